"""One score for a system, negative exactly where it fails, for the walks to descend.

The least of the cuts' margins would do in theory. But a cut whose margin is small and falls slowly
would draw all walkers away from one that matters more. So each margin is first rescaled to the
logarithm of the probability under it: 0 at failure, and 1 where that is all of the inputs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from torch import Generator, Tensor

from agent.problem.law import InputLaw
from agent.sampling.population import populate
from agent.surrogate.system import System

STEPS = np.linspace(0.9, 0.1, 9)  # the scores at which a scale has its knots


@dataclass(frozen=True)
class Scale:
    """An increasing broken line through 0."""

    knots: Tensor
    values: Tensor

    def __call__(self, margins: Tensor) -> Tensor:
        piece = torch.bucketize(margins.contiguous(), self.knots[1:-1])
        slopes = self.values.diff() / self.knots.diff()
        return self.values[piece] + slopes[piece] * (margins - self.knots[piece])


@dataclass(frozen=True)
class SystemScore:
    scales: Sequence[Scale] = ()  # a single cut needs none

    def __call__(self, cuts: Sequence[Tensor]) -> Tensor:
        """From each cut's margins."""
        if not self.scales:
            return cuts[0]
        return reduce(torch.minimum, (s(cut) for s, cut in zip(self.scales, cuts, strict=True)))


def system_score(system: System, law: InputLaw, generator: Generator) -> SystemScore:
    parts = system.parts()
    return SystemScore([_scale(each, law, generator) for each in parts if len(parts) > 1])


def _scale(part: System, law: InputLaw, generator: Generator) -> Scale:
    population = populate(part, law, generator)
    drawn = torch.normal(*part.predict_modes(population.x), generator=generator).amax(0)
    margins, order = drawn.sort(stable=True)
    weights = population.weights[order]
    failing = min(max(float(weights[margins < 0].sum()), law.floor), math.exp(-1))
    levels = torch.searchsorted(weights.cumsum(0), weights.new_tensor(failing ** (1 - STEPS)))
    knots = margins[levels.clamp(max=len(margins) - 1)].clamp(min=0).cpu().numpy()
    knots, first = np.unique(knots, return_index=True)
    steps = STEPS[first][knots > 0].tolist() or [1.0]
    positive = knots[knots > 0].tolist() or [1.0]
    return Scale(drawn.new_tensor([0, *positive]), drawn.new_tensor([0, *steps]))
