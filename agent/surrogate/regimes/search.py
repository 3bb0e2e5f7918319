"""The partition of the runs into pieces that is likeliest."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from agent.surrogate.regimes.guesses import guesses
from agent.surrogate.regimes.partition import Labels, Partition
from agent.surrogate.regimes.piece import Judge

PENALTY = 2.5  # in log likelihood, for each further piece: its level could have been anywhere
MOST_PIECES = 8  # a stored fit names each run's piece by one digit
MATERIAL = 0.05  # of the typical margin: what a piece of a run or two must add
ROUNDS = 3  # of guesses in one search; the next run's search goes on from there
HOPELESS = 25.0  # behind the best so far, after one mending

Found = tuple[float, Partition]  # with its log likelihood


def log_likelihood(judge: Judge, partition: Partition) -> float:
    pieces = sum(judge(*each).log_likelihood for each in partition.pieces)
    return pieces - PENALTY * (partition.count - 1)


def search(
    judge: Judge, known: Labels, switched: int | None, thorough: bool, rival: float, jumps: bool
) -> Found | None:
    """The best that has several pieces. `known` is the last partition, with -1 for new runs, and
    `rival` the log likelihood of one smooth model."""
    start, whole = _placed(judge, known, switched), Partition(np.zeros_like(known))
    tries = [start, *_simpler(judge, start)]
    if thorough and known.min() < 0:
        tries.append(start.split(np.arange(len(known)) == np.flatnonzero(known < 0)[-1]))
    best, rng = _best(judge, tries, None, rival, jumps), np.random.default_rng(len(known))
    for attempt in range(ROUNDS if thorough else 0):
        lead = best[0] - rival if best else -math.inf
        bases = [best[1]] if best and lead > -HOPELESS / 2 else []
        bases += [whole] * (not attempt and lead < 2 * HOPELESS)
        tries = [
            each for base in bases for each in [*guesses(judge, base, rng), *_simpler(judge, base)]
        ]
        before, best = best, _best(judge, tries, best, rival, jumps)
        if not best or (before and best[0] < before[0] + 1):
            break
    return best


def _placed(judge: Judge, known: Labels, switched: int | None) -> Partition:
    """Each run with no label goes to the piece that it suits best."""
    numbers = np.unique(known[known >= 0])
    if len(numbers) < 2:
        return Partition(np.zeros_like(known))
    affinities = np.array([judge(known == k, k == switched).affinity for k in numbers])
    return Partition.of(np.where(known < 0, numbers[affinities.argmax(0)], known), switched)


def _material(judge: Judge, partition: Partition) -> bool:
    """Not if a piece of a run or two only mends a hair's breadth. The doubt that comes with a new
    piece is so large that it must be earned. Nor do runs that were rounded alike make a piece."""
    varying = [own for own, _ in partition.pieces if own.sum() > 2 and not judge.is_flat(own)]
    spans = [np.ptp(judge.values[own]) for own in varying]
    if min(spans, default=math.inf) < 1.5 * judge.step:
        return False
    small = [own for own, _ in partition.pieces if own.sum() <= 2]
    large = [judge(*each) for each in partition.pieces if each[0].sum() > 2 and not each[1]]
    misses = np.min([-each.misses for each in large], axis=0) if large else np.ones(len(judge.y))
    return all(misses[own].max() > MATERIAL * judge.spread for own in small)


def _simpler(judge: Judge, now: Partition) -> Iterator[Partition]:
    """Without its smallest piece, or with another idea of which is switched."""
    if now.count > 1:
        smallest = int(np.bincount(now.labels).argmin())
        yield _placed(judge, np.where(now.labels == smallest, -1, now.labels), now.switched)
        yield Partition(now.labels, smallest if now.switched is None else None)


def _best(
    judge: Judge, tries: Iterable[Partition], best: Found | None, rival: float, jumps: bool
) -> Found | None:
    """Mends each, by moving runs to the pieces that predict them best."""
    for partition in tries:
        for mending in range(5):
            if not 1 < partition.count <= MOST_PIECES or not (jumps or partition.switched is None):
                break
            found, top = log_likelihood(judge, partition), best[0] if best else -math.inf
            best = (found, partition) if found > top and _material(judge, partition) else best
            labels = np.argmax([judge(*each).affinity for each in partition.pieces], axis=0)
            if (labels == partition.labels).all() or found < max(top, rival) - HOPELESS * (
                1 if mending else 3
            ):
                break
            partition = Partition.of(labels, partition.switched)
    return best
