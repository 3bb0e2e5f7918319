"""Stopping early. A rough range at every step says when a real bound is worth computing; that
bound, from fresh random numbers, decides."""

import math

from agent.bounds.level import Level
from agent.bounds.rough import rough_range
from agent.config.stop_rule import StopRule
from agent.policy.case import Case
from agent.policy.setup import ROUGH
from agent.sampling.population import populate
from storage.records import BoundRecord

ALLOWED = 3.2  # standard deviations of sampling noise, by which the default bound is raised


def promising(case: Case, rule: StopRule, level: Level) -> bool:
    system, law = case.system, case.law
    if any(check.rejected for check in case.posterior.diagnostics):
        return False
    generator = case.setup.generator(ROUGH, len(case.evidence.points))
    learnt, wary = _learnt(case), wariness(case)
    lower, upper, looseness = 0.0, 1.0, math.inf
    if (
        rule.limits
        and system.has_failed
        and learnt >= case.setup.tuning.tried
        and level.method != "markov"
    ):
        # More doubt would only add failure here, so count what fails despite the doubt.
        population = populate(system, law, generator)
        sure = float(population.weights[population.mean < -wary / 3 * population.std].sum())
        if sure > rule.limits[0]:
            lower = min(sure, rough_range(system, law, generator).lower or 0.0)
    if rule.limits and lower <= rule.limits[-1]:
        doubtful = system.widened(wary)
        upper = rough_range(doubtful, law, generator).upper
        if upper < rule.limits[-1]:  # either search can miss a region
            upper = max(upper, rough_range(doubtful, law, generator, wide=True).upper)
    noise = math.exp(ALLOWED * level.variation) if level.method == "walks" else 1
    if rule.tightness and (system.has_failed or law.seeds):
        rough = rough_range(system.widened(max(1, wary / 2)), law, generator)
        looseness = noise * rough.upper / max(rough.estimate, 1e-300)
    return rule.reason(lower / noise, upper * noise, looseness) is not None


def wariness(case: Case) -> float:
    """By how much the surrogate is widened before a verdict is believed."""
    first, unseen, seen = case.setup.tuning.stop_doubt
    failed = any(map(case.setup.condition.fails, case.evidence.answered.table))
    return max(seen if failed else unseen, first / (1 + _learnt(case) / 2))


def _learnt(case: Case) -> int:
    return max(0, len(case.evidence.points) - case.setup.initial)


def reason_to_stop(rule: StopRule, bound: BoundRecord) -> str | None:
    if any(
        each["code"] in ("surrogate_rejected", "unexplained_failure") for each in bound.warnings
    ):
        return None  # runs that came in since the rough range speak against it
    return rule.reason(bound.lower_bound, bound.upper_bound, bound.upper_bound / bound.estimate)
