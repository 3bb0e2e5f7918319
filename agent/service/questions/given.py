"""The probability of failure given that something was seen: P(both) / P(seen).

Its upper bound is an upper bound over a lower one. Their risks add up, however they are related.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import torch

from agent import progress
from agent.bounds.bound import Bound
from agent.bounds.level import Level, level_for
from agent.bounds.quantile import covering, quantile_bound, quantile_sample, within
from agent.config.question import Question
from agent.details import Details
from agent.errors import InputError, about, suggest
from agent.policy.bounding import with_warning
from agent.policy.case import Case
from agent.policy.setup import BOUNDING
from agent.policy.warnings.bound import about_surrogate
from agent.problem.failure.condition import parse_condition, spelling
from agent.problem.layout import input_of
from agent.problem.period import Period
from agent.result import Caution, Figures
from agent.sampling.population import Population
from agent.service.fitted import FittedStudy
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System
from storage.records import BoundRecord
from storage.states import BoundKind

SHARE = 0.25  # of the risk, for what was seen: it is the likelier event, and so the better known
SIZE, POINTS = 2000, 50  # particles in a level, and doubtful points, of each population
RARE = 0.01  # a sight that is less likely than this speaks against the inputs' laws
STEADY = 0.03  # of a margin's spread: how far it may seem to move from event to event, and yet last


def bound_given(
    question: Question,
    given: str,
    fit: Callable[[Question], FittedStudy],
    level: Level,
    walkers: int | None,
) -> tuple[BoundRecord, FittedStudy]:
    """And the fit for both events together."""
    risk = 1 - level.confidence
    with about("given"):
        sight = _for(question, given)
        uncertain = {spelling(input_of(name)) for name in question.marginals}
        if not (sight.needed_outputs() or uncertain & sight.condition.names):
            raise InputError("names nothing uncertain. Compare an output or an input.")
        if (seed := question.spec.simulator.seed) and spelling(seed) in sight.condition.names:
            raise InputError(f'"{seed}" is the seed. Compare an output or an input.')
        outputs = question.spec.simulator.output_names or sight.needed_outputs()
        for name in sight.condition.unknown(known := [*outputs, *question.input_names]):
            raise InputError(f'"{name}" is no output or input. {suggest(name, known)}')
        _check_lasting(sight)
        both = _for(question, f"({question.spec.failure.when}) and ({given})")
        # What a crashed run would have shown is unknown. Counting it in both only raises the ratio.
        case = fit(sight).case.without_crashes()
        if case.law.period.lasting:
            _check_steady(case)
            case = replace(case, posterior=replace(case.posterior, law=case.law.of_one_event()))
        with progress.part(0.2):
            seen = _probability(case, 1 - SHARE * risk)
        if not seen.lower:
            raise InputError(
                f'the stored runs do not show that "{given}" can happen at all. Check its '
                "direction and its units."
            )
    strict = level_for(level.method, confidence=1 - (1 - SHARE) * risk)
    fitted = fit(both)
    bound = _over(fitted.goal.bound(BoundKind.WHAT_IF, strict, walkers), seen, question)
    bound = replace(bound, confidence=strict.confidence - SHARE * risk)
    # Runs need not have met both events at once, if they have met each.
    warnings = [each for each in bound.warnings if each["code"] != "no_failure_seen"]
    bound = replace(bound, warnings=warnings)
    for each in about_surrogate(case):
        if each.code == "surrogate_rejected" and all(w["code"] != each.code for w in warnings):
            bound = with_warning(bound, Caution(each.code, f"{given}: {each.message}"))
    if seen.upper < RARE:
        message = (
            f"What was seen had a probability of only {seen.estimate:.2g}. Check the inputs' "
            "distributions, since this bound rests on their tails."
        )
        bound = with_warning(bound, Caution("unlikely_evidence", message))
    return bound, fitted


def _for(question: Question, when: str) -> Question:
    """Unlike a study's own condition, it may compare inputs alone."""
    spec = question.spec.changed("failure", when=when)
    return replace(question, spec=spec, condition=parse_condition(when))


