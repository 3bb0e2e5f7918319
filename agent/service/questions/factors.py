"""Sensitivity factors, design values and partial factors, as in EN 1990, annex C."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from agent.analysis.design_points import NO_DIRECTION, FailureRegion, regions
from agent.config.inputs.entries import FRACTILE
from agent.errors import InputError
from agent.policy.case import Case
from agent.policy.explain import LOST, SIZE
from agent.policy.setup import DRIVERS
from agent.problem.layout import Value, input_of
from agent.result import Caution, ReferencePeriod
from agent.sampling.population import populate
from agent.service.fitted import FittedStudy, fitted_point
from agent.service.questions.period_points import PeriodScores, index_over
from agent.surrogate.device import within_memory
from storage.store import Store


@dataclass(frozen=True)
class InputFactors:
    input: str
    sensitivity_factor: float  # positive for a resistance, negative for a load
    design_value: Value
    characteristic_value: float | None
    partial_factor: float | None


@dataclass(frozen=True)
class DesignPoint:
    when: str  # the comparisons that fail there
    share: float
    reliability_index: float
    inputs: list[InputFactors]


@dataclass(frozen=True)
class Factors:
    study: str
    design_points: list[DesignPoint]
    warnings: list[Caution]
    period: ReferencePeriod | None = None  # which the indices and the factors are for


@within_memory
def factors(store: Store, name: str) -> Factors:
    fitted, result = fitted_point(store, name)
    if not (found := _regions(fitted.case)):
        raise InputError(
            f'The surrogate of "{name}" fails nowhere, so it has no design point. Check '
            "failure.when, or add runs with agent resume and --budget."
        )
    if not (points := [point for each in found if (point := _design_point(fitted, each))]):
        raise InputError(
            f'"{name}" fails at the medians of its inputs, so it has no design point. Check '
            "failure.when, or strengthen the design."
        )
    return Factors(result.study, points, result.warnings, result.period)


def _regions(case: Case) -> list[FailureRegion]:
    """With the random numbers of the study's result, so that both show the same points."""
    system, law = case.system, case.law
    generator = case.setup.generator(DRIVERS, len(case.evidence.points))
    population = populate(system, law, generator, SIZE)
    if populate(system, law, generator, wide=True).expected > LOST * population.expected:
        wide = populate(system, law, generator, SIZE, wide=True)
        population = wide if wide.expected > LOST * population.expected else population
    return regions(system, law, population, generator)


def _design_point(fitted: FittedStudy, region: FailureRegion) -> DesignPoint | None:
    """None if the medians fail."""
    question, law, scores = fitted.question, fitted.case.law, region.u
    if law.period.lasting:
        scores = PeriodScores(law).design_point(fitted.case.system, region.u)
        region = replace(region, u=PeriodScores(law).of_event(scores))
    if (length := float(np.linalg.norm(scores))) ** 2 <= NO_DIRECTION:
        return None
    index = length if law.period.lasting else float(index_over(law.period.events, length))
    point, inputs = law.point(region.u.tolist()), []
    shown = question.layout.shown(point)
    for name, score in zip(law.marginals, law.dependence.own(scores).tolist(), strict=True):
        if name in law.seeds:
            continue
        share = question.layout.inputs[input_of(name)].get(FRACTILE)
        usual, factor, alpha = None, None, 0.0 - score / length
        if share and name not in question.layout.words:
            usual = float(question.marginals[name].value(ndtri(share)))
            factor = _partial_factor(alpha, point[name], usual)
        inputs.append(InputFactors(name, alpha, shown[name], usual, factor))
    return DesignPoint(_failing(fitted.case, region), region.share, index, inputs)


def _partial_factor(alpha: float, design: float, characteristic: float) -> float | None:
    """It multiplies a load and divides a resistance. A load is what harms by its size, whatever
    its sign."""
    if design * characteristic <= 0:
        return None
    return design / characteristic if alpha * design < 0 else characteristic / design


def _failing(case: Case, region: FailureRegion) -> str:
    system = case.system
    pairs = zip(case.setup.condition.modes, case.posterior.margins, strict=True)
    texts = [mode.text for mode, each in pairs for _ in each.system.modes] + ["crash"]
    x = case.law.coordinates(system.x.new_tensor(region.u)[None])
    # On the edge its own modes are at 0, and those of every other cut lie above.
    cut = system.logic.cuts[int(system.weakest_cut(x))]
    return " and ".join(dict.fromkeys(texts[k] for k in cut))
