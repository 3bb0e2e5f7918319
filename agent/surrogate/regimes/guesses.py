"""Quick guesses at better partitions. They need only be near enough for the search to mend."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from agent.problem.inputs.marginal import Array
from agent.surrogate.regimes.partition import Labels, Partition
from agent.surrogate.regimes.piece import Judge, Mask

STARTS, ROUNDS = 16, 12  # of the regression on the least of planes
DIRECTIONS = 40  # random ones along which a step is looked for, besides the axes


def guesses(judge: Judge, now: Partition, rng: np.random.Generator) -> Iterator[Partition]:
    x, y = judge.x.cpu().numpy(), judge.values
    errors = np.choose(now.labels, [judge(*each).errors for each in now.pieces])
    for count in (1, 3):  # the runs that lie farthest under their pieces
        yield now.split(errors <= np.sort(errors)[count - 1])
    if now.count == 1:
        for count in (2, 3, 4):
            if len(x) >= count * x.shape[1]:
                yield Partition.of(least_of_planes(x, y, count, rng))
    for own, _ in now.pieces:
        if now.count > 1 and own.sum() > 1.5 * x.shape[1] + 2:
            yield now.split(_among(own, least_of_planes(x[own], y[own], 2, rng) == 1))
    largest = max((own for own, _ in now.pieces), key=np.count_nonzero)
    if now.switched is None:
        for lower in steps(x[largest], y[largest], rng):
            yield now.split(_among(largest, lower), switched=True)
    if (floor := judge.sides < 0).any():  # a collapse, after which the output is always the same
        levels, counts = np.unique(y[floor], return_counts=True)
        yield now.split(y == levels[counts.argmax()], switched=True)
    ranked = np.sort(y)
    yield now.split(y <= ranked[np.diff(ranked)[: len(y) // 2].argmax()])  # under the widest gap


def least_of_planes(x: Array, y: Array, count: int, rng: np.random.Generator) -> Labels:
    """Fits planes to cells, and gives each run to the lowest plane, in turn (Magnani and Boyd)."""
    terms = np.column_stack([np.ones(len(x)), x])
    labels = (x @ rng.standard_normal((STARTS, x.shape[1], count))).argmax(2)
    for _ in range(ROUNDS):
        weighted = (labels[:, None] == np.arange(count)[:, None])[:, :, None] * terms.T
        ridge = 1e-3 * np.eye(terms.shape[1])
        planes = np.linalg.solve(weighted @ terms + ridge, weighted @ (y - y.max())[:, None])
        heights = (terms @ planes)[..., 0] + y.max()  # a plane with no runs stays out of the way
        labels = heights.argmin(1)
    return np.asarray(labels[np.square(heights.min(1) - y).sum(1).argmin()])


def steps(x: Array, y: Array, rng: np.random.Generator) -> list[Mask]:
    """Sets of runs which, raised by one amount, leave the smoothest function."""
    # The roughness of a function is that of a cubic spline through it.
    terms = np.column_stack([np.ones(len(x)), x])
    if len(x) < terms.shape[1] + 4:
        return []
    free = np.linalg.svd(terms)[0][:, terms.shape[1] :]
    bending = free.T @ cdist(x, x) ** 3 @ free
    roughness = free @ np.linalg.solve(
        bending + 1e-3 * np.trace(bending) / len(bending) * np.eye(len(bending)), free.T
    )
    pull, starts = roughness @ y, []
    for order in (
        np.column_stack([y, x, x @ rng.standard_normal((x.shape[1], DIRECTIONS))]).argsort(0).T
    ):
        sizes = roughness[np.ix_(order, order)].cumsum(0).cumsum(1).diagonal()[:-1]
        gains = pull[order].cumsum()[:-1] ** 2 / sizes.clip(min=1e-300)
        starts.append((gains.max(), order[: gains.argmax() + 1]))
    starts.sort(key=lambda each: -each[0])
    found = dict(
        _mended(roughness, pull, np.isin(np.arange(len(y)), runs)) for _, runs in starts[:8]
    )
    return [found[gain] for gain in sorted(found)[-2:]]


def _mended(roughness: Array, pull: Array, inside: Mask) -> tuple[float, Mask]:
    """Moves one run at a time across the step, while that smooths the rest."""
    gain = 0.0
    for _ in range(len(inside)):
        signs, pushed = np.where(inside, -1, 1), roughness @ inside
        gain = float(pull @ inside) ** 2 / max(float(pushed @ inside), 1e-300)
        sizes = pushed @ inside + 2 * signs * pushed + roughness.diagonal()
        gains = (pull @ inside + signs * pull) ** 2 / sizes.clip(
            min=1e-9 * roughness.diagonal().max()
        )
        if gains.max() <= gain * (1 + 1e-9):
            break
        inside[gains.argmax()] ^= True
    return float(f"{gain:.6g}"), inside if pull @ inside < 0 else ~inside


def _among(runs: Mask, some: Mask) -> Mask:
    chosen = np.zeros_like(runs)
    chosen[runs] = some
    return chosen
