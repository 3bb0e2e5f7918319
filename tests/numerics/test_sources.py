"""What a related model does to the bound, whether it is a fair guide or misleads."""

import numpy as np
import pytest
from scipy.special import ndtr

from agent.policy.snapshot import Snapshot
from agent.policy.sources.covariates import AGREES, agreement
from benchmarks.harness import study_for
from benchmarks.problems import STANDARD, Problem
from benchmarks.sources import as_model, played, unrelated

INPUTS = 6


def first(*x):
    """Far from straight, but it has the sign of a plane."""
    return (3.5 - sum(x[:4]) / 2) * np.exp(0.3 * np.sin(x[0] + x[4]) + 0.1 * x[1] * x[5])


def both(*x):
    return min(first(*x), 3.3 - x[5])


def bounded(margin, truth, runs, cheap):
    tables = {"cheap": {"coarse": {"runs": 80, "cost": 0.02}}}
    study = study_for(Problem("", [STANDARD] * INPUTS, margin, truth, runs, 8), 0, **tables)
    models = {None: as_model(margin), "coarse": as_model(cheap)}
    bound, now = played(study, models, Snapshot(sources={"coarse": Snapshot()}))
    assert bound.runs_done == len(now.runs) == runs
    return bound.upper_bound / truth, bound.details.get("sources"), len(now.sources["coarse"].runs)


def test_agreement_is_by_rank_and_allows_for_a_plateau():
    rng = np.random.default_rng(0)
    predicted = rng.normal(size=60)
    assert agreement(predicted, np.exp(predicted)) == pytest.approx(1)
    assert agreement(predicted, predicted.clip(max=-0.5)) == pytest.approx(1)
    assert agreement(predicted, -predicted) == pytest.approx(-1)
    assert agreement(predicted, rng.normal(size=60)) < AGREES


@pytest.mark.slow
def test_a_model_whose_probability_is_a_thousand_times_too_low_still_helps():
    def too_strong(*x):
        return first(*x) * (5.04 - sum(x[:4]) / 2) / (3.5 - sum(x[:4]) / 2)

    ratio, sources, _ = bounded(first, ndtr(-3.5), 24, too_strong)
    assert 1 <= ratio < 3
    assert [each["used"] for each in sources] == [True]


@pytest.mark.slow
def test_a_model_that_lacks_the_likelier_mode_does_not_hide_it():
    assert bounded(both, 1 - ndtr(3.5) * ndtr(3.3), 45, first)[0] >= 1


@pytest.mark.slow
def test_a_useless_model_is_dropped_and_gets_few_runs():
    ratio, sources, made = bounded(first, ndtr(-3.5), 45, lambda *x: unrelated(1)(*x)[0])
    assert ratio >= 1
    assert not sources
    assert made < 50
