"""The `walks` bound: Perrin's Algorithm 1."""

import math
from dataclasses import dataclass

import torch
from torch import Generator, Tensor

from agent.bounds.bound import Bound
from agent.bounds.order import OrderStatistic
from agent.bounds.trunk import Trunk, grow_trunk
from agent.bounds.walks import BATCH, DEEPEST, walk
from agent.problem.law import InputLaw
from agent.surrogate.paths import Paths, draw_paths
from agent.surrogate.posterior import Posterior

VARIATION = 0.04
PILOT_WALKERS = 100
IRRELEVANT = 1e-3  # a path this far under the bound is not worth following at full q


@dataclass(frozen=True)
class Counts:
    """What the walks of all paths found, from the inputs' own law or from a trunk's end."""

    walkers: int
    events: Tensor  # (m,)
    capped: Tensor  # (m,)
    scale: float = 1.0  # the probability of the region that they started in
    shared: float = 0.0  # its variation


def walks_bound(
    posterior: Posterior,
    law: InputLaw,
    order: OrderStatistic,
    generator: Generator,
    walkers: int | None = None,
) -> Bound:
    """With a number of `walkers`, each path has that many walks of its own. With none, the paths
    share a trunk, and a pilot finds the q that gives each estimate `VARIATION`."""
    paths = draw_paths(posterior, order.paths, generator)
    trunk = None if walkers else grow_trunk(posterior, law, generator)
    counts = _count(paths, law, trunk, walkers or PILOT_WALKERS, math.exp(-DEEPEST), generator)
    bound = summarise(counts, order)
    if walkers or bound.truncated:
        return bound
    floor = max(math.exp(-DEEPEST), IRRELEVANT * bound.upper)
    deepest = min(math.log(counts.scale / floor), float(counts.events.max()) / counts.walkers)
    own = max(VARIATION**2 - counts.shared**2, VARIATION**2 / 2)
    walkers = max(500, math.ceil(deepest / math.log1p(own)))  # equation 14
    return summarise(_count(paths, law, trunk, walkers, floor, generator), order)


def summarise(counts: Counts, order: OrderStatistic) -> Bound:
    """The order statistic needs estimates that are high at least half the time, and the
    unbiased one is not. A Poisson count's median is within 1 of its mean, which gives these."""
    q, events = counts.walkers, counts.events
    ranked = events.argsort(descending=True, stable=True)
    high, low = ranked[order.rank - 1], ranked[order.paths - order.rank]
    allowance = order.allowance(counts.shared, (events.clamp(min=1).sqrt() / q).tolist())
    upper = counts.scale * math.exp(allowance - (float(events[high]) - 1) / q)
    lower = counts.scale * math.exp(-allowance - (float(events[low]) + 1) / q)
    estimates = counts.scale * (1 - 1 / q) ** events
    return Bound(
        estimate=float(estimates.mean()),
        # A capped path's probability could be anything down to 0.
        lower=0.0 if int(counts.capped.sum()) > order.paths - order.rank else lower,
        upper=min(upper, 1.0),
        truncated=bool(counts.capped[high]),
        details={"walkers": q, "path_estimates": estimates.tolist()},
    )


def _count(
    paths: Paths,
    law: InputLaw,
    trunk: Trunk | None,
    walkers: int,
    floor: float,
    generator: Generator,
) -> Counts:
    scale, shared = (trunk.probability, trunk.variation) if trunk else (1.0, 0.0)
    scatter = math.sqrt(paths.posterior.scatter)

    def walk_batch(batch: Tensor) -> tuple[Tensor, Tensor]:
        def score(rows: Tensor, u: Tensor) -> Tensor:
            x = law.coordinates(u[..., : law.dimension])
            values = paths(batch[rows], x) + scatter * u[..., -1]
            return (
                values.where(paths.posterior.mean(x) < trunk.level, math.inf) if trunk else values
            )

        shape = len(batch), walkers
        start = trunk.sample(*shape, generator) if trunk else law.sample(shape, generator)
        if scatter:  # it is walked like one more input
            start = torch.cat([start, start.new_empty(*shape, 1).normal_(generator=generator)], 2)
        walks = walk(score, start, math.log(scale / floor), generator)
        return walks.events, walks.capped

    everyone = torch.arange(len(paths.weights), device=law.device)
    batches = everyone.split(max(1, BATCH // (walkers * law.dimension)))
    events, capped = zip(*map(walk_batch, batches), strict=True)
    return Counts(walkers, torch.cat(events), torch.cat(capped), scale, shared)
