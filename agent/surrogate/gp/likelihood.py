"""Restricted maximum likelihood (Bect et al., section 5.2), with a weak prior on length scales."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import Kernel, design_distances
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.gp.trends import basis

NUGGET_PER_RUN = 1e-11  # lets any design factor, as rounding errors grow with its size
LOG_LENGTH_RANGE = (math.log(0.01), math.log(1000))  # beyond 1000 the nugget hides any change
LOG_LENGTH_STD = 1.5  # a factor of 20 either way, at 95%: it only steadies fits to few runs
# In log-likelihood. A nugget can explain anything away, so it must win by far: a kink made one
# win by 7, and real noise by 25 or more. A map is the best of about 25, and would by chance gain
# about this much.
NOISE_PENALTY, MAP_PENALTY = 10.0, 2.0
OCCAM = 0.7  # in log likelihood: a parameter that the runs place twice as well as its prior did


@dataclass(frozen=True)
class Profile:
    """The best variance and map at given parameters."""

    loss: float  # minus the log likelihood, up to a constant
    gradient: Array
    lengths: list[float]
    nugget: float
    variance: float
    margin_map: MarginMap
    unit: float
    slopes: list[float] = field(default_factory=list)  # see `Prior`


@dataclass(frozen=True)
class Solved:
    """The best variance and map for a given correlation."""

    loss: float
    variance: float
    margin_map: MarginMap
    unit: float
    precision: Tensor  # (n, n)
    weights: Tensor  # (n,) of the kernel's columns, for margins in standard deviations

    def sensitivity(self) -> Tensor:
        """Twice the derivative of the loss in the correlation, (n, n)."""
        return torch.addr(self.precision, self.weights, self.weights, alpha=-1)


class Margins:
    """The margins at `x` under each of several maps."""

    def __init__(self, x: Tensor, margins: Tensor, degree: int, maps: Sequence[MarginMap]) -> None:
        self.x, self.maps, self.trend = x, maps, basis(x, degree)
        self.freedom = len(x) - self.trend.shape[1]
        self.least_nugget = NUGGET_PER_RUN * len(x)
        mapped = torch.stack([each(margins) for each in maps])
        self.units = mapped.amax(1) - mapped.amin(1)
        self.values = mapped / self.units[:, None]
        # The Jacobian makes the maps' likelihoods comparable.
        log_slopes = torch.stack([each.log_slope(margins).mean() for each in maps])
        self.costs = self.freedom * ((self.units / self.units[0]).log() - log_slopes)
        self.costs[1:] += MAP_PENALTY

    def solve(self, correlation: Tensor, nugget: float) -> Solved:
        factors = Factors(correlation, nugget, self.trend)
        _, residuals = factors.residuals(self.values)  # one factor serves all maps
        # A trend can fit exactly, but the arithmetic cannot.
        variances = (residuals.square().sum(1) / self.freedom).clamp(min=1e-14)
        losses = self.freedom / 2 * variances.log() + self.costs
        best = int(losses.argmin())
        volume = (
            factors.lower.diagonal().log().sum() + factors.triangle.diagonal().abs().log().sum()
        )
        return Solved(
            loss=float(losses[best] + volume),
            variance=float(variances[best]),
            margin_map=self.maps[best],
            unit=float(self.units[best]),
            precision=factors.precision(),
            weights=factors.weights(residuals[best, None] / variances[best].sqrt())[0],
        )


class Likelihood:
    """Its parameters are the logarithms of the length scales and, if `noisy`, of the nugget."""

    def __init__(self, margins: Margins, kernel: Kernel, noisy: bool = False) -> None:
        self.margins, self.x, self.kernel, self.noisy = margins, margins.x, kernel, noisy
        runs, dimension = self.x.shape
        self.usual_log_length = math.log(2 * math.sqrt(dimension))
        self.penalty = NOISE_PENALTY * noisy + OCCAM * min(dimension, runs / 3)

    def parameters(self, lengths: Sequence[float] | None = None, nugget: float = 1e-4) -> Array:
        """By default, a neutral start."""
        neutral = np.full(self.x.shape[1], self.usual_log_length - 1)
        log_lengths = np.log(lengths) if lengths else neutral
        return np.append(log_lengths, math.log(nugget)) if self.noisy else log_lengths

    def maximise(self, start: Array) -> Profile:
        bounds = [LOG_LENGTH_RANGE] * self.x.shape[1]
        bounds += [(math.log(self.margins.least_nugget), 0)] if self.noisy else []
        return descend(self.profile, start, bounds)

    def profile(self, parameters: Array) -> Profile:
        log_lengths = parameters[: self.x.shape[1]]
        nugget = max(self.margins.least_nugget, math.exp(parameters[-1]) if self.noisy else 0)
        scaled = self.x / self.x.new_tensor(np.exp(log_lengths))
        squared = design_distances(scaled)
        slope = self.kernel.slope(squared)
        solved = self.margins.solve(self.kernel.correlation(squared), nugget)
        sensitivity = solved.sensitivity()
        by_nugget = [nugget * float(sensitivity.diagonal().sum()) / 2] if self.noisy else []
        by_lengths = by_log_lengths(sensitivity, slope, scaled).cpu().numpy()
        offset = (log_lengths - self.usual_log_length) / LOG_LENGTH_STD
        return Profile(
            loss=solved.loss + float(offset @ offset) / 2 + self.penalty,
            gradient=np.append(by_lengths + offset / LOG_LENGTH_STD, by_nugget),
            lengths=np.exp(log_lengths).tolist(),
            nugget=nugget,
            variance=solved.variance,
            margin_map=solved.margin_map,
            unit=solved.unit,
        )


def by_log_lengths(sensitivity: Tensor, slope: Tensor, scaled: Tensor) -> Tensor:
    """The gradient of the loss, (d,). It overwrites `sensitivity`."""
    pull = sensitivity.mul_(slope)
    pull.diagonal().zero_()
    return pull.sum(1) @ scaled.square() - (scaled * (pull @ scaled)).sum(0)


def descend(
    profile: Callable[[Array], Profile], start: Array, bounds: Sequence[tuple[float, float]]
) -> Profile:
    seen: dict[bytes, Profile] = {}

    def loss(parameters: Array) -> tuple[float, Array]:
        found = seen[parameters.tobytes()] = profile(parameters)
        return found.loss, found.gradient

    options: Any = {"maxiter": 60, "maxls": 8, "ftol": 1e-6, "gtol": 1e-2}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return seen.get(found.x.tobytes()) or profile(found.x)
