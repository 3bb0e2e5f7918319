"""Several points from one ranking of candidates, where a ranking for each would keep slots idle."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw, Point

# A ranking costs about the square of the runs. At this many it takes a twentieth of a second,
# which is what a point may cost if 500 slots are to be kept busy with runs of two minutes.
AFFORDABLE_RUNS = 200


def best_new(
    law: InputLaw, ranked: list[list[float]], taken: Sequence[Point], wanted: int
) -> list[dict[str, float]]:
    """Of candidates' scores, the best point that is not taken. In a large study, up to `wanted`."""
    new = (point for point in map(law.point, ranked) if point not in taken)
    if (count := min(wanted, len(taken) ** 2 // AFFORDABLE_RUNS**2)) <= 1:
        return list(islice(new, 1))
    if not (points := list(new)):
        return []
    x, old = (law.scores(law.locate(each)).cpu().numpy() for each in (points, taken))
    return [points[k] for k in _apart(x, old, count)]


def _apart(ranked: Array, taken: Array, count: int) -> list[int]:
    """The numbers of up to `count` of the best candidates, (k, d).

    One is passed over if a better one is nearer to it than any point that is `taken`, (n, d),
    since the two would fill the same gap.
    """
    gaps, chosen = cdist(ranked, taken).min(1), list[int]()
    open_gap = np.ones(len(ranked), dtype=bool)
    while len(chosen) < count and open_gap.any():
        chosen.append(int(open_gap.argmax()))
        open_gap &= np.linalg.norm(ranked - ranked[chosen[-1]], axis=1) > gaps
    return chosen
