"""The `walks` bound with `method.walkers`: Perrin's Algorithm 1, with walks on every path."""

import math
from statistics import fmean

import torch
from torch import Generator, Tensor

from agent import progress
from agent.bounds.bound import Bound
from agent.bounds.order import OrderStatistic
from agent.details import Details
from agent.problem.law import InputLaw
from agent.sampling.system_score import system_score
from agent.sampling.walks import walk
from agent.surrogate.device import work_size
from agent.surrogate.system import System


def walks_bound(
    system: System, law: InputLaw, order: OrderStatistic, generator: Generator, walkers: int
) -> Bound:
    paths = [each.draw_paths(order.paths, generator) for each in system.modes]
    with progress.part(0.05):
        joint = system_score(system, law, generator)
    scatters = [math.sqrt(each.scatter) for each in system.modes]
    extra = len(paths) if any(scatters) else 0  # each mode's is walked like one more input

    def walk_batch(batch: Tensor, left: int) -> tuple[Tensor, Tensor]:
        def score(rows: Tensor, u: Tensor) -> Tensor:
            x = law.coordinates(u[..., : law.dimension])
            margins = [each(batch[rows], x) for each in paths]
            for k in range(extra):
                margins[k] += scatters[k] * u[..., law.dimension + k]
            return law.untied(joint(system.cut_margins(x, margins)), u)

        start = law.sample((len(batch), walkers), generator)
        more = start.new_empty(len(batch), walkers, extra).normal_(generator=generator)
        with progress.part(1 / left):
            walks = walk(score, torch.cat([start, more], 2), -math.log(law.floor), generator)
        return walks.events, walks.capped

    # Walkers take several moves between two passes over them, so they may outgrow the cache.
    together = max(1, 8 * work_size(law.device) // (walkers * law.dimension))
    batches = torch.arange(order.paths, device=law.device).split(together)
    found = map(walk_batch, batches, range(len(batches), 0, -1))
    events, capped = map(torch.cat, zip(*found, strict=True))
    return summarise(events, capped, walkers, order)


def summarise(events: Tensor, capped: Tensor, walkers: int, order: OrderStatistic) -> Bound:
    """The order statistic needs estimates that are high at least half the time, and the
    unbiased one is not. A Poisson count's median is within 1 of its mean, which gives these."""
    counts, stopped = torch.stack([events, capped]).tolist()
    ranked = sorted(range(len(counts)), key=lambda path: -counts[path])
    high, low = ranked[order.rank - 1], ranked[order.paths - order.rank]
    estimates = [(1 - 1 / walkers) ** each for each in counts]
    # A capped path's probability could be anything down to 0.
    unknown = sum(stopped) > order.paths - order.rank
    return Bound(
        estimate=fmean(estimates),
        lower=0.0 if unknown else math.exp(-(counts[low] + 1) / walkers),
        upper=min(math.exp(-(counts[high] - 1) / walkers), 1.0),
        truncated=bool(stopped[high]),
        details=Details(walkers=walkers, path_estimates=estimates),
    )
