"""The kernel that suits all entries: restricted maximum likelihood, with a variance for each."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.surrogate.arrays.trend import EXACT
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import KERNELS, design_distances
from agent.surrogate.gp.likelihood import (
    LOG_LENGTH_RANGE,
    LOG_LENGTH_STD,
    NUGGET_PER_RUN,
    by_log_lengths,
)

# What a trend leaves often has rounding or small kinks in it, so the nugget is always fitted.
FIRST_NUGGET, LARGEST_NUGGET = 1e-4, 1.0
SHORTEST = 1e-4  # of a length scale, far under any that a search gives
FAMILIES = ("matern52", "matern32")


class SharedKernel(NamedTuple):
    kernel: str
    lengths: list[float]
    nugget: float

    @classmethod
    def white(cls, dimension: int) -> "SharedKernel":
        """No correlation at all, for a trend that is exact."""
        return cls(FAMILIES[0], [SHORTEST] * dimension, FIRST_NUGGET)


def inexact(table: Tensor, trend: Tensor) -> Tensor:
    """Which columns, each with a spread of 1, the trend (n, terms) does not give."""
    span = torch.linalg.qr(trend).Q
    errors: Tensor = table - span @ (span.T @ table)
    return errors.square().sum(0) > EXACT**2 * (len(trend) - trend.shape[1])


def choose_kernel(
    x: Tensor, table: Tensor, weights: Tensor, trend: Tensor, start: SharedKernel | None
) -> SharedKernel:
    """For columns with a spread of 1. They count by their `weights`, and together as one: they
    may well be copies of each other."""
    usual, least = math.log(2 * math.sqrt(x.shape[1])), NUGGET_PER_RUN * len(x)
    neutral = SharedKernel(FAMILIES[0], [math.exp(usual - 1)] * x.shape[1], FIRST_NUGGET)
    telling = inexact(table, trend)
    if not telling.any():
        return neutral
    rows, shares = (table - table.mean(0)).T[telling], weights[telling] / weights[telling].sum()
    start = None if start == SharedKernel.white(x.shape[1]) else start

    def loss(parameters: Array, kernel: str) -> tuple[float, Array]:
        value, gradient = _profile(x, rows, shares, trend, kernel, np.exp(parameters))
        offset = (parameters[:-1] - usual) / LOG_LENGTH_STD
        gradient[:-1] += offset / LOG_LENGTH_STD
        return value + float(offset @ offset) / 2, gradient

    bounds = [LOG_LENGTH_RANGE] * x.shape[1] + [(math.log(least), math.log(LARGEST_NUGGET))]
    options: Any = {"maxiter": 40, "maxls": 8, "ftol": 1e-5, "gtol": 1e-2}
    found = []
    # Each family goes on from where it was, or else starts afresh.
    for kernel in FAMILIES:
        _, lengths, nugget = start if start and start.kernel == kernel else neutral
        first = np.log([*lengths, max(nugget, 1e-7)])  # a smaller one has no slope to follow
        best = minimize(loss, first, (kernel,), "L-BFGS-B", True, bounds=bounds, options=options)
        *lengths, nugget = np.exp(best.x).tolist()
        found.append((best.fun, SharedKernel(kernel, lengths, nugget)))
    return min(found)[1]


def _profile(
    x: Tensor, rows: Tensor, shares: Tensor, trend: Tensor, kernel: str, parameters: Array
) -> tuple[float, Array]:
    """Minus the log likelihood, and its slopes in the logarithms of the lengths and the nugget."""
    scaled, nugget = x / x.new_tensor(parameters[:-1]), float(parameters[-1])
    squared, freedom = design_distances(scaled), len(x) - trend.shape[1]
    slope = KERNELS[kernel].slope(squared)
    factors = Factors(KERNELS[kernel].correlation(squared), nugget, trend)
    residuals = factors.residuals(rows)[1]
    variances = residuals.square().sum(1) / freedom
    volume = torch.cat([factors.lower.diagonal(), factors.triangle.diagonal().abs()]).log().sum()
    weights = factors.weights(residuals * (shares / variances).sqrt()[:, None])
    sensitivity = factors.precision() - weights.T @ weights
    by_nugget = nugget * float(sensitivity.trace()) / 2
    gradient = np.append(by_log_lengths(sensitivity, slope, scaled).cpu().numpy(), by_nugget)
    return float(freedom / 2 * shares @ variances.log() + volume), gradient
