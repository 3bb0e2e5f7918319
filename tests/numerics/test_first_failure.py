"""The search for a first failure, when the surrogate expects none."""

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.harness import play, study_for
from benchmarks.problems import STANDARD, Problem


def runaway(*x):
    """It slopes gently towards its cliff, and would reach 0 only 50 standard deviations out."""
    along = np.sum(x) / np.sqrt(len(x))
    return 50 - along if along < 5 else -100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_runs_follow_a_gentle_slope_to_its_cliff(seed):
    problem = Problem("closed form", [STANDARD] * 12, runaway, ndtr(-5), runs=40, initial=14)
    *_, (finish, now) = play(study_for(problem, seed), problem)
    assert any(run.outputs["y"] < 0 for run in now.runs)
    assert finish.bound.upper_bound >= problem.truth
