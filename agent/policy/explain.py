"""What drives failure, by name and in physical units."""

from collections.abc import Sequence

import numpy as np

from agent.analysis.design_points import FailureRegion, importance, mode_shares, regions
from agent.analysis.unexplained import unexplained
from agent.details import Details
from agent.policy.case import Case
from agent.policy.failing_entries import failing_entries
from agent.policy.setup import DRIVERS
from agent.problem.coverage import unsearched
from agent.problem.law import InputLaw
from agent.result import FailurePoint, Mode
from agent.sampling.population import Population, populate
from agent.surrogate.normal import normal_cdf

SIZE = 3000  # particles in a level: gives each share to a few per cent
LOST = 1.5  # times what the usual search finds; beyond that, the wide one is right


def explain(case: Case) -> Details:
    system, law, evidence, posterior = case.system, case.law, case.evidence, case.posterior
    generator, condition = case.setup.generator(DRIVERS, len(evidence.points)), case.setup.condition
    population = populate(system, law, generator, SIZE)
    if populate(system, law, generator, wide=True).expected > LOST * population.expected:
        wide = populate(system, law, generator, SIZE, wide=True)
        population = wide if wide.expected > LOST * population.expected else population
    found = regions(system, law, population, generator)
    names = [each.text for each in condition.modes] + ["crash"] * bool(evidence.crashes)
    models = [each.system for each in [*posterior.margins, posterior.crashes] if each]
    modes, parts = zip(names, mode_shares(models, population), strict=True), importance(law, found)
    safe = [not condition.fails(each) for each in evidence.answered.table]
    scores = case.scores[: len(safe)].cpu().numpy()
    # Runs at other values, or with other luck, rule nothing out.
    elsewhere = law.pinned or law.seeds or law.period.lasting
    return Details(
        unexplained=len(unexplained(posterior, case.scores, lambda: population)),
        unsearched=None if elsewhere else unsearched(scores[safe]),
        seed_chance=_seed_chance(law, population),
        modes=[Mode(name, share) for name, share in modes],
        failure_points=failure_points(law, found),
        entries=failing_entries(case, population, generator),
        importance=dict(zip(law.marginals, parts, strict=False)),
    )


def failure_points(law: InputLaw, found: Sequence[FailureRegion]) -> list[FailurePoint]:
    return [
        FailurePoint(_inputs(law, each), each.share, float(np.linalg.norm(each.u)))
        for each in found
    ]


def _inputs(law: InputLaw, region: FailureRegion) -> dict[str, float]:
    return {name: v for name, v in law.point(region.u.tolist()).items() if name not in law.seeds}


def _seed_chance(law: InputLaw, population: Population) -> float | None:
    """At the mean score of the seed, given failure."""
    if not (law.seeds and population.expected):
        return None
    scores = population.u[:, [list(law.marginals).index(name) for name in law.seeds]].amax(1)
    mean = (population.weights * population.failing) @ scores / population.expected
    return float(normal_cdf(-mean))
