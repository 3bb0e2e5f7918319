"""The default: sharpen the known edge of failure, and spend what that can spare on looking for
failure that the surrogate does not expect."""

from dataclasses import replace

from torch import Tensor

from agent.bounds.normal import normal_cdf
from agent.criteria.choice import Choice
from agent.criteria.ranking import ranking
from agent.criteria.sur import sur1

SETTLED = 0.005  # the misclassified share of the failure probability, from which on we explore
WARY = 3  # times the standard deviation


def auto(choice: Choice) -> Tensor:
    if not (choice.posterior.y < 0).any():
        cycle = [wary_sur1, ranking, sur1]
    elif _misclassified(choice) < SETTLED * choice.population.expected:
        cycle = [wary_sur1, ranking, wary_sur1, sur1]
    else:
        cycle = [*[sur1] * 9, ranking, *[sur1] * 9, wary_sur1]
    return cycle[choice.step % len(cycle)](choice)


def wary_sur1(choice: Choice) -> Tensor:
    """As if the surrogate's errors were far larger than it thinks."""
    posterior = choice.posterior
    prior = replace(posterior.prior, variance=posterior.prior.variance * WARY**2)
    return sur1(replace(choice, posterior=replace(posterior, prior=prior)))


def _misclassified(choice: Choice) -> float:
    """The probability of the inputs whose sign more runs could still correct."""
    population = choice.population
    std = (population.std**2 - choice.posterior.scatter).clamp(min=1e-300).sqrt()
    return float(population.weights @ normal_cdf(-population.mean.abs() / std))
