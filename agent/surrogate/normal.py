"""Normal probabilities that keep their relative accuracy far into the tails."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from scipy.special import log_ndtr, ndtri, roots_legendre, stdtrit
from torch import Generator, Tensor

from agent.problem.inputs.marginal import Array

PLAUSIBLE = 2.5  # standard deviations: failure has a chance of 0.6% there


def normal_cdf(z: Tensor) -> Tensor:
    """torch's own `ndtr` is 0 from -9 down."""
    return torch.erfc(z * -(0.5**0.5)).mul_(0.5)


def told_by_sign(z: Tensor) -> Tensor:
    """The share of a normal's variance that its sign explains, where its mean is so many standard
    deviations."""
    z = z.clamp(-6, 6)
    return (-z.square()).exp() / (2 * math.pi * normal_cdf(z) * normal_cdf(-z))


def square_root(covariance: Tensor) -> Tensor:
    """Times its transpose, it gives the matrix, which may be singular."""
    values, vectors = torch.linalg.eigh(covariance)
    root: Tensor = vectors * values.clamp(min=0).sqrt()
    return root


def union_chance(z: Tensor, root: Tensor, generator: Generator) -> Tensor:
    """An unbiased estimate (k,) of the chance that any of g unit normals is negative. Their means
    are `z`, (k, g), and `root` (g, r) is that of their correlation.

    A rare union is sampled given that one of them is (Owen, Maximov and Chertkov, 2019).
    """
    chances = normal_cdf(-z).clamp(min=1e-300)
    total, one = chances.sum(1), torch.multinomial(chances, 1, generator=generator)
    errors = z.new_empty(len(z), root.shape[1]).normal_(generator=generator) @ root.T
    luck = 1 - torch.empty_like(z[:, :1]).uniform_(generator=generator)
    beyond = torch.special.ndtri(luck * chances.gather(1, one)) - errors.gather(1, one)
    given = z + errors + beyond * (root @ root.T)[one[:, 0]]
    negative = (given < 0).scatter(1, one, True).sum(1)
    return torch.where(total < 1, total / negative, (z + errors < 0).any(1))


def log_chance_positive(mean: Array, covariance: Array, most: int = 10) -> float:
    """That all of a normal vector is, roughly: its `most` surprising entries are conditioned on in
    turn, and the rest taken as independent.

    A search calls this thousands of times on small arrays, where NumPy is far quicker than torch.
    """
    variance, waiting = covariance.diagonal().copy(), np.zeros(len(mean))
    gains, log_chance = np.empty((most, len(mean))), 0.0
    for step in range(most + 1):
        scores = mean / np.sqrt(variance.clip(min=1e-300)) + waiting
        if step == most or not len(mean) or (z := scores[i := int(scores.argmin())]) > PLAUSIBLE:
            break
        log_chance += (held := log_ndtr(z))
        push = math.exp(-z * z / 2 - held) / math.sqrt(2 * math.pi) if z > -1e3 else -z
        cut = min(max(push * (push + z), 1e-12), 1 - 1e-9) if z > -1e3 else 1 - 1e-9
        std, waiting[i] = math.sqrt(max(variance[i], 1e-300)), math.inf
        column = (covariance[i] - gains[:step, i] @ gains[:step]) / std
        gains[step] = column * math.sqrt(cut)
        mean, variance = mean + column * push, variance - gains[step] ** 2
    return float(log_chance + log_ndtr(scores).sum())


def truncated(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The log probability, mean and variance of a standard normal between `a` and `b`. One of
    them may be infinite."""
    sign = torch.where(a + b > 0, -1, 1)  # the lower tail is the accurate one
    a, b = torch.minimum(sign * a, sign * b), torch.maximum(sign * a, sign * b)
    a = a.maximum(b.clamp(max=0) - 40)
    under_a, under_b = torch.special.log_ndtr(a), torch.special.log_ndtr(b)
    log_mass = under_b + torch.log1p(-(under_a - under_b).exp())
    at_a, at_b = ((-end.square() / 2 - log_mass).exp() / math.sqrt(2 * math.pi) for end in (a, b))
    mean, far = at_a - at_b, b < -100  # so far out the sum cancels, and the tail is exponential
    variance = torch.where(far, b**-2, 1 + a * at_a - b * at_b - mean**2)
    return log_mass, sign * torch.where(far, b + 1 / b, mean), variance.clamp(1e-6, 1 - 1e-12)


def student_factor(freedom: int) -> float:
    """Times a variance that is only estimated, so that the 97.5% quantile is Student's."""
    return float(stdtrit(max(2, freedom), 0.975) / ndtri(0.975)) ** 2


def expected_bernoulli_variance(z: Tensor, learnt: Tensor) -> Tensor:
    """The mean of p (1 - p), where p is the probability that a normal of mean `z` and variance 1
    is negative, once the share `learnt` of its variance is known. It is twice Owen's T."""
    end = ((1 - learnt) / (1 + learnt)).sqrt()
    total = torch.zeros_like(end)
    for node, weight in _unit_nodes(16):
        spread = 1 + (node * end).square()
        total += weight * (-z.square() / 2 * spread).exp() / spread
    return total * end / math.pi


def sign_covariance(z: Tensor, correlation: Tensor) -> Tensor:
    """Covariances (k, k) of the events that unit normals of means z (k,) are negative, by
    Plackett's integral over the correlation."""
    end = correlation.clamp(-1, 1).asin()
    squares, products = (z.square()[:, None] + z.square()) / 2, z.outer(z)
    total = torch.zeros_like(end)
    for node, weight in _unit_nodes(32):
        sine = (node * end).sin()
        total += weight * ((products * sine - squares) / (1 - sine.square())).exp()
    return total * end / (2 * math.pi)


def _unit_nodes(count: int) -> Iterator[tuple[float, float]]:
    nodes, weights = roots_legendre(count)
    return zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True)
