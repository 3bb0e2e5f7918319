"""Criteria that look one run ahead: stepwise uncertainty reduction, and the targeted mean square
error (Bect et al., table 1 and equation 28).

Each integrates over a few hundred points, kept in proportion to its integrand. Unlike the paper's
pruning that is unbiased, and it suits a weighted population.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial

import torch
from scipy.special import roots_hermitenorm
from torch import Tensor

from agent.acquisition.criteria.base import Acquisition
from agent.acquisition.situation import Situation
from agent.surrogate.device import free_rows
from agent.surrogate.normal import expected_bernoulli_variance, normal_cdf
from agent.surrogate.system import System

Integrand = Callable[[Tensor], Tensor]  # of tau, the probability that the mean's sign is wrong


class LookAhead(Acquisition):
    """Minus the doubt that a run is expected to leave, summed over `points` (j, d)."""

    def __init__(self, model: System, points: Tensor, weights: Tensor) -> None:
        super().__init__(model)
        self.points, self.weights = points, weights
        self.mean, self.std = model.predict(points)

    @abstractmethod
    def doubt_left(self, shift: Tensor) -> Tensor:
        """For each of k runs, from its `System.shift` of the points, (k, j)."""

    def merit(self, x: Tensor) -> Tensor:
        return -self.doubt_left(self.model.shift(x, self.points))

    def variance_after(self, shift: Tensor) -> Tensor:
        return (self.std**2 - shift**2).clamp(min=1e-300)


class StepwiseReduction(LookAhead):
    """J1 to J3: the mean, over `nodes` outcomes of the run, of an integral to a power."""

    def __init__(
        self,
        model: System,
        points: Tensor,
        weights: Tensor,
        integrand: Integrand,
        power: int,
        nodes: int,
    ) -> None:
        super().__init__(model, points, weights)
        self.integrand, self.power, self.nodes = integrand, power, nodes

    def doubt_left(self, shift: Tensor) -> Tensor:
        after, total = -self.variance_after(shift).rsqrt(), shift.new_zeros(len(shift))
        for outcome, mass in _outcomes(self.nodes):
            tau = normal_cdf((self.mean + outcome * shift).abs() * after).clamp(min=1e-300)
            total = total + mass * (self.integrand(tau) @ self.weights) ** self.power
        return total


class ExpectedVariance(LookAhead):
    """J4, which needs no quadrature over the outcomes."""

    def doubt_left(self, shift: Tensor) -> Tensor:
        learnt = (shift / self.std).square().clamp(max=1)
        return expected_bernoulli_variance(self.mean / self.std, learnt) @ self.weights


class TargetedError(LookAhead):
    """Equation 28, with the target in the weights."""

    def doubt_left(self, shift: Tensor) -> Tensor:
        return self.variance_after(shift) @ self.weights


def sur1(situation: Situation) -> Tensor:
    return _by_quadrature(situation, torch.sqrt, power=2)


def sur2(situation: Situation) -> Tensor:
    return _by_quadrature(situation, lambda tau: (tau * (1 - tau)).sqrt(), power=2)


def sur3(situation: Situation) -> Tensor:
    return _by_quadrature(situation, lambda tau: tau, power=1)


def sur4(situation: Situation) -> Tensor:
    return _ranked(situation, ExpectedVariance, situation.population.doubt)


def timse(situation: Situation) -> Tensor:
    mean, std = situation.population.mean, situation.population.std
    variance = std**2 + (situation.settings.window / situation.unit) ** 2
    target = (-(mean**2) / (2 * variance)).exp() * variance.rsqrt()  # equation 29, up to a factor
    return _ranked(situation, TargetedError, target * std**2, target)


def _by_quadrature(situation: Situation, integrand: Integrand, power: int) -> Tensor:
    nodes = situation.settings.quadrature
    build = partial(StepwiseReduction, integrand=integrand, power=power, nodes=nodes)
    return _ranked(situation, build, integrand(situation.population.doubt))


def _ranked(
    situation: Situation,
    build: Callable[[System, Tensor, Tensor], LookAhead],
    odds: Tensor,
    target: Tensor | None = None,
) -> Tensor:
    """The points that are kept to integrate over are also the candidates, unless the device has
    room for more."""
    population = situation.population
    kept, weights = population.thin(odds, situation.settings.pruning, situation.generator)
    weights = weights if target is None else weights * target[kept]
    more = free_rows(kept.device, len(kept))
    tried = population.thin(odds, more, situation.generator)[0] if more > len(kept) else kept
    u, x = situation.with_neighbours(tried)
    return u[build(situation.system, population.x[kept], weights).order(x)]


@cache
def _outcomes(nodes: int) -> list[tuple[float, float]]:
    outcomes, masses = roots_hermitenorm(nodes)
    return list(zip(outcomes.tolist(), (masses / masses.sum()).tolist(), strict=True))
