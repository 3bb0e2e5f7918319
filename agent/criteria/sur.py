"""Stepwise uncertainty reduction (Bect et al., section 3): look one run ahead."""

import torch
from scipy.special import roots_hermitenorm
from torch import Generator, Tensor

from agent.bounds.population import Population, normal_cdf
from agent.surrogate.posterior import Posterior

POINTS = 300
QUADRATURE = 12


def sur1(posterior: Posterior, population: Population, generator: Generator) -> Tensor:
    # Sampling in proportion to the integrand takes the place of the paper's pruning.
    odds = misclassification(population.mean, population.std).clamp(min=1e-200).sqrt()
    chosen, copies = population.draw(odds, POINTS, generator).unique(return_counts=True)
    weights = copies / odds[chosen]
    left = expected_uncertainty(posterior, population.x[chosen], weights)
    return torch.take(chosen, left.argsort(stable=True))


def misclassification(mean: Tensor, std: Tensor) -> Tensor:
    """The probability that the mean has the wrong sign: the paper's tau."""
    return normal_cdf(-mean.abs() / std)


def expected_uncertainty(posterior: Posterior, x: Tensor, weights: Tensor) -> Tensor:
    """J1 of table 1 for a run at each of x (k, d), integrating over x with `weights`, as (k,)."""
    mean, std = posterior.predict(x)
    # shift[i, j] is how far the mean at j moves per standard deviation of surprise at i.
    shift = posterior.covariance(x) / (std**2 + posterior.resolution).sqrt()[:, None]
    after = (std**2 - shift**2).clamp(min=1e-300).sqrt()
    nodes, masses = roots_hermitenorm(QUADRATURE)
    total = torch.zeros_like(mean)
    for node, mass in zip(nodes.tolist(), (masses / masses.sum()).tolist(), strict=True):
        total += mass * (misclassification(mean + node * shift, after).sqrt_() @ weights).square()
    return total
