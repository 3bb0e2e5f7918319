"""What a solver prints: the aborts that we know, alarming lines, and the user's own rules."""

import os
import time

import pytest

from adapters.folder import Outcome, RunFolder
from adapters.simulators.printed import messages
from adapters.simulators.printed.messages import MessageRules, Messages, Pattern

ABORTS = [
    "tran simulation(s) aborted",
    "    Simulation interrupted due to error!",
    " *ERROR: too many cutbacks",
    "*ERROR in e_c3d: nonpositive jacobian",
    "OpenSees > analyze failed, returned: -3 error flag",
    "--> FOAM FATAL ERROR: (openfoam-2306)",
    "[2] --> FOAM FATAL IO ERROR:",
    "#1  Foam::sigFpe::sigHandler(int) at ??:?",
]
ALARMS = [
    "WARNING: CTestNormDispIncr::test() - failed to converge",
    "Warning: solution did not converge after 200 iterations",
    "Warning: singular matrix:  check node out",
    "Error: 3 elements are inverted",
    "Error: measure  peak  max(TRIG) : out of interval",
    "***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT",
    "Maximum number of iterations reached",
    "GAMG:  Solving for p, Initial residual = nan, Final residual = nan",
    "model.py:12: RuntimeWarning: overflow encountered in exp",
    "run.sh: line 3:  4121 Segmentation fault      ./solver",
    "ZeroDivisionError: float division by zero",
    "PROBLEM HAS NO PRIMAL FEASIBLE SOLUTION",
    "LP HAS UNBOUNDED PRIMAL SOLUTION",
    "^ ? what's this?",
    "^ ? no match",
    "Model status        : Infeasible",
    "Primal infeasible - objective value -47914.51",
    "Note: The following floating-point exceptions are signalling: IEEE_DIVIDE_BY_ZERO",
    "unrecognized parameter (vt0) - ignored",
    "WARNING: System unbalanced at 3:00:00 hrs.",
    "error = 1e-3, and the Newton solver diverged",
    "Error: no convergence",
    "Error: no such vector out",
    "Error: no file: mesh.inp",
    "ERROR: None of the supports is fixed",
    "Error: 0 pivot in row 12",
    "Failed: no licence is free",
    "Error code: 3",
    "ERROR flag = -2",
]
ORDINARY = [
    "time step continuity errors : sum local = 1.2e-07, global = -3e-19, cumulative = 1e-18",
    "sigFpe : Enabling floating point exception trapping (FOAM_SIGFPE).",
    "trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE).",
    " no convergence",  # CalculiX, after every iteration but the last
    " divergence allowed: number of contact elements stabilized",
    "error = 1.3e-09",
    "L2 error: 0.0031, steps: 40",
    "Completed with 0 errors and 2 warnings",
    "No errors found",
    "Note: The following floating-point exceptions are signalling: IEEE_UNDERFLOW_FLAG",
    "Infeasible points: 0",
    "Error estimate for step 4",
    "iteration   residual   error",
    "{'failed': False, 'resonance': 3.1}",
    "Converged in 7 iterations",
    '{"steps": 4, "error": null}',
    "Error code: 0",
    "Error: none.",
    "Error: no error",
    "passed: 12 failed: 0 skipped: 1",
    "diverged=false steps=40",
    "Steps failed: 0 of 12",
    "Steps failed: 0 (0%)",
    "error: 1e-9 method: newton",
]


@pytest.fixture
def screen(tmp_path):
    folder = RunFolder(tmp_path / "run")
    folder.create(lambda _: ["solver"], None)

    def screened(stdout="", stderr="", files=None, **rules):
        written = {".job/stdout": stdout, ".job/stderr": stderr, **(files or {})}
        for name, text in written.items():
            (folder.path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return MessageRules(**rules).screen(folder, Outcome(time.time(), time.time(), 0))

    screened.folder = folder
    return screened


@pytest.mark.parametrize("line", ABORTS)
def test_a_known_abort_is_a_crash_wherever_it_is_printed_unless_it_is_harmless(screen, line):
    text = f"step 1\n{line}\npeak = 3\n"
    assert line.strip() in screen(stdout=text).crash
    assert line.strip() in screen(stderr=text).crash
    assert line.strip() in screen(files={"log.solver": text.encode("utf-16")}).crash
    assert screen(harmless=["(?i)error|abort|sigFpe"]) == Messages()


@pytest.mark.parametrize("line", ALARMS)
def test_an_alarming_line_is_quoted(screen, line):
    assert screen(f"step 1\r\n{line}\r\n") == Messages(None, (line,))


@pytest.mark.parametrize("line", ORDINARY)
def test_everyday_output_is_not_alarming(screen, line):
    assert screen(f"{line}\n") == Messages()


def test_harmless_lines_and_repeats_do_not_crowd_out_one_that_matters(screen):
    noise = "".join(f"Error: font {name} is missing\n" for name in "abcdefgh")
    repeats = "".join(f"step {n} failed\n" for n in range(50))
    found = screen(f"{noise}{repeats}matrix is singular\n", harmless=["font"])
    assert found.alarms == ("step 0 failed", "matrix is singular")


def test_the_users_rules_look_in_the_output_or_in_a_file(screen):
    def crash(**rules):
        return screen("a\n  cut back 3\nb\n", "done\n", {"job.sta": "COMPLETED\n"}, **rules).crash

    assert '"cut back 3"' in crash(crash_if=[Pattern(r"^\s+cut back")])
    assert '"COMPLETED"' in crash(crash_if=[Pattern("PLET", "*.sta")])
    assert crash(crash_if=[Pattern("COMPLETED"), Pattern("a", "absent.txt")]) is None
    assert crash(require=[Pattern("^done$"), Pattern("COMPLETED", "job.sta")]) is None
    assert "lacks 'End'" in crash(require=[Pattern("done"), Pattern("End")])
    assert "absent.txt lacks" in crash(require=[Pattern("done", "absent.txt")])


def test_a_log_that_was_copied_in_speaks_neither_for_the_run_nor_against_it(screen):
    (stale := screen.folder.path / "log.solver").write_text("--> FOAM FATAL ERROR\nEnd\n")
    os.utime(stale, (1e9, 1e9))
    assert screen() == Messages()
    assert "lacks" in screen(require=[Pattern("End", "log.solver")]).crash


def test_a_match_may_span_lines_and_blocks(screen):
    for lines in range(messages.BLOCK // 5 - 4, messages.BLOCK // 5 + 3):
        text = "step\n" * lines + "first\nsecond\n"
        assert '"first"' in screen(text, crash_if=[Pattern(r"first\nsecond")]).crash


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("crash_if = ['*ERROR']", "no regular expression"),
        ("harmless = ['.*']", "matches even empty text"),
        ("require = [{ file = '../log', regex = 'End' }]", "run's own folder"),
        ("require = [{ file = 'log' }]", "regex"),
    ],
)
def test_a_bad_rule_is_refused(project, line, why):
    project.setting("simulator", line)
    assert why in project.agent("submit", "study.toml", status=2).stderr
