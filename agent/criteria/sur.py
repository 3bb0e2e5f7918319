"""Criteria that look one run ahead: stepwise uncertainty reduction, and the targeted mean square
error (Bect et al., table 1 and equation 28).

Each integrates over a few hundred points, kept in proportion to its integrand. Unlike the paper's
pruning that is unbiased, and it suits a weighted population.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from scipy.special import roots_hermitenorm
from torch import Tensor

from agent.criteria.choice import Choice
from agent.surrogate.normal import expected_bernoulli_variance, normal_cdf
from agent.surrogate.system import System

Integrand = Callable[[Tensor], Tensor]  # of tau, the probability that the mean's sign is wrong


@dataclass(frozen=True)
class LookAhead:
    """What a run at the point i would do to the point j."""

    mean: Tensor  # (k,) now
    std: Tensor  # (k,) now
    shift: Tensor  # (k, k) of the mean at j, for each standard deviation of surprise at i

    @classmethod
    def at(cls, system: System, x: Tensor) -> "LookAhead":
        mean, std = system.predict(x)
        surprise = system.run_variance(x, std).sqrt()
        return cls(mean, std, system.covariance(x) / surprise[:, None])

    @property
    def variance_after(self) -> Tensor:
        return (self.std**2 - self.shift**2).clamp(min=1e-300)

    def expected(self, integrand: Integrand, weights: Tensor, power: int, nodes: int) -> Tensor:
        """For a run at each point: the mean over its outcomes of the integral, to a power."""
        after = self.variance_after.rsqrt()
        outcomes, masses = roots_hermitenorm(nodes)
        total = torch.zeros_like(self.mean)
        for outcome, mass in zip(outcomes.tolist(), (masses / masses.sum()).tolist(), strict=True):
            tau = normal_cdf((self.mean + outcome * self.shift).abs_().mul_(after).neg_())
            total += mass * (integrand(tau) @ weights) ** power
        return total

    def expected_variance(self, weights: Tensor) -> Tensor:
        """J4, which needs no quadrature over the outcomes."""
        learnt = (self.shift / self.std).square().clamp(max=1)
        return expected_bernoulli_variance(self.mean / self.std, learnt) @ weights


def sur1(choice: Choice) -> Tensor:
    return _by_quadrature(choice, torch.sqrt, power=2)


def sur2(choice: Choice) -> Tensor:
    return _by_quadrature(choice, lambda tau: (tau * (1 - tau)).sqrt(), power=2)


def sur3(choice: Choice) -> Tensor:
    return _by_quadrature(choice, lambda tau: tau, power=1)


def sur4(choice: Choice) -> Tensor:
    kept, weights, ahead = _prune(choice, choice.population.doubt)
    return _least(ahead.expected_variance(weights), kept, choice)


def timse(choice: Choice) -> Tensor:
    population = choice.population
    target = targeting(population.mean, population.std, choice.settings.window / choice.unit)
    kept, weights, ahead = _prune(choice, target * population.std**2)
    return _least(ahead.variance_after @ (weights * target[kept]), kept, choice)


def targeting(mean: Tensor, std: Tensor, window: float) -> Tensor:
    """Equation 29, up to a factor."""
    variance = std**2 + window**2
    return (-(mean**2) / (2 * variance)).exp() * variance.rsqrt()


def _by_quadrature(choice: Choice, integrand: Integrand, power: int) -> Tensor:
    kept, weights, ahead = _prune(choice, integrand(choice.population.doubt))
    left = ahead.expected(integrand, weights, power, choice.settings.quadrature)
    return _least(left, kept, choice)


def _prune(choice: Choice, odds: Tensor) -> tuple[Tensor, Tensor, LookAhead]:
    kept, weights = choice.population.thin(odds, choice.settings.pruning, choice.generator)
    return kept, weights, LookAhead.at(choice.system, choice.population.x[kept])


def _least(left: Tensor, kept: Tensor, choice: Choice) -> Tensor:
    return choice.population.u[kept[left.argsort(stable=True)]]
