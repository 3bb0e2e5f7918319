"""The bounds of a shared sweep's points. Each is sampled only as finely as its verdict needs."""

import math
from dataclasses import dataclass, replace
from functools import cache

from torch import Generator

from agent.analysis.design_points import regions
from agent.analysis.unexplained import unexplained
from agent.bounds.blend import blended_populations
from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.bounds.quantile import QuantileBound, covering, quantile_bound, quantile_sample, within
from agent.config.question import Question
from agent.config.stop_rule import StopRule
from agent.details import LOOSE, Details
from agent.policy.bounding import about_fit, about_sources, bound_of, to_record
from agent.policy.case import Case
from agent.policy.explain import failure_points
from agent.policy.setup import BOUNDING
from agent.policy.warnings.bound import cautions
from agent.problem.inputs.measured import Measured
from agent.problem.law import InputLaw, Point
from agent.sampling.population import Population, populate
from agent.surrogate.system import System
from storage.records import BoundRecord
from storage.states import BoundKind

# Particles in a level of each population, its doubtful points, and the factor that a verdict must
# have to spare for there to be no next stage. At 1e-5 sampling adds about 150%, and then 50%.
STAGES = ((48, 20, 2.0), (240, 40, 1.2))
FINE = (0.04, 30)  # the variation of the last stage, and its points of each population
FEW = 30  # points; so few can afford to skip the first stage, and without limits to have the last


@dataclass(frozen=True)
class PointBounds:
    question: Question
    base: Case
    count: int

    def at(self, number: int, values: Point) -> tuple[BoundRecord, float]:
        """With the logarithm of the ratio of its bounds, but for sampling."""
        case, evidence = self.base.pinned(values), self.base.evidence
        level, generator = self.question.level, case.setup.generator(BOUNDING, number)
        if level.method in ("markov", "chebyshev"):
            bound, noise, settled = bound_of(case, level), 1.0, False
        else:
            risk = (1 - level.confidence) / 2
            level = Level("credible", risk, risk, level.confidence)
            found = [self._refined(each.system, case.law, generator) for each in case.contenders]
            bound, noise, rule = covering(found), found[0].noise, self.question.rule
            settled = rule.verdict(bound.lower, bound.upper) in (None, "undecided")
            settled = settled and bound.upper > LOOSE * noise * bound.estimate
        details = about_fit(case.fits, case.posterior.diagnostics)
        details |= Details(stray_crashes=evidence.strays, sources=about_sources(case))
        judged = replace(bound, details=_doubts(case, generator) | bound.details)
        warnings = cautions(case, judged, settled=settled)
        answers = len(evidence.answered.points)
        record = to_record(BoundKind.FINAL, answers, level, bound, warnings, details)
        return record, _width(bound) - 2 * math.log(noise)

    def _refined(self, system: System, law: InputLaw, generator: Generator) -> QuantileBound:
        """Each stage has fresh random numbers."""
        rule, few = self.question.rule, self.count <= FEW

        def stage(sample: list[Population], points: int) -> QuantileBound:
            found = quantile_bound(
                system, sample, self.question.level.confidence, generator, points
            )
            return replace(found, bound=within(found.bound, law.floor))

        for size, points, spare in STAGES[few or not rule.limits :]:
            rough = stage(quantile_sample(system, law, generator, size), points)
            if _will_do(rule, rough, spare) and (rule.limits or not few):
                return rough
        fine = stage(list(blended_populations(system, law, generator, FINE[0])), FINE[1])
        # Only the rough stages search wide, and so may have found more.
        return rough if rough.bound.estimate > fine.bound.upper * rough.noise**0.5 else fine


def _doubts(case: Case, generator: Generator) -> Details:
    """Only as much of what drives failure as the warnings need, since there are many points."""
    law, system = case.law, case.system
    measured = any(isinstance(each, Measured) for each in law.marginals.values())
    search = cache(lambda: populate(system, law, generator, STAGES[-1][0]))
    left = unexplained(case.posterior, case.scores, search)
    found = regions(system, law, search(), generator) if measured else []
    return Details(unexplained=len(left), failure_points=failure_points(law, found))


def _will_do(rule: StopRule, found: QuantileBound, spare: float) -> bool:
    """Whether it is clear, or would be no clearer with no sampling error at all."""
    lower, upper, noise = found.bound.lower or 0.0, found.bound.upper, found.noise * spare
    if not rule.limits:
        return not rule.tightness
    clear = rule.verdict(lower / spare, upper * spare) != "undecided"
    return clear or rule.verdict(lower * noise**2, upper / noise**2) == "undecided"


def _width(bound: Bound) -> float:
    return math.log(bound.upper / max(bound.lower or 0.0, 1e-6 * bound.upper))
