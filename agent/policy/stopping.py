"""Stopping early. A rough range at every step says when a real bound is worth computing; that
bound, from fresh random numbers, decides."""

import math

from agent.bounds.level import Level
from agent.bounds.rough import rough_range
from agent.config.stop_rule import StopRule
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import ROUGH, Fits, Planner
from agent.sampling.population import populate
from storage.records import BoundRecord

# Times the surrogate's standard deviation. A few runs can miss a whole region of failure, or
# misjudge its size, so a verdict must hold with much to spare at first. With
# these, no verdict on the scorecard is wrong at a limit 3 times off, on half of the budget.
WARY_AT_FIRST = 12
WARY_LATER = {True: 1.5, False: 2.5}  # by whether a run has failed
TRIED = 3  # runs must have tested the surrogate's idea of failure before it counts as too likely
ALLOWED = 3.2  # standard deviations of sampling noise, by which the default bound is raised


def promising(
    planner: Planner, evidence: Evidence, fitted: Fits, rule: StopRule, level: Level
) -> bool:
    system, law = planner.system(evidence, fitted), planner.law
    if any(check.rejected for check in planner.diagnose(evidence, fitted)):
        return False
    generator = planner.generator(ROUGH, len(evidence.points))
    learnt, wary = _learnt(planner, evidence), wariness(planner, evidence)
    lower, upper, looseness = 0.0, 1.0, math.inf
    if rule.limits and system.has_failed and learnt >= TRIED and level.method != "markov":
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
    if rule.tightness and system.has_failed:
        rough = rough_range(system.widened(max(1, wary / 2)), law, generator)
        looseness = noise * rough.upper / max(rough.estimate, 1e-300)
    return rule.reason(lower / noise, upper * noise, looseness) is not None


def wariness(planner: Planner, evidence: Evidence) -> float:
    """By how much the surrogate is widened before a verdict is believed."""
    failed = any(map(planner.condition.fails, evidence.answered.table))
    return max(WARY_LATER[failed], WARY_AT_FIRST / (1 + _learnt(planner, evidence) / 2))


def _learnt(planner: Planner, evidence: Evidence) -> int:
    return max(0, len(evidence.points) - planner.initial)


def reason_to_stop(rule: StopRule, bound: BoundRecord) -> str | None:
    if any(
        each["code"] in ("surrogate_rejected", "unexplained_failure") for each in bound.warnings
    ):
        return None  # runs that came in since the rough range speak against it
    return rule.reason(bound.lower_bound, bound.upper_bound, bound.upper_bound / bound.estimate)
