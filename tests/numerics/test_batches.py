"""A large study takes several points from one ranking."""

import numpy as np

from agent.acquisition.batches import best_new
from benchmarks.harness import law_of
from benchmarks.problems import STANDARD

LAW = law_of([STANDARD] * 2)
GRID = [LAW.point([a, b]) for a in np.arange(-5, 5, 0.5) for b in np.arange(-5, 5, 0.5)]
RANKED = [[1.0, 1.0], [0.25, 0.25], [0.3, 0.25], [2.25, 0.25], [-1.25, 0.25], [3.25, 3.25]]


def chosen(taken, wanted):
    return [list(point.values()) for point in best_new(LAW, RANKED, taken, wanted)]


def test_a_small_study_ranks_anew_for_each_point():
    assert chosen(GRID[:280], 9) == [RANKED[1]]


def test_a_large_one_takes_the_best_that_fill_different_gaps():
    assert chosen(GRID, 3) == [RANKED[1], RANKED[3], RANKED[4]]
    assert best_new(LAW, RANKED[:1], GRID, 3) == []
