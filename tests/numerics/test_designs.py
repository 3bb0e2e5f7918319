"""The best safe design, against optima that are known."""

from dataclasses import replace

import pytest
from scipy import optimize

from agent.policy.snapshot import Snapshot
from benchmarks import designs
from benchmarks.sources import played

pytestmark = pytest.mark.slow
COLUMN = designs.ALL["column-1e-6"]


def designed(problem, now=None, **cheap):
    study = designs.study_of(problem, seed=0)

    def by_name(model):
        return lambda *x: model(**dict(zip(study.question.marginals, x, strict=True)))

    models = {name: by_name(each) for name, each in {None: problem.model, **cheap}.items()}
    bound, now = played(study, models, now or Snapshot())
    return bound, bound.details["design"], [each["code"] for each in bound.warnings]


def lightest_square(target):
    return optimize.brentq(lambda b: COLUMN.truth(b, b) - target, 150, 350) ** 2


def test_a_column_is_safe_and_within_a_percent_of_the_lightest():
    bound, design, warnings = designed(COLUMN)
    assert COLUMN.truth(**design["values"]) <= bound.upper_bound <= 1e-6
    assert 1 <= design["objective"] / lightest_square(1e-6) < 1.01
    assert (design["safe"], warnings, bound.details["binding"]) == (True, [], ["h <= b"])
    for each in bound.details["trade"]:
        assert each["estimate"] == pytest.approx(COLUMN.truth(**each["values"]), rel=0.5)


def test_a_biased_cheap_model_serves_in_place_of_half_the_runs():
    def stiffer(**values):
        return {"load": 1.15 * COLUMN.model(**values)["load"]}

    problem = replace(COLUMN, runs=20, more={"cheap": {"coarse": {"runs": 60, "cost": 0.05}}})
    bound, design, _ = designed(problem, Snapshot(sources={"coarse": Snapshot()}), coarse=stiffer)
    assert COLUMN.truth(**design["values"]) <= 1e-6
    assert design["objective"] / lightest_square(1e-6) < 1.015
    assert [each["used"] for each in bound.details["sources"]] == [True]


def test_a_target_for_a_period_is_that_of_all_its_events():
    more = {"period": {"events_per_year": 20, "years": 50}}
    problem = replace(COLUMN, runs=30, design=COLUMN.design | {"probability": 1e-3}, more=more)
    bound, design, _ = designed(problem)
    truth = 1 - (1 - COLUMN.truth(**design["values"])) ** 1000
    assert 0.5e-3 < truth <= bound.upper_bound <= 1e-3


def test_without_a_safe_design_the_nearest_is_given():
    narrow = {"variables": {"b": [150, 230], "h": [150, 230]}}
    bound, design, warnings = designed(replace(COLUMN, runs=25, design=COLUMN.design | narrow))
    assert design["values"] == pytest.approx({"b": 230, "h": 230}, rel=0.005)
    assert (design["safe"], "no_solution" in warnings) == (False, True)
    assert bound.upper_bound >= COLUMN.truth(**design["values"])


def test_the_benchmarks_optimiser_finds_the_lightest_column():
    assert designs.least("column-1e-6", 270, 255) == pytest.approx(lightest_square(1e-6), rel=1e-3)
