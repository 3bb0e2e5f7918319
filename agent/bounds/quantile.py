"""The `credible` bound from few populations, for those who need it at many values of a variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import torch
from scipy.special import stdtrit
from torch import Generator

from agent.bounds.bound import Bound
from agent.bounds.credible import drawn_failures
from agent.problem.law import InputLaw
from agent.sampling.population import Population, populate_groups
from agent.surrogate.system import System

GROUPS = 8  # populations; Student's quantile is then a fifth above the normal's
BEYOND = 12  # draws that lie beyond each bound
COMMON = 0.02  # a probability at which no search is needed to find what matters
# Of a rare probability, and of one near 1. The first leaves a tenth to spare, as the default bound
# does. Populations that fail throughout agree exactly, and may yet have missed one point in 100.
LEAST_VARIATION = (0.045, 0.005)


@dataclass(frozen=True)
class QuantileBound:
    bound: Bound
    noise: float  # the factor by which sampling alone has moved each end out


def quantile_sample(
    system: System, law: InputLaw, generator: Generator, size: int, reused: bool = False
) -> list[Population]:
    """Half of them search wide. If those find more, the groups disagree, which raises the bound."""
    first = populate_groups(system, law, generator, GROUPS // 2, size, False, None, reused)
    rare = fmean(each.expected for each in first) < COMMON
    return first + populate_groups(system, law, generator, GROUPS // 2, size, rare, None, reused)


def quantile_bound(
    system: System,
    sample: Sequence[Population],
    confidence: float,
    generator: Generator,
    points: int,
) -> QuantileBound:
    """From joint draws at so many doubtful `points` of each population.

    Half of the risk goes to the surrogate's doubt, and half to sampling. A single population
    gives no allowance for sampling.
    """
    risk = (1 - confidence) / 2
    thinned = [(each, *each.doubtful(points, generator)) for each in sample]
    x = torch.cat([each.x[kept] for each, kept, _ in thinned])
    weights = torch.block_diag(*(own[:, None] for _, _, own in thinned))
    # The posterior mean is the control variate: only departures from it are sampled.
    sure = torch.stack([each.expected - own @ each.failing[kept] for each, kept, own in thinned])
    failed = drawn_failures(system, x, math.ceil(BEYOND / risk), generator)
    opinions = torch.cat([each @ weights for each in failed]) + sure
    ranked = opinions[opinions.mean(1).argsort(stable=True)]
    estimate = fmean(each.expected for each in sample)
    lower, upper = ranked[[BEYOND - 1, -BEYOND]].mean(1).clamp(min=0).tolist()
    under, over = (
        _noise(each.mean(0), risk) for each in (ranked[: 2 * BEYOND], ranked[-2 * BEYOND :])
    )
    bound = Bound(estimate, min(lower, estimate) / under, max(upper, estimate) * over)
    return QuantileBound(bound, over)


def covering(found: Sequence[QuantileBound]) -> Bound:
    """The first, widened to allow for its rivals."""
    lower = min(each.bound.lower or 0.0 for each in found)
    return replace(found[0].bound, lower=lower, upper=max(each.bound.upper for each in found))


def within(bound: Bound, floor: float) -> Bound:
    """No search goes under the `floor`, and weights may add up to a little over 1."""
    estimate, upper = (min(max(each, floor), 1.0) for each in (bound.estimate, bound.upper))
    lower = min(bound.lower or 0.0, 1.0) if bound.estimate > floor else 0.0
    return Bound(estimate, lower, upper, truncated=bound.upper < floor)


def _noise(opinions: torch.Tensor, risk: float) -> float:
    """Errors are skewed, so they are taken on the logarithm."""
    count, mean = len(opinions), float(opinions.mean())
    if count == 1 or mean <= 0:
        return 1.0
    least = LEAST_VARIATION[0] + (LEAST_VARIATION[1] - LEAST_VARIATION[0]) * min(mean, 1.0)
    variation = min(max(float(opinions.std()) / mean / math.sqrt(count), least), 1.0)
    return math.exp(-variation * stdtrit(count - 1, risk))
