"""What drives failure: each mode's share, the likeliest failing points, each input's part."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Generator, Tensor

from agent.analysis.form import nearest_failure
from agent.problem.dependence.field import Field
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.normal import normal_cdf
from agent.surrogate.protocol import SurrogateModel
from agent.surrogate.system import System

POINTS = 1000  # failing ones, to tell regions apart
MOST_REGIONS = 10
APART = 0.5  # scores, between the failure points of two regions
MINOR = 0.01  # a region with less of the probability is left out
NO_DIRECTION = 1e-4  # a squared distance from the medians


@dataclass(frozen=True)
class FailureRegion:
    u: Array  # (d,) its failing point nearest to the origin
    share: float


def mode_shares(parts: Sequence[System | SurrogateModel], population: Population) -> list[float]:
    """The probability that each part of a system has failed, given that the system has."""
    chances = torch.stack([normal_cdf(-torch.div(*each.predict(population.x))) for each in parts])
    both = chances.minimum(population.failing) @ population.weights
    return (both / max(population.expected, 1e-300)).clamp(max=1).tolist()


def regions(
    system: System, law: InputLaw, population: Population, generator: Generator
) -> list[FailureRegion]:
    """Of failure of the surrogate's mean, the largest first."""
    kept, weights = population.thin((population.mean < 0).double(), POINTS, generator)
    failing = population.mean[kept] < 0
    u, weights = population.u[kept][failing], weights[failing]
    found = u.new_empty(0, law.dimension)
    left, repeats = torch.ones_like(weights, dtype=torch.bool), 0
    while weights[left].sum() > MINOR * weights.sum() and repeats < 3 and len(found) < MOST_REGIONS:
        # The next search starts as far as it can from the directions that are known.
        rest, known = u[left], torch.nn.functional.normalize(found, dim=1)
        start = rest[((rest @ known.T).amax(1) if len(found) else rest.norm(dim=1)).argmin()]
        near = rest[_joined(system, law, rest, start)]
        start = near[near.norm(dim=1).argmin()]
        left[left.clone()] = ~(_joined(system, law, rest, start) | torch.isin(rest, near).all(1))
        point = nearest_failure(system, law, start)
        if ((found - point).norm(dim=1) < APART).any():
            repeats += 1
        else:
            found = torch.cat([found, point[None]])
    if not len(found):
        return []
    shares = weights.new_zeros(len(found)).index_add(0, torch.cdist(u, found).argmin(1), weights)
    pairs = zip(found.cpu().numpy(), (shares / shares.sum()).tolist(), strict=True)
    return sorted(
        (FailureRegion(*pair) for pair in pairs if pair[1] >= MINOR), key=lambda r: -r.share
    )


def importance(law: InputLaw, found: list[FailureRegion]) -> list[float]:
    """The squared direction cosines of the first-order method, averaged over the regions.

    They are taken along the inputs' own scores, so an input gains nothing from its correlations.
    A field keeps its independent scores, or it would count for less the finer it is divided.
    """
    total = np.zeros(law.dimension)
    fields = {
        k for names, each in law.correlations.items() if isinstance(each, Field) for k in names
    }
    in_field = [name in fields for name in law.marginals]
    for region in found:
        slope = np.where(in_field, region.u, law.dependence.unmixed(region.u))
        if slope @ slope > NO_DIRECTION:  # there is no direction if the medians fail
            total += region.share * slope**2 / (slope @ slope)
    return list(map(float, total / total.sum())) if total.any() else []


def _joined(system: System, law: InputLaw, u: Tensor, start: Tensor) -> Tensor:
    """Whether the straight way from each of (k, d) to `start` fails throughout."""
    ways = torch.lerp(u, start, u.new_tensor([0.2, 0.4, 0.6, 0.8])[:, None, None])
    fails = system.predict(law.coordinates(ways.flatten(0, 1)))[0].view(-1, len(u)) < 0
    return fails.all(0) | (u == start).all(1)
