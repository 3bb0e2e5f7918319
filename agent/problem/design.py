"""Space-filling designs over a box that reaches the tails of the inputs.

A sample of the input law would stay near the middle, where a rare failure is not. Correlation
shears the box, so that no run is spent on a combination that cannot occur.
"""

import numpy as np
import torch
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from agent.errors import WorkError
from agent.problem.coverage import any_directions, farthest_reaching
from agent.problem.inputs.discrete import Discrete, most_levels
from agent.problem.inputs.marginal import RANGE, SCORES, Array, reach
from agent.problem.law import InputLaw

WIDE_SHARE = 0.3  # of an initial design; the rest teaches more about the edge of failure
# Of the wide runs, in scores: 3 along any direction, and less with many inputs, where such a run
# would be extreme in too many ways at once.
WIDE_RADIUS = (5.5, 9.5)


def wide_design(law: InputLaw, size: int, rng: np.random.Generator) -> Array:
    """Scores (size, d): a Latin hypercube, then runs in the directions that it reaches least."""
    dimension = law.dimension
    useful = 1 < dimension < (WIDE_RADIUS[1] / reach(dimension)) ** 2 * 2
    count = max(0, min(int(WIDE_SHARE * size), 2 * dimension, size - dimension - 3)) * useful
    count = min(count, max(0, size - most_levels(law.marginals)))
    scores = initial_design(law, size - count, rng)
    for _ in range(count):
        candidates, directions = wide_points(law, rng), any_directions(dimension, rng, 1000)
        scores = np.vstack([scores, farthest_reaching(scores, candidates, directions)[0]])
    return scores


def wide_points(
    law: InputLaw, rng: np.random.Generator, count: int = 200, start: Array | None = None
) -> Array:
    """Scores (count, d) far out in random directions, from the medians or each from its `start`.

    They lie where no ordinary solver should crash: within each input's usual range, and not near 0
    in an input that keeps well away from it.
    """
    drawn = rng.standard_normal((count, law.dimension))
    radius = np.clip(3 * np.sqrt(law.dimension), *WIDE_RADIUS)
    if start is not None:  # at right angles to it, as far as the radius allows
        reached = np.square(start).sum(1, keepdims=True)
        drawn -= start * (drawn * start).sum(1, keepdims=True) / reached.clip(min=1e-300)
        aside = np.sqrt((radius**2 - reached).clip(min=1))
        drawn = start + aside * drawn / np.linalg.norm(drawn, axis=1, keepdims=True)
    ends = np.array(
        [_harmless(each.table, reach(law.dimension)) for each in law.marginals.values()]
    )
    return np.asarray(
        np.clip(radius * drawn / np.linalg.norm(drawn, axis=1, keepdims=True), *ends.T)
    )


def _harmless(table: Array, box: float) -> tuple[float, float]:
    low, median, high = np.interp([-2, 0, 2], SCORES, table)
    shrunk = float(np.clip(np.interp(median / 4, table, SCORES), -RANGE, RANGE))
    return min(shrunk, -box) if low > 0 else -RANGE, max(shrunk, box) if high < 0 else RANGE


def initial_design(law: InputLaw, size: int, rng: np.random.Generator) -> Array:
    """Scores of a maximin Latin hypercube, (size, d).

    The most ordinary points come first: if those crash, the set-up is at fault.
    """
    sampler = qmc.LatinHypercube(law.dimension, rng=rng)
    tries = int(np.clip(2e7 / (size**2 * law.dimension), 1, 500))
    cube = max((sampler.random(size) for _ in range(tries)), key=lambda each: pdist(each).min())
    scores = _scores(law, cube)
    return scores[np.argsort(np.linalg.norm(scores, axis=1))]


def farthest_point(law: InputLaw, taken: Array, rng: np.random.Generator) -> Array:
    """Scores (d,) of a point in the box that is far from the coordinates `taken`, (n, d)."""
    low, high = _box(law)
    scores = _scores(law, rng.random((1000, law.dimension)))
    x = law.coordinates(torch.as_tensor(scores, device=law.device)).cpu().numpy()
    gaps = cdist(x[:, law.free] / (high - low), taken[:, law.free] / (high - low)).min(axis=1)
    for row in scores[np.argsort(-gaps, kind="stable")]:  # a format may round it to a taken one
        if cdist(law.locate([law.point(row.tolist())]).cpu().numpy(), taken).min() > 0:
            return np.asarray(row)
    raise WorkError(
        "Every point that the templates' formats can write has been run. Lower budget.runs, or "
        "start a new study with more digits."
    )


def _box(law: InputLaw) -> tuple[Array, Array]:
    edge = reach(law.dimension)
    low, high = np.array([np.interp([-edge, edge], SCORES, table) for table in law.tables]).T
    for column, each in enumerate(law.marginals.values()):
        if isinstance(each, Discrete):
            low[column], high[column] = each.coordinate(each.tried(edge)[[0, -1]])
    return low, high


def _scores(law: InputLaw, cube: Array) -> Array:
    """Spreads the unit cube evenly over the box's coordinates.

    A discrete input's values get equal shares, since failure may lie in the rarest.
    """
    low, high = _box(law)
    columns = zip((low + cube * (high - low)).T, law.tables, strict=True)
    scores = np.stack([np.interp(column, table, SCORES) for column, table in columns], axis=1)
    edge = reach(law.dimension)
    for column, each in enumerate(law.marginals.values()):
        if isinstance(each, Discrete):
            levels, ranks = each.tried(edge), cube[:, column].argsort().argsort()
            scores[:, column] = each.score(levels[(2 * ranks + 1) * len(levels) // (2 * len(cube))])
        elif each.parents:  # its coordinate moves with theirs
            scores[:, column] = edge * (2 * cube[:, column] - 1)
    return scores
