"""A result in words: its period, its design and its sources, and what it advises."""

from dataclasses import replace

import pytest

from agent.report.commands import Commands
from agent.report.findings import all_warnings, conclusion
from agent.report.next_steps import next_steps
from agent.report.page.checklist import Mark, caution, checklist
from agent.report.progress.lines import Pace, progress_lines
from agent.report.summary import describe_result, describe_studies
from agent.result import Caution, Design, FailurePoint, ReferencePeriod, Source
from tests.files.test_checklist import SOUND, line, spec, warned

PLAIN = replace(SOUND, solution=None)
UNDECIDED = replace(PLAIN, verdict="undecided", limits=[1.3e-3], lower_bound=5e-4, upper_bound=2e-3)
ADD_RUNS = "The bound is far too high. Add runs with agent resume and --budget."


def steps(result):
    return "\n".join(next_steps(result, Commands()))


@pytest.mark.parametrize(("years", "events"), [(1, 2922), (50, 50), (50, 1e9)])
def test_a_return_period_is_the_mean_time_between_failures(years, events):
    once_in_200_years = 1 - (1 - years / events / 200) ** events
    found = ReferencePeriod(years, events).return_period(once_in_200_years)
    assert found == pytest.approx(200, rel=1e-5)


def test_every_probability_names_its_period():
    period = ReferencePeriod(50, 50, 2e-7, 2.2e-7)
    result = replace(PLAIN, period=period, verdict="safe", limits=[7.234804392512014e-05])
    shown = describe_result(replace(result, unsearched=1e-3))
    assert "failure probability in 50 years is about 1.00e-5" in shown
    assert "below the limit of 7.23e-5 in 50 years." in shown
    assert "single event, of 50 in that period, the probability is about 2.00e-7" in shown
    assert "about 2.00e-7, and below 2.20e-7" in shown
    assert "up to 1.00e-3 in 50 years" in shown
    assert "1.10e-5 in 50 years" in progress_lines(result, Pace())[1]
    assert "50 years" in describe_studies([PLAIN, result]).splitlines()[2]
    assert "period" not in describe_studies([PLAIN])
    sweep = replace(result, points=[replace(result, verdict=None, values={"t": 1})])
    assert "below 1.10e-5 in 50 years" in conclusion(sweep)
    solved = replace(
        SOUND, period=period, solution=replace(SOUND.solution, probability=1 - 0.99**50)
    )
    assert "3.95e-1 in 50 years (a return period of 100 years)" in conclusion(solved)


def test_a_design_is_called_safe_only_if_it_is():
    design = Design({"b": 200, "h": 310.5}, 62100, True, 1e-4)
    found = "b = 200, h = 310.5, with an objective of 62100"
    assert f"best safe design found is {found}" in conclusion(replace(PLAIN, design=design))
    assert steps(replace(PLAIN, design=design)) == ""
    nearest = replace(PLAIN, design=replace(design, safe=False))
    assert f"shown to meet the target of 1e-4. The nearest is {found}" in conclusion(nearest)
    assert "agent advise demo" in steps(nearest)
    assert "not yet shown safe" in conclusion(replace(nearest, state="running"))


def test_other_runs_are_named_and_never_counted_as_real():
    sources = [
        Source("coarse", "cheap", 90, True),
        Source("arm-a", "earlier", 40, False),
        Source("peak", "indicator", 30, True),
        Source("junk", "indicator", 30, False),
    ]
    shown = describe_result(replace(PLAIN, sources=sources))
    assert "30 of 30 runs done" in shown
    assert '90 runs of the cheap model "coarse". Those are not runs of this simulator' in shown
    assert 'no use of 40 earlier runs from "arm-a"' in shown
    assert ("peak" in shown, "junk" in shown) == (True, False)


@pytest.mark.parametrize(("estimate", "hopeless"), [(1.25e-3, True), (1.4e-3, True), (1e-3, False)])
def test_no_budget_is_advised_that_cannot_settle_the_verdict(estimate, hopeless):
    point = replace(UNDECIDED, estimate=estimate)
    for result in (point, replace(PLAIN, points=[PLAIN, point], shared=True)):
        advice = steps(result)
        assert ("no number of runs" in advice, "--budget" in advice) == (hopeless, not hopeless)


def test_a_point_that_stopped_on_its_verdict_is_not_told_to_add_runs():
    warnings = [Caution("not_converged", ADD_RUNS)]
    point = replace(PLAIN, study="demo@1", stop_reason="limit", verdict="safe", warnings=warnings)
    assert "--budget" not in describe_result(point) + steps(point)
    (warning,) = all_warnings(replace(PLAIN, points=[point]))
    assert warning.message.startswith("At point 1: The bound is far too high. This point stopped")
    assert ADD_RUNS in describe_result(replace(point, stop_reason="budget"))


@pytest.mark.parametrize("verdict", ["safe", "unsafe", "undecided"])
def test_a_verdict_that_is_not_safe_points_to_advise(verdict):
    result = replace(UNDECIDED, verdict=verdict)
    assert ("agent advise demo" in steps(result)) == (verdict != "safe")
    sweep = replace(PLAIN, points=[PLAIN, replace(result, study="demo@2")])
    assert ("agent advise demo@2" in steps(sweep)) == (verdict != "safe")


def test_a_design_point_gives_no_other_value_than_the_safe_one():
    result = replace(SOUND, failure_points=[FailurePoint({"a": 4.2, "t": 2.97}, 1, 4.2)])
    assert "t = 3 is safe" in describe_result(result)
    assert "It most probably fails at a = 4.2." in describe_result(result)


def test_a_random_simulator_passes_no_check_that_was_not_made():
    seeded = spec(simulator={"python": "model.py:margin", "seed": "s"})
    checks = checklist(replace(PLAIN, q2=None, forecast_error=None, upper_bound=4e-5), seeded)
    passed = {each.claim for each in checks if each.mark == Mark.PASSED}
    assert {
        "The scatter follows the law fitted to it",
        "The bound is close to the estimate",
    } < passed
    assert not passed & {"Runs have reached failure", "The output shows no scatter"}
    assert "No audit can be made" in line(checks, "An audit").note
    assert caution(checklist(warned("surrogate_rejected", PLAIN), seeded))


def test_two_versions_of_the_solver_put_the_result_in_doubt():
    assert line(checklist(PLAIN, spec(), versions=1), "One version").mark == Mark.PASSED
    assert caution(checklist(warned("solver_version", PLAIN), spec(), versions=2))
    assert not caution(checklist(warned("solver_version", PLAIN), spec(), versions=1))


def test_the_messages_of_an_fmu_are_read():
    fmu = spec(simulator={"fmu": "spring.fmu", "outputs": {"y": {"key": "x", "reduce": "max"}}})
    assert line(checklist(PLAIN, fmu), "The solver printed").mark == Mark.PASSED