def _check_lasting(sight: Question) -> None:
    """What one event showed of its own inputs says nothing of the next."""
    if (period := sight.period).events == 1:
        return
    if not period.lasting:
        raise InputError(
            "every input is drawn anew for each event, so what was seen says nothing of the "
            "period. If some keep their values, name them in period.lasting, and run the study "
            "file again: its runs are kept."
        )
    for name in sight.marginals.keys() - period.lasting - set(sight.variables):
        if spelling(input_of(name)) in sight.condition.names:
            raise InputError(f'"{input_of(name)}" is drawn anew for each event. {_only(period)}')


def _check_steady(case: Case) -> None:
    """Failure comes with rare events, so those that are tried are twice as far out as usual."""
    law = case.law
    u, other = law.sample((2, SIZE), case.setup.generator(BOUNDING, 0))
    lasts = torch.tensor([name in law.period.lasting for name in law.marginals], device=u.device)
    for mode, margin in zip(case.setup.condition.modes, case.posterior.margins, strict=True):
        usual, rare = (
            margin.system.predict(law.coordinates(each))[0]
            for each in (u, u.where(lasts, 2 * other))
        )
        if (rare - usual).std() > STEADY * usual.std():
            raise InputError(
                f'"{mode.text}" changes from event to event, as far as the runs show. '
                f"{_only(law.period)}"
            )


def _only(period: Period) -> str:
    names = ", ".join(sorted({*map(input_of, period.lasting)}))
    return f"Compare only what lasts through the period: {names}, or an output of those alone."


def _probability(case: Case, confidence: float) -> Bound:
    generator, found = case.setup.generator(BOUNDING, len(case.evidence.points)), []
    for system in (each.system for each in case.contenders):
        sample = quantile_sample(system, case.law, generator, SIZE)
        each = quantile_bound(system, sample, confidence, generator, POINTS)
        lower = (each.bound.lower or 0.0) * _least_share(system, sample)
        found.append(replace(each, bound=replace(each.bound, lower=lower)))
    return within(covering(found), case.law.floor)


def _least_share(system: System, sample: Sequence[Population]) -> float:
    """A system takes the modes of a cut to hold together as often as they can, which suits an upper
    bound. This is what remains if they do so as seldom as they can."""
    if all(len(cut) == 1 for cut in system.logic.cuts):
        return 1.0
    points = Population.joined(sample)
    misses = normal_cdf(torch.div(*system.predict_modes(points.x)))
    least = torch.stack([1 - misses[[*cut]].sum(0) for cut in system.logic.cuts]).amax(0)
    return min(1.0, float(points.weights @ least.clamp(min=0)) / max(points.expected, 1e-300))


def _over(both: BoundRecord, seen: Bound, question: Question) -> BoundRecord:
    def usual(probability: float) -> float:
        return min(probability / seen.estimate, 1.0)

    def highest(probability: float) -> float:
        return min(probability / (seen.lower or 1e-300), 1.0)

    def over(figures: Figures | None) -> Figures | None:
        return figures and Figures(usual(figures.estimate), highest(figures.upper_bound))

    old, own = Details.from_data(both.details), {each.text for each in question.condition.modes}
    details = replace(
        old,
        path_estimates=list(map(usual, old.path_estimates)),
        plug_in_estimate=old.plug_in_estimate and usual(old.plug_in_estimate),
        unsearched=old.unsearched and usual(old.unsearched),
        std=None,
        without_crashes=over(old.without_crashes),
        one_event=over(old.one_event),
        modes=[each for each in old.modes if each.when in {*own, "crash"}],
    )
    return replace(
        both,
        estimate=usual(both.estimate),
        lower_bound=both.lower_bound and min(both.lower_bound / seen.upper, 1.0),
        upper_bound=highest(both.upper_bound),
        details=details.to_data(),
    )
