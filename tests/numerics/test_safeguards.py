"""What keeps a bound honest when the surrogate is wrong: forecasts, follow-ups, a wide search."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import pdist

from agent.acquisition.rays import next_trace
from agent.bounds.bound import Bound
from agent.bounds.level import level_for
from agent.config.stop_rule import StopRule
from agent.details import Details
from agent.policy.audit import plan_audit
from agent.policy.bounding import bound_record
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.policy.stopping import reason_to_stop
from agent.policy.warnings.bound import _about_bound
from agent.problem.coverage import unsearched
from agent.problem.design import initial_design, wide_design
from agent.surrogate.calibration import Forecasts
from agent.surrogate.selection import Candidate, Selection
from agent.surrogate.settings import ModelSettings
from benchmarks.drawn import drawn
from benchmarks.harness import law_of, learn, played, setup_for, study_for
from benchmarks.problems import PLANE, PROBLEMS, STANDARD, Problem
from benchmarks.scorecard import shortened

LINE = Problem("", PLANE, lambda a, b: 3 - a, stats.norm.sf(3), 20)


def final(case):
    return bound_record(case, "final", level_for(), 100)


def test_widening_covers_the_true_ratio_of_errors_and_spares_an_honest_surrogate():
    rng = np.random.default_rng(0)
    honest, modest, proud = (
        np.array(
            [
                Forecasts().then(torch.as_tensor(scale * rng.normal(size=40)), 80).widening
                for _ in range(200)
            ]
        )
        for scale in (1, 0.5, 1.5)
    )
    assert np.median(honest) < 1.2
    assert (modest == 1).all()
    assert np.median(proud) == pytest.approx(1.5, rel=0.1)


def test_a_forecast_is_scored_by_the_fit_that_had_not_seen_the_run():
    setup = setup_for(PROBLEMS["rp53"], seed=0)
    case, new = learn(setup, PROBLEMS["rp53"], 12), {"x1": 3.0, "x2": 4.0}
    smooth, runs = case.fits[0].candidates[0].fit, case.posterior.margins[0].base.runs
    mean, std = smooth.system(runs).predict(setup.law.locate([new]))
    result = float(smooth.to_margin(mean - 1.7 * std))
    more = Evidence([*case.evidence.points, new], [*case.evidence.margins, result])
    (later,) = Case.fitted(setup, more, case.fits).fits
    assert later.candidates[0].forecasts.errors[-1] == pytest.approx(-1.7, abs=1e-3)


@pytest.mark.slow
def test_forecasts_that_were_too_sure_raise_the_bound_and_are_reported():
    problem = PROBLEMS["rp53"]
    setup = setup_for(problem, seed=0)
    case = learn(setup, problem, 12)
    smooth = case.fits[0].candidates[0].fit
    honest, proud = (
        final(Case.of(setup, case.evidence, [Selection([Candidate(smooth, Forecasts(errors))])]))
        for errors in [(0.5, -0.5) * 10, (-4.0,) * 20]
    )
    assert proud.upper_bound > 1.5 * honest.upper_bound
    assert (honest.details["widening"], proud.details["forecast_error"]) == (1, 4)
    assert "widened" in proud.details["fallbacks"]
    assert "widened" not in honest.details.get("fallbacks", [])


@pytest.fixture(scope="module")
def surprised():
    """A study of a line, and then one failing run on the other side, which one process explains
    as a dip."""
    setup = setup_for(LINE, seed=0, surrogate=ModelSettings(kernel="matern52"))
    known = learn(setup, LINE).evidence
    near = [i for i, each in enumerate(known.points) if each["x1"] > -1][:15]
    points, margins = ([each[i] for i in near] for each in (known.points, known.margins))
    return setup, Evidence([*points, {"x1": -6.0, "x2": 1.0}], [*margins, -0.5])


@pytest.mark.slow
def test_a_stray_failing_run_is_warned_of_and_blocks_an_early_stop(surprised):
    bound = final(Case.fitted(*surprised))
    rule = StopRule(limits=(0.5,))
    others = [each for each in bound.warnings if each["code"] == "unexplained_failure"]
    assert len(others) == 1
    assert reason_to_stop(rule, replace(bound, warnings=others)) is None
    assert reason_to_stop(rule, replace(bound, warnings=[]))


def test_an_audit_that_rests_on_the_surrogate_keeps_that_warning(surprised):
    setup, evidence = surprised
    for method, kept in [("importance", True), ("monte-carlo", False)]:
        plan = plan_audit(Case.fitted(setup, evidence), 5, level_for(method)).plan
        assert ("unexplained_failure" in [each["code"] for each in plan["warnings"]]) == kept


def test_it_is_followed_up_towards_the_medians_and_then_the_warning_goes(surprised):
    setup, evidence = surprised
    proposals = Planner(setup).propose_many(evidence, None, 3)  # half of the runs may go there
    (point,) = [each.point for each in proposals if "follow up" in each.reason]
    assert point == pytest.approx({"x1": -4.2, "x2": 0.7})
    later = Evidence([*evidence.points, point], [*evidence.margins, 3 - point["x1"]])
    warnings = final(Case.fitted(setup, later)).warnings
    assert "unexplained_failure" not in {each["code"] for each in warnings}


@pytest.mark.slow
def test_a_failing_run_is_traced_to_the_expected_edge_and_on_if_it_fails_there_too():
    setup = setup_for(Problem("", [STANDARD] * 5, None, 0, 40, initial=21), seed=0)
    u = [*np.random.default_rng(0).uniform(-1.5, 1.5, (20, 5)), np.array([4.5, 2.1, 0, 0, 0])]
    known = Evidence([setup.law.point(each) for each in u], [3 - each[0] for each in u])
    given = Case.fitted(setup, known).system, setup.law
    (first,) = next_trace(*given, torch.as_tensor(np.array(u)), 21, 21).numpy()
    assert first == pytest.approx(0.65 * u[-1])  # just inside the edge, which is at 2/3
    in_flight = torch.as_tensor(np.array([*u, first]))
    assert len(next_trace(*given, in_flight, 21, 21)) == 0
    for result, further in [(0.1, 0), (-1.0, 1)]:
        later = Evidence([*known.points, setup.law.point(first)], [*known.margins, result])
        system = Case.fitted(setup, later).system
        found = next_trace(system, setup.law, in_flight, 22, 21)
        assert len(found) == further
        assert (found.norm(dim=1) < np.linalg.norm(first)).all()


@pytest.mark.parametrize("sides", [3, 4, 12])
def test_what_is_unsearched_is_what_lies_beyond_the_polygon_of_the_runs(sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    runs = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    # In 5% of directions, the nearest run is more than 95% of half a side away.
    reach = 4 * np.cos(0.95 * np.pi / sides)
    assert stats.norm.isf(unsearched(runs)) == pytest.approx(reach, abs=0.06)


def test_with_runs_on_one_side_only_half_of_everything_is_unsearched():
    assert unsearched(np.array([[3.0, 0.0], [4.0, 1.0]])) == 0.5


@pytest.mark.parametrize(
    ("dimension", "upper", "left", "found", "warned"),
    [
        (8, 1.4, 50, [], True),
        (8, 1.1, 50, [], False),
        (8, 1.4, 2, [], False),
        (100, 1.4, 50, [], False),
        (8, 1.4, 50, ["pieces"], False),
        (8, 1.4, 500, ["pieces"], True),
    ],
)
def test_an_unsettled_study_that_has_not_searched_warns(dimension, upper, left, found, warned):
    details = Details(unsearched=left * 1e-4, fallbacks=found)
    bound = Bound(1e-4, None, upper * 1e-4, details=details)
    said = [each.message for each in _about_bound(bound, True, law_of([STANDARD] * dimension))]
    assert ["may be too low" in each for each in said] == [True] * warned


@pytest.mark.slow
def test_hidden_modes_and_too_few_runs_seldom_give_a_low_bound_in_silence():
    silent = 0
    for number in (0, 8, 13, 15):  # each misses a mode, and gets no other warning
        problem = shortened(drawn(number))
        bound, _ = played(study_for(problem, 0), problem)
        warned = "not_converged" in {each["code"] for each in bound.warnings}
        silent += bound.upper_bound < 0.85 * problem.truth and not warned
    assert silent <= 1


@pytest.mark.parametrize(("dimension", "runs"), [(2, 10), (5, 15), (12, 30)])
def test_the_first_runs_leave_less_unsearched_than_a_plain_design(dimension, runs):
    law = law_of([STANDARD] * dimension)
    wide, plain = (
        np.median([unsearched(design(law, runs, np.random.default_rng(s))) for s in range(5)])
        for design in (wide_design, initial_design)
    )
    assert wide < plain


@pytest.mark.slow
def test_a_batch_shares_one_fit_and_is_spread_out():
    problem = PROBLEMS["four-branch"]
    setup = setup_for(problem, seed=0)
    case = learn(setup, problem, 15)
    evidence, fitted = case.evidence, case.fits
    batch = Planner(setup).propose_many(evidence, fitted, 8)
    assert batch[0] == Planner(setup).propose(evidence, fitted)
    assert all(each.fit is batch[0].fit for each in batch)
    assert pdist(setup.law.locate([each.point for each in batch])).min() > 0.2
