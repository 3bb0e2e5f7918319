"""What would meet a target: other inputs, or more runs."""

from dataclasses import dataclass, replace

from agent import progress
from agent.bounds.level import level_for
from agent.config.question import Question
from agent.config.stop_rule import limits_of
from agent.errors import InputError
from agent.policy.bounding import bound_of
from agent.policy.warnings.bound import about_surrogate
from agent.problem.law import SMALLEST
from agent.problem.layout import is_finite
from agent.result import Caution, ReferencePeriod, Result
from agent.service.fitted import FittedStudy, fitted_point
from agent.service.questions.changes import Change, changes_for
from agent.service.questions.forecast import MORE, Forecast, Standing
from agent.surrogate.device import within_memory
from storage.states import StudyState
from storage.store import Store

# The warnings under which the surrogate vouches for no change.
UNSOUND = {"no_failure_seen", "surrogate_rejected", "unexplained_failure"}


@dataclass(frozen=True)
class Advice:
    study: str
    target: float | None
    estimate: float
    upper_bound: float
    outlook: str | None  # "met", "needs_runs", "too_close" or "not_met"
    changes: list[Change]
    more_runs: list[Forecast]
    warnings: list[Caution]
    period: ReferencePeriod | None = None  # which all its probabilities are for


@within_memory
def advise(store: Store, name: str, target: float | None = None) -> Advice:
    """With no `target` here or in the study, there is only the forecast."""
    if target is not None and not (is_finite(target) and SMALLEST < target < 1):
        raise InputError(
            f"target: expected a probability between {SMALLEST:g} and 1, such as 1e-4, got "
            f"{target!r:.60}."
        )
    fitted, result = fitted_point(store, name)
    period, target = fitted.question.period, target or _own_target(fitted.question)
    aim = target and period.working(target)
    if aim and aim <= SMALLEST:
        raise InputError(
            f"target: is {aim:.1g} for one event, and none is followed below {SMALLEST:g}. Give "
            f"over {period.shown(SMALLEST):.2g}."
        )
    with progress.part(0.2):
        now = _standing(fitted, result)
    warnings = list(dict.fromkeys([*result.warnings, *about_surrogate(fitted.case)]))
    sound = UNSOUND.isdisjoint(each.code for each in warnings)
    forecasts = map(now.after, MORE)
    return Advice(
        study=result.study,
        target=target,
        estimate=period.shown(now.estimate),
        upper_bound=period.shown(now.upper),
        outlook=now.outlook(aim) if aim else None,
        changes=changes_for(fitted, aim, now.upper <= aim, sound) if aim else [],
        more_runs=[replace(each, upper_bound=period.shown(each.upper_bound)) for each in forecasts],
        warnings=warnings,
        period=result.period,
    )


def _own_target(question: Question) -> float | None:
    if asked := question.spec.solve or question.spec.design:
        return asked.probability
    return next(iter(limits_of(question.spec.to_data())), None)


def _standing(fitted: FittedStudy, result: Result) -> Standing:
    """By the default bound, in working probabilities. The study's own serves if it is one, and
    rests on all the runs."""
    case, method, period = fitted.case, fitted.question.spec.method, fitted.question.period
    runs, random = len(case.evidence.answered.points), bool(case.law.seeds)
    final = result.state == StudyState.FINISHED and result.bound_runs == runs
    usual = result.method == "walks" and not method.walkers
    own = result.period if result.period and not period.lasting else result
    if final and usual and own.estimate and own.upper_bound:
        plug_in = result.plug_in_estimate and period.working(result.plug_in_estimate)
        return Standing(runs, own.estimate, own.upper_bound, plug_in, random)
    bound = bound_of(case, level_for("walks", method.alpha, method.beta, method.confidence))
    return Standing(runs, bound.estimate, bound.upper, bound.details.plug_in_estimate, random)
