"""Distances between runs, and new points right beside them. Both are in spreads of the inputs."""

from collections.abc import Sequence

import numpy as np

from agent.config.question import Question
from agent.problem.inputs.marginal import Array

Point = dict[str, float]

NUDGE = 1e-6  # a share of the way to the middle, so small that coordinates change in proportion
MIDDLE = 0.1  # a score; not 0, since a run may be at the medians


def coordinates(question: Question, points: Sequence[Point]) -> Array:
    """(points, inputs)"""
    marginals = question.marginals.items()
    return np.column_stack([each.coordinate([p[name] for p in points]) for name, each in marginals])


def beside(question: Question, point: Point, distance: float) -> Point:
    """Towards the middle, where every input is valid. A coarse format may round it back."""
    seed = question.spec.simulator.seed  # it stays, or the answer could differ by chance
    marginals = {name: each for name, each in question.marginals.items() if name != seed}
    way = {name: float(each.value(MIDDLE)) - point[name] for name, each in marginals.items()}
    nudged = point | {name: point[name] + NUDGE * way[name] for name in way}
    pace = np.linalg.norm(np.diff(coordinates(question, [point, nudged]), axis=0)) / NUDGE
    share = distance / max(float(pace), distance)
    return point | {
        name: each.written(point[name] + share * way[name]) for name, each in marginals.items()
    }
