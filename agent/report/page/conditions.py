"""The conditions that contribute most: the inputs of the events that fail, beside those of all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from agent.policy.setup import DRIVERS
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.report.figures.labels import in_field
from agent.sampling.population import populate
from agent.service.fitted import FittedStudy

MOST_INPUTS = 8
SIZE, DRAWS = 2000, 600  # particles in a level; and the events that fractiles are taken from
NUMBERS = 60_000  # at most, in the draws of all inputs
FRACTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Condition:
    name: str
    usual: list[float]  # at the `FRACTILES`
    failing: list[float]


def conditions(fitted: FittedStudy, importance: Mapping[str, float]) -> list[Condition]:
    law, question = fitted.case.law, fitted.question
    left_out = {*law.seeds, *question.layout.words}
    names = [n for n in law.marginals if n not in left_out and not in_field(question.spec, n)]
    names = sorted(names, key=lambda name: -importance.get(name, 0))[:MOST_INPUTS]
    generator = fitted.case.setup.generator(DRIVERS, 0)
    population = populate(fitted.case.system, law, generator, SIZE)
    if not (names and population.expected):
        return []
    odds, count = population.weights * population.failing, min(DRAWS, NUMBERS // law.dimension)
    failing = population.u[torch.multinomial(odds / odds.max(), count, True, generator=generator)]
    usual = torch.empty_like(failing).normal_(generator=generator)
    tables = (_fractiles(law, names, u).T.tolist() for u in (usual, failing))
    return list(map(Condition, names, *tables))


def _fractiles(law: InputLaw, names: list[str], u: Tensor) -> Array:
    values = [[point[name] for name in names] for point in map(law.point, u.tolist())]
    return np.quantile(values, FRACTILES, axis=0)
