"""Runs that say only between which values a function lies.

Expectation propagation turns each such range into a noisy value, and kriging takes it from there.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import log_ndtr
from torch import Tensor

from agent.problem.marginal import Array
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import Prior, design_distances
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.trends import basis

SWEEPS = 16  # of half a step each
SILENT = 1e4  # the noise variance of a run that adds nothing, for values near 1


def within(
    prior: Prior, x: Tensor, low: Tensor, high: Tensor, blur: float
) -> tuple[float, Kriging]:
    """The process that lies in these ranges, and how well the other runs predict each of them.

    The ends are blurred, so that runs that disagree at one place can be fitted.
    """
    correlation = prior.kernel.correlation(design_distances(prior.scaled(x)))
    values, noise, trend = (low + high) / 2, (high - low) ** 2, basis(x, prior.degree)
    for _ in range(SWEEPS):
        nuggets = prior.nugget + noise / prior.variance
        precision = Factors(correlation.clone(), nuggets, trend).precision()
        mean = values - precision @ values / precision.diagonal()  # of each, from the others
        left = (prior.variance / precision.diagonal() - noise).clamp(min=0)
        std = (left + blur**2).sqrt()
        log_mass, shift, kept = truncated((low - mean) / std, (high - mean) / std)
        wanted = (std**2 / (1 - kept) - left).clamp(blur**2, SILENT)
        target = mean + shift * (left + wanted) / std
        # Half a step: all runs move at once.
        weights = 1 / noise + 1 / wanted
        values, noise = (values / noise + target / wanted) / weights, 2 / weights
    return float(log_mass.sum()), Kriging(prior, x, values, noise / prior.variance)


def truncated(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The log probability, mean and variance of a standard normal between `a` and `b`."""
    sign = torch.where(a + b > 0, -1, 1)  # the lower tail is the accurate one
    a, b = torch.minimum(sign * a, sign * b), torch.maximum(sign * a, sign * b)
    under_a, under_b = torch.special.log_ndtr(a), torch.special.log_ndtr(b)
    log_mass = under_b + torch.log1p(-(under_a - under_b).exp())
    at_a, at_b = ((-end.square() / 2 - log_mass).exp() / math.sqrt(2 * math.pi) for end in (a, b))
    mean = at_a - at_b
    return log_mass, sign * mean, (1 + a * at_a - b * at_b - mean**2).clamp(1e-6, 1 - 1e-12)


class Limits(NamedTuple):
    log_chance: float  # that all of them hold
    which: list[int]  # those that said something, and as what noisy values
    values: list[float]
    variances: list[float]


def above(mean: Array, covariance: Array, low: Array, most: int, clear: float) -> Limits:
    """Conditions a normal vector on lying above `low`, in one pass, the most surprising first.

    It takes at `most` so many limits, and none that holds by `clear` standard deviations anyway.
    A search calls this thousands of times on small arrays, where NumPy is far quicker than torch.
    """
    mean, variance, waiting = mean - low, covariance.diagonal().copy(), np.zeros(len(low))
    gains, found, log_chance = np.empty((most, len(low))), Limits(0.0, [], [], []), 0.0
    for step in range(most + 1):
        scores = mean / np.sqrt(variance.clip(min=1e-300)) + waiting
        if step == most or not len(low) or (z := scores[i := int(scores.argmin())]) > clear:
            break
        log_chance += (held := log_ndtr(z))
        push = math.exp(-z * z / 2 - held) / math.sqrt(2 * math.pi) if z > -1e3 else -z
        cut = min(max(push * (push + z), 1e-12), 1 - 1e-9) if z > -1e3 else 1 - 1e-9
        std, waiting[i] = math.sqrt(max(variance[i], 1e-300)), math.inf
        found.which.append(i)
        found.values.append(low[i] + mean[i] + std * push / cut)
        found.variances.append(std**2 * (1 - cut) / cut)
        column = (covariance[i] - gains[:step, i] @ gains[:step]) / std
        gains[step] = column * math.sqrt(cut)
        mean, variance = mean + column * push, variance - gains[step] ** 2
    return found._replace(log_chance=float(log_chance + log_ndtr(scores).sum()))
