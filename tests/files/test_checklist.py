"""What the report's first page makes of a result."""

import tomllib
from dataclasses import replace

import pytest

from agent.config.spec import StudySpec
from agent.report.findings import all_warnings, poor_predictions
from agent.report.next_steps import next_steps
from agent.report.page.checklist import Mark, caution, checklist
from agent.report.page.study_file import study_file
from agent.report.summary import describe_result
from agent.report.text import share
from agent.result import Audit, Caution, Mode, Result, RunCounts, Solution
from tests.manual import documented_warnings

CODES = [code for code in documented_warnings() if code != "unlikely_evidence"]  # of a what-if
# The warnings that need another kind of study than `SOLVE`.
TABLES = {
    "cheap_crashes": {"cheap": {"coarse": {"runs": 9}}},
    "seed_extrapolation": {"simulator": {"python": "model.py:margin", "seed": "s"}},
    "solver_version": {"simulator": {"python": "model.py:margin", "version": "ccx -v"}},
    "unconfirmed_design": {
        "design": {"minimise": "t", "probability": 1e-4, "variables": {"t": [1, 5]}}
    },
}
# These can only raise the bound, or were the user's own choice.
HARMLESS = {
    "cheap_crashes",
    "crashes",
    "excluded_runs",
    "nondeterministic",
    "not_audited",
    "not_converged",
    "range_too_narrow",
    "seed_extrapolation",
    "truncated",
}
SOLVE = {"variable": "t", "range": [1, 5], "probability": 1e-4, "role": "size"}
SWEEP = {"values": {"t": [1, 2, 3]}, "limits": [1e-5, 1e-2]}
SOUND = Result(
    *("demo", "finished", "budget", RunCounts(30, 0, 0, 30), 1e-5, 9e-6, 1.1e-5),
    *("walks", 0.02, 0.02, 0.956, None, [], None, 1e-5, 0.99, [], None),
    modes=[Mode("y < 0", 1.0)],
    forecast_error=1.0,
    solution=Solution("t", 2.9, 3.0, 1e-4, 3.0, "higher"),
)


def spec(**more):
    tables = {
        "name": "demo",
        "inputs": {"a": {"distribution": "normal", "data": [1, 2, 3, 4, 5]}},
        "simulator": {"python": "model.py:margin"},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 30},
    }
    return StudySpec.from_data(tables | more)


def warned(code, result=SOUND):
    result = replace(result, warnings=[Caution(code, f"About {code}.")])
    if code == "no_solution":
        return replace(result, solution=replace(result.solution, safe=None))
    return replace(result, runs=RunCounts(28, 2, 0, 30)) if code == "crashes" else result


def line(checks, start):
    (found,) = (each for each in checks if each.claim.startswith(start))
    return found


@pytest.mark.parametrize("code", CODES)
def test_every_warning_in_the_manual_changes_a_line(code):
    study = spec(**TABLES.get(code, {"solve": SOLVE}))
    before, after = (checklist(each, study, versions=2) for each in (SOUND, warned(code)))
    changed = next(b for a, b in zip(before, after, strict=True) if a != b)
    assert changed.mark == (Mark.NOT_DONE if code == "not_audited" else Mark.FAILED)
    assert changed.note
    assert caution(before) is None
    assert (caution(after) is None) == (code in HARMLESS)


def test_a_close_bound_that_has_not_converged_fails_on_its_search():
    blind = replace(SOUND, upper_bound=1.4e-5, unsearched=1e-3)
    before, after = (checklist(each, spec()) for each in (blind, warned("not_converged", blind)))
    assert line(before, "The runs look far").mark == Mark.NOT_DONE
    assert line(after, "The runs look far").mark == Mark.FAILED
    assert line(after, "The bound is close").mark == Mark.PASSED


def test_crashes_put_the_bound_in_doubt_if_it_leaves_them_out():
    ignoring = spec(simulator={"python": "model.py:margin", "on_crash": "ignore"})
    assert "cannot be trusted" in caution(checklist(warned("crashes"), ignoring))
    assert "cannot be trusted" in caution(checklist(warned("crashes"), spec(), strays=True))


def test_plain_monte_carlo_does_not_rest_on_the_surrogate():
    audit = Audit(100, 1, 1.0, None, 0.05, 0.0, 0.05, contradicts_surrogate=True)
    result = replace(warned("surrogate_rejected"), audit=audit)
    assert caution(checklist(replace(result, method="importance"), spec()))
    assert not caution(checklist(replace(result, method="monte-carlo"), spec()))


