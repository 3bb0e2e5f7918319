"""What would meet a target: other inputs, or more runs."""

from dataclasses import dataclass

from agent import progress
from agent.bounds.level import level_for
from agent.config.question import Question
from agent.errors import InputError
from agent.policy.bounding import bound_of
from agent.policy.warnings.bound import about_surrogate
from agent.problem.law import SMALLEST
from agent.problem.layout import is_finite
from agent.result import Caution, Result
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


@within_memory
def advise(store: Store, name: str, target: float | None = None) -> Advice:
    """With no `target` here or in the study, there is only the forecast."""
    if target is not None and not (is_finite(target) and SMALLEST < target < 1):
        raise InputError(
            f"target: expected a probability between {SMALLEST:g} and 1, such as 1e-4, got "
            f"{target!r:.60}."
        )
    fitted, result = fitted_point(store, name)
    with progress.part(0.2):
        now = _standing(fitted, result)
    warnings = list(dict.fromkeys([*result.warnings, *about_surrogate(fitted.case)]))
    sound = UNSOUND.isdisjoint(each.code for each in warnings)
    target = target or _own_target(fitted.question)
    return Advice(
        study=result.study,
        target=target,
        estimate=now.estimate,
        upper_bound=now.upper,
        outlook=now.outlook(target) if target else None,
        changes=changes_for(fitted, target, now.upper <= target, sound) if target else [],
        more_runs=[now.after(more) for more in MORE],
        warnings=warnings,
    )


def _own_target(question: Question) -> float | None:
    if solve := question.spec.solve:
        return solve.probability
    return next(iter(question.rule.limits), None)


def _standing(fitted: FittedStudy, result: Result) -> Standing:
    """By the default bound. The study's own serves if it is one, and rests on all the runs."""
    case, method = fitted.case, fitted.question.spec.method
    runs = len(case.evidence.answered.points)
    final = result.state == StudyState.FINISHED and result.bound_runs == runs
    usual = result.method == "walks" and not method.walkers
    if final and usual and result.estimate and result.upper_bound:
        return Standing(runs, result.estimate, result.upper_bound, result.plug_in_estimate)
    bound = bound_of(case, level_for("walks", method.alpha, method.beta, method.confidence))
    return Standing(runs, bound.estimate, bound.upper, bound.details.plug_in_estimate)
