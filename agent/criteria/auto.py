"""The default: sharpen the known edge of failure, and spend what that can spare on looking for
failure that the surrogate does not expect."""

from dataclasses import replace

from scipy.special import ndtri
from torch import Tensor

from agent.bounds.normal import normal_cdf
from agent.bounds.walks import SMALLEST
from agent.criteria.choice import Choice
from agent.criteria.pointwise import distances_to_runs
from agent.criteria.ranking import ranking
from agent.criteria.sur import sur1

SETTLED = 0.005  # the misclassified share of the failure probability, from which on we explore
WARY = 3  # times the standard deviation


def auto(choice: Choice) -> Tensor:
    if not (choice.posterior.y < 0).any():
        cycle = [wary_sur1, ranking, sur1]
    elif _misclassified(choice) < SETTLED * choice.population.expected:
        cycle = [probe, wary_sur1, probe, ranking, sur1]
    else:
        cycle = [*[sur1] * 9, ranking, *[sur1] * 9, wary_sur1]
    return cycle[choice.step % len(cycle)](choice)


def wary_sur1(choice: Choice) -> Tensor:
    """As if the surrogate's errors were far larger than it thinks, and searching wide."""
    posterior = choice.posterior
    prior = replace(posterior.prior, variance=posterior.prior.variance * WARY**2)
    return sur1(replace(choice, posterior=replace(posterior, prior=prior), wide=True))


def probe(choice: Choice) -> Tensor:
    """Far from every run, within the radius beyond which a failure would not matter.

    It ignores the surrogate, which cannot suspect a kind of failure that no run has felt.
    """
    wide = choice.populate(choice.posterior, True)
    radius = -float(ndtri(min(max(choice.population.expected, SMALLEST), 0.1) / 10))
    # One input that far out, and the others at their usual distance.
    within = wide.u.square().sum(1) <= radius**2 + wide.u.shape[1] - 1
    gaps = distances_to_runs(choice.posterior, wide.x).where(within, -1)
    return wide.u[gaps.topk(10).indices]


def _misclassified(choice: Choice) -> float:
    """The probability of the inputs whose sign more runs could still correct."""
    population = choice.population
    std = (population.std**2 - choice.posterior.scatter).clamp(min=1e-300).sqrt()
    return float(population.weights @ normal_cdf(-population.mean.abs() / std))