def test_a_sweep_names_the_points_that_are_in_doubt():
    point = replace(SOUND, verdict="safe")
    doubted = warned("no_failure_seen", point)
    result = replace(SOUND, points=[doubted, point, doubted])
    checks = checklist(result, spec(sweep=SWEEP))
    assert line(checks, "Runs have reached").note.startswith("At points 1 and 3. No run failed")
    assert caution(checks).startswith("Do not rely on this result at points 1 and 3.")
    message = "At points 1 and 3. For point 1: About no_failure_seen."
    assert all_warnings(result) == [Caution("no_failure_seen", message)]


def test_a_shared_sweep_claims_nothing_that_it_has_not_tested():
    point = replace(SOUND, verdict="safe", modes=[], runs=RunCounts(9, 0, 0, 30))
    result = replace(SOUND, points=[point] * 3, shared=True, runs=RunCounts(27, 3, 0, 30))
    checks = checklist(result, spec(sweep=SWEEP | {"shared": True}))
    for start in ("Every failing run", "The runs lie where", "It fails within reach"):
        assert line(checks, start).mark == Mark.NOT_DONE
    assert line(checks, "No run crashed").note.startswith("3 did.")


@pytest.mark.parametrize("poor", [{}, {"q2": 0.53}, {"q2": -1.0}, {"forecast_error": 2.5}])
@pytest.mark.parametrize("method", ["walks", "monte-carlo"])
def test_the_terminal_doubts_a_result_whenever_its_report_does(poor, method):
    point = replace(SOUND, method=method, **poor)
    sweep = replace(SOUND, points=[SOUND, point], shared=True)
    for result, tables in [(point, {}), (sweep, {"sweep": SWEEP | {"shared": True}})]:
        doubted = bool(poor) and method == "walks"
        assert bool(caution(checklist(result, spec(**tables)))) == doubted
        assert bool(poor_predictions(result)) == doubted
    assert ("Do not rely on this result" in describe_result(point)) == doubted


def test_a_safe_verdict_says_when_what_is_unsearched_would_overturn_it():
    safe = replace(SOUND, verdict="safe", limits=[1e-3])
    assert "1.20e-3, which is above the limit." in describe_result(replace(safe, unsearched=1.2e-3))
    assert "up to 8.00e-4. The bound" in describe_result(replace(safe, unsearched=8e-4))


def test_advice_to_add_runs_says_when_the_stop_rule_is_in_the_way():
    wanting = replace(SOUND, warnings=[Caution("not_converged", "Add runs with --budget.")])
    assert (
        next_steps(wanting, print) == next_steps(replace(SOUND, stop_reason="limit"), print) == []
    )
    assert "adds no run" in next_steps(replace(wanting, stop_reason="limit"), print)[0]


def test_a_small_share_is_not_shown_as_none():
    assert list(map(share, [0, 8e-4, 0.5, 0.997, 1])) == ["0%", "<1%", "50%", ">99%", "100%"]


def test_a_reports_study_file_fits_the_page_and_keeps_its_order():
    wide = {"distribution": "normal", "data": [1000 + k / 7 for k in range(40)], "unit": "MPa"}
    outputs = {name: {"regex": rf"^{name} = (\S+)", "file": "results.txt"} for name in "xyz"}
    given = spec(
        inputs={"b": wide, "c": 3.5, "a": wide},
        simulator={"command": "solve", "outputs": outputs},
    )
    written = study_file(given)
    assert max(map(len, written.splitlines())) <= 80
    again = StudySpec.from_data(tomllib.loads(written))
    assert (again.inputs, again.simulator) == (given.inputs, given.simulator)
    assert list(again.inputs) == ["b", "c", "a"]


def test_only_the_runs_themselves_fail_a_study_that_is_under_way():
    running = replace(SOUND, state="running", q2=0.5)
    checks = checklist(warned("no_failure_seen", running), spec())
    assert Mark.FAILED not in {each.mark for each in checks}
    assert line(checks, "Runs have reached").note.startswith("Not met so far.")
    assert caution(checklist(warned("solver_messages", running), spec()))
    assert caution(checklist(replace(SOUND, state="paused"), spec()))


def test_what_could_not_be_looked_at_is_not_passed():
    for start, checks in [
        ("The solver printed", checklist(SOUND, spec(), all_imported=True)),
        ("The output shows no", checklist(replace(SOUND, fallbacks=["latent_margin"]), spec())),
    ]:
        assert line(checklist(SOUND, spec()), start).mark == Mark.PASSED
        assert line(checks, start).mark == Mark.NOT_DONE
