"""Which of a posterior's models a bound must allow for, where the runs do not decide."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from torch import Generator

from agent.bounds.rough import range_on
from agent.sampling.population import Population, populate
from agent.surrogate.posterior import Posterior

Picks = dict[int, int]  # see `Posterior.taking`


def contenders(posterior: Posterior, generator: Generator) -> list[Posterior]:
    return [posterior.taking(each) for each in extremes(posterior, generator)]


def extremes(posterior: Posterior, generator: Generator) -> list[Picks]:
    """The likeliest models, and the combinations that fail most and least.

    One comparison's rival may raise the probability while another's lowers it, so each is tried
    alone. A system fails more whenever one of its comparisons does, so their effects never cancel.
    """
    others = [(k, j) for k, own in enumerate(posterior.models) for j in range(1, len(own))]
    if len(others) < 2:
        return [{}, *({k: j} for k, j in others)]
    own = populate(posterior.system, posterior.law, generator)
    rises = {(k, j): _rise(posterior, posterior.taking({k: j}), own, generator) for k, j in others}

    def picks(extreme: Callable[[Sequence[tuple[float, int]]], tuple[float, int]]) -> Picks:
        found = {
            k: extreme([(rises.get((k, j), 0.0), j) for j in range(len(own))])[1]
            for k, own in enumerate(posterior.models)
        }
        return {k: j for k, j in found.items() if j}

    return [{}, *filter(None, [picks(max), picks(min)])]


def _rise(posterior: Posterior, rival: Posterior, own: Population, generator: Generator) -> float:
    """Of a rough bound. Both are measured on the same points, so that little of it is noise."""
    halves = own, populate(rival.system, rival.law, generator)
    points = Population.joined([replace(each, weights=each.weights / 2) for each in halves])
    before, after = (
        range_on(points.seen_by(each.system), each.system, generator).upper
        for each in (posterior, rival)
    )
    return after - before
