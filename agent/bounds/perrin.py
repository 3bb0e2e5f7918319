"""The `walks` bound: Perrin's Algorithm 1."""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent.bounds.order import OrderStatistic
from agent.bounds.walks import Walks, walk
from agent.problem.law import InputLaw
from agent.surrogate.paths import Paths, draw_paths
from agent.surrogate.posterior import Posterior

SMALLEST = 1e-15  # no probability is followed further down
VARIATION = 0.04
PILOT_WALKERS = 200
IRRELEVANT = 1e-3  # a path this far under the bound is not worth following at full q
BATCH = 1 << 20  # walker coordinates held at once


@dataclass(frozen=True)
class Bound:
    estimate: float
    lower: float
    upper: float
    truncated: bool  # a cap on the walks set `upper`; it can only have raised it
    walkers: int
    path_estimates: list[float]


def walks_bound(
    posterior: Posterior,
    law: InputLaw,
    order: OrderStatistic,
    generator: Generator,
    walkers: int | None = None,
) -> Bound:
    """With no number of `walkers`, a pilot finds the q that gives each path `VARIATION`."""
    paths = draw_paths(posterior, order.paths, generator)
    depth = -math.log(SMALLEST)
    walks = _walk_paths(paths, law, walkers or PILOT_WALKERS, depth, generator)
    bound = summarise(walks, order)
    if walkers or bound.truncated:
        return bound
    depth = min(depth, -math.log(IRRELEVANT * bound.upper))
    deepest = min(depth, float(walks.events.max()) / walks.walkers)
    walkers = max(1000, math.ceil(deepest / math.log1p(VARIATION**2)))  # equation 14
    return summarise(_walk_paths(paths, law, walkers, depth, generator), order)


def summarise(walks: Walks, order: OrderStatistic) -> Bound:
    """The order statistic needs estimates that are high at least half the time, and the
    unbiased one is not. A Poisson count's median is within 1 of its mean, which gives these."""
    ranked = walks.events.argsort(descending=True, stable=True)
    high, low = ranked[order.rank - 1], ranked[order.paths - order.rank]
    upper = min(1.0, math.exp(-(float(walks.events[high]) - 1) / walks.walkers))
    lower = math.exp(-(float(walks.events[low]) + 1) / walks.walkers)
    # A capped path's probability could be anything down to 0.
    if int(walks.capped.sum()) > order.paths - order.rank:
        lower = 0.0
    return Bound(
        estimate=float(walks.estimates.mean()),
        lower=lower,
        upper=upper,
        truncated=bool(walks.capped[high]),
        walkers=walks.walkers,
        path_estimates=walks.estimates.tolist(),
    )


def _walk_paths(
    paths: Paths, law: InputLaw, walkers: int, depth: float, generator: Generator
) -> Walks:
    def walk_group(group: Tensor) -> Walks:
        start = law.sample((len(group), walkers), generator)
        return walk(lambda rows, u: paths(group[rows], law.coordinates(u)), start, depth, generator)

    everyone = torch.arange(len(paths.levels), device=law.device)
    parts = [walk_group(g) for g in everyone.split(max(1, BATCH // (walkers * law.dimension)))]
    events, capped = torch.cat([p.events for p in parts]), torch.cat([p.capped for p in parts])
    return Walks(walkers, events, capped)
