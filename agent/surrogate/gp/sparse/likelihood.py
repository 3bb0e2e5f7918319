"""The restricted likelihood of a plane plus a process, with weak priors on their parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.surrogate.gp.kernels import KERNELS, design_distances, plane_terms
from agent.surrogate.gp.likelihood import (
    LOG_LENGTH_STD,
    NOISE_PENALTY,
    OCCAM,
    Margins,
    Profile,
    Solved,
    by_log_lengths,
    descend,
)

LOG_LENGTH_RANGE = (math.log(0.01), math.log(1e5))  # the plane stands in for the longest
LOG_SLOPE_RANGE = (math.log(1e-4), math.log(1e5))  # beyond, rounding hides the process
LOG_SLOPE_STD = 2.5  # a plane may well be a hundred times larger than what bends it
OWN_LENGTH = 6.0  # the usual one of an input that stands out: a bend, and no wiggle, over its range
SHARED = 0.2  # the usual size of a slope, and of a bend, that all inputs have in common


@dataclass(frozen=True)
class Structure:
    kernel: str = "matern52"
    noisy: bool = False
    curved: tuple[int, ...] = ()  # the inputs with a length scale of their own
    steep: tuple[int, ...] = ()  # and those with a size of slope of their own


@dataclass(frozen=True)
class Scales:
    """Of every input, whether its own or shared."""

    lengths: Sequence[float]
    slopes: Sequence[float]  # see `plane_terms`
    nugget: float


class SparseLikelihood:
    """Its parameters are the logarithms of the distinct lengths, slopes and, if noisy, nugget."""

    def __init__(self, margins: Margins, structure: Structure) -> None:
        self.margins, self.structure, self.x = margins, structure, margins.x
        d, curved, steep = self.x.shape[1], len(structure.curved), len(structure.steep)
        # For each length and then each slope, the number of its parameter.
        self.owner = np.repeat([0, 1, 2, 3], [d, d, 1, 1])
        self.owner[[*structure.curved, *(d + i for i in structure.steep)]] = 4 + np.arange(
            curved + steep
        )
        usual = [2 * math.sqrt(d), 1 / math.sqrt(d), SHARED, SHARED]
        self.usual = np.log(usual + [OWN_LENGTH] * curved + [1.0] * steep)
        self.is_length = np.isin(np.arange(len(self.usual)), [0, *self.owner[:d]])
        self.spreads = np.where(self.is_length, LOG_LENGTH_STD, LOG_SLOPE_STD)
        self.penalty = (
            NOISE_PENALTY * structure.noisy
            + OCCAM * len(self.usual)
            + sum(math.log(math.comb(d, each)) + each for each in (curved, steep))
        )

    def parameters(self, scales: Scales | None = None) -> Array:
        """By default, a neutral start."""
        found = self.usual.copy()
        if scales:
            logs = np.log([*scales.lengths, *scales.slopes])
            for number in np.unique(self.owner):
                found[number] = np.median(logs[self.owner == number])
        noise = [math.log(max(scales.nugget if scales else 0, 1e-30))] * self.structure.noisy
        return np.append(found, noise)

    def maximise(self, start: Array) -> Profile:
        bounds = [LOG_LENGTH_RANGE if each else LOG_SLOPE_RANGE for each in self.is_length]
        bounds += [(math.log(self.margins.least_nugget), 10.0)] * self.structure.noisy
        return descend(self.profile, start, bounds)

    def profile(self, parameters: Array) -> Profile:
        return self.solve(parameters)[0]

    def solve(self, parameters: Array) -> tuple[Profile, Solved]:
        d, kernel, own = (
            self.x.shape[1],
            KERNELS[self.structure.kernel],
            parameters[: len(self.usual)],
        )
        scales = self.x.new_tensor(np.exp(own[self.owner]))
        scaled, terms = self.x / scales[:d], plane_terms(self.x, scales[d:])
        squared = design_distances(scaled)
        slope, sizes = kernel.slope(squared), terms.square().mean(0)
        noise = math.exp(parameters[-1]) if self.structure.noisy else 0.0
        nugget = noise + self.margins.least_nugget * (1 + float(sizes.sum()))
        solved = self.margins.solve(kernel.correlation(squared).addmm_(terms, terms.T), nugget)
        sensitivity = solved.sensitivity()
        trace = float(sensitivity.diagonal().sum())
        by_slopes = (terms * (sensitivity @ terms)).sum(0)
        by_slopes += trace * self.margins.least_nugget * sizes
        by_scales: Tensor = torch.cat([by_log_lengths(sensitivity, slope, scaled), by_slopes])
        offset = (own - self.usual) / self.spreads
        gradient = np.bincount(self.owner, by_scales.cpu().numpy(), len(own))
        profile = Profile(
            loss=solved.loss + float(offset @ offset) / 2 + self.penalty,
            gradient=np.append(
                gradient + offset / self.spreads, [noise * trace / 2] * self.structure.noisy
            ),
            lengths=scales[:d].tolist(),
            nugget=nugget,
            variance=solved.variance,
            margin_map=solved.margin_map,
            unit=solved.unit,
            slopes=scales[d:].tolist(),
        )
        return profile, solved
