"""Whole studies in which an awkward output meets few inputs, many inputs, or `[solve]`.

Each output follows z, the scaled sum of the inputs, which is standard normal. So the truths are
exact, and no warning excuses a bound that is too low.
"""

import math
from dataclasses import replace

import pytest
from scipy.special import ndtr

from agent.details import Details
from benchmarks.harness import played, study_for
from benchmarks.problems import AWKWARD, STANDARD, Problem

pytestmark = pytest.mark.slow

# The output, and the probability that it is at least t, or crashes, for t from 2 to 3.5.
FEATURES = {
    "rounding": (lambda z: round(4 * z) / 4, lambda t: ndtr(0.125 - math.ceil(4 * t) / 4)),
    "clipping": (lambda z: min(z, 3.51), lambda t: ndtr(-t) * (t <= 3.51)),
    "ties": (lambda z: min(z, 3.0), lambda t: ndtr(-t) * (t <= 3)),
    "jumps": (lambda z: z - 2 if z < 2.8 else z + 0.3, lambda t: ndtr(-max(2.8, t - 0.3))),
    "crashes": (lambda z: z if z < 3.3 else math.nan, lambda t: ndtr(-min(t, 3.3))),
}


def problem_of(feature, inputs, when, runs):
    output, _ = FEATURES[feature]
    laws = [STANDARD] * inputs
    return Problem("", laws, lambda *x: output(sum(x) / inputs**0.5), 0, runs, when=when)


@pytest.mark.parametrize(("inputs", "runs", "loosest"), [(2, 40, 1.5), (10, 70, 4)])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_bound_holds(feature, inputs, runs, loosest):
    problem = problem_of(feature, inputs, "y >= 3", runs)
    bound, _ = played(study_for(problem, seed=0), problem)
    assert 1 <= bound.upper_bound / FEATURES[feature][1](3) < loosest


@pytest.mark.parametrize("feature", FEATURES)
def test_a_solved_threshold_is_safe(feature):
    problem, asked = problem_of(feature, 2, "y >= z", 35), 2e-3
    solve = {"variable": "z", "range": [2, 3.5], "probability": asked}
    bound, _ = played(study_for(problem, seed=0, solve=solve), problem)
    safe = Details.from_data(bound.details).solution.safe
    assert 0.4 * asked < FEATURES[feature][1](safe) <= asked


@pytest.mark.parametrize("step", [0.5, 0.25])
def test_a_coarsely_rounded_margin_in_ten_inputs(step):
    """It fails half a step beyond an index of 3.5."""
    problem = problem_of("rounding", 10, "y < 0", 60)
    problem = replace(problem, margin=lambda *x: step * round((3.5 - sum(x) / 10**0.5) / step))
    bound, _ = played(study_for(problem, seed=0), problem)
    assert 1 <= bound.upper_bound / ndtr(-3.5 - step / 2) < 2.5


def test_a_collapse_to_zero_is_estimated_closely():
    problem = AWKWARD["collapse"]
    bound, _ = played(study_for(problem, seed=0), problem)
    assert bound.estimate == pytest.approx(problem.truth, rel=0.05)
    assert 1 <= bound.upper_bound / problem.truth < 1.3
