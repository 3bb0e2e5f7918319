import os
import signal

import pytest

from tests.support import codes, running, slow, wait_for

pytestmark = pytest.mark.usefixtures("light")


def test_a_crash_is_retried_at_the_same_point(project):
    project.model("if calls == 2: sys.exit(3)")
    result = project.run()
    assert (result["runs"]["done"], "crashes" in codes(result)) == (8, False)
    assert project.calls()[1] == project.calls()[2]
    assert [a["error"] for a in project.json("logs", "demo", "2")["attempts"]] == [
        "exit status 3",
        None,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crash", "why"),
    [
        ("return float('nan')", "not a finite number"),
        ("return {'y': 1, 'z': float('inf')}", 'the output "z" is not a finite number'),
        ("return None", "NoneType"),
        ("return '1.5'", "not a finite number"),
        ("return [1.0, 2.0]", "compares a whole array"),
        ("return {'z': 1}", 'needs the output "y", and the run gave z'),
        ("return {'y': 1, 'a': 2}", 'the output "a" has the name of an input'),
        ("sys.exit(0)", "ended before margin() returned"),
        ("raise ValueError('mesh\\0 inverted')", "ValueError: mesh\\0 inverted"),
        ("os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("time.sleep(60)", "timed out"),
    ],
)
def test_no_answer_is_a_crash_and_never_a_number(project, crash, why):
    project.setting("simulator", "retries = 0")
    if why == "timed out":
        project.setting("simulator", "timeout = 6")  # the other runs take a fiftieth of that
    project.model(f"if calls == 8: {crash}")
    result = project.run()
    assert (result["runs"]["crashed"], "crashes" in codes(result)) == (1, True)
    assert why in project.sql("SELECT error FROM run_summary WHERE run = 8")[0][0]
    assert project.sql("SELECT * FROM run_values WHERE run = 8 AND kind = 'output'") == []


@pytest.mark.slow
def test_a_crashed_point_counts_as_failed_unless_told_otherwise(project):
    project.edit("runs = 8\ninitial = 5", "runs = 20\ninitial = 12")
    project.model("if a + b < -2: sys.exit(1)")
    counted = project.run()
    assert counted["upper_bound"] > 0.08  # the crashing half-plane's probability
    project.setting("simulator", 'on_crash = "ignore"')
    ignored = project.run()
    assert ignored["upper_bound"] < 0.01
    assert "too low" in ignored["warnings"][0]["message"]


def test_a_broken_simulator_stops_the_study_and_can_be_mended(project):
    project.model("raise RuntimeError('no licence')")
    stopped = project.agent("run", "study.toml", status=1)
    assert "RuntimeError: no licence. See: agent logs demo 1" in stopped.stderr
    result = project.json("status", "demo")
    assert (result["state"], result["stop_reason"], result["upper_bound"]) == (
        "error",
        "crashes",
        None,
    )
    assert len(project.calls()) == 6
    assert "Traceback" in project.agent("logs", "demo", "1").stdout
    project.model()
    assert project.run()["runs"] == {"done": 8, "crashed": 0, "active": 0, "budget": 8}


def test_on_crash_stop_stops_and_resume_tries_again(project):
    project.setting("simulator", 'on_crash = "stop"\nretries = 0')
    project.model("if calls == 4: sys.exit(1)")
    assert project.run(status=1)["runs"] == {"done": 3, "crashed": 1, "active": 0, "budget": 8}
    assert project.json("resume", "demo")["runs"]["done"] == 8


@pytest.mark.slow
def test_a_lost_job_is_run_again_and_counts_for_nothing(project):
    project.setting("simulator", "retries = 0")
    project.model("if calls in (2, 3): os.kill(os.getppid(), 9); time.sleep(1)")
    result = project.run()
    assert (result["runs"]["done"], "crashes" in codes(result)) == (8, False)
    states = [attempt["state"] for attempt in project.json("logs", "demo", "2")["attempts"]]
    assert states == ["lost", "lost", "done"]


def test_a_program_that_cannot_start_is_not_a_failure_of_the_system(project):
    project.write("solver", "no first line says what runs this").chmod(0o755)
    project.simulator('command = "./solver {{a}} {{b}}"')
    result = project.run(status=1)
    assert "cannot start" in result["error"]
    assert result["runs"]["crashed"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "warning", "low", "high"),
    [
        # Equal margins say only that failure lies beyond the runs. Eight of them reach 2 standard
        # deviations in every direction, and not 6.
        slow("return 5", "no_failure_seen", 1e-9, 0.023),
        slow("return 0", "no_failure_seen", 1e-9, 0.023),
        ("reserve = 1000", "truncated", 0, 1e-12),
    ],
)
def test_a_study_that_learns_nothing_still_gives_a_bound_and_a_warning(
    project, body, warning, low, high
):
    project.edit("walkers = 50", "")
    project.model(body)
    result = project.run()
    assert low < result["estimate"] <= result["upper_bound"] < high
    assert warning == "truncated" or result["upper_bound"] >= result["unsearched"]
    assert warning in codes(result)


def test_a_constant_failure_is_bounded_and_flagged(project):
    project.model("return -1")
    result = project.run()
    assert result["upper_bound"] > 0.99
    assert ("not_converged" in codes(result), result["fallbacks"]) == (True, ["constant_margin"])


def test_a_system_that_always_fails_has_a_bound_of_one(project):
    project.model("reserve = -100")
    result = project.run()
    assert (result["estimate"], result["upper_bound"]) == (1, 1)


@pytest.mark.slow
def test_crashes_whose_cause_has_passed_can_be_retried(project):
    project.model("if a + b > 2 and not (HERE / 'mended').exists(): sys.exit(1)")
    spoilt = project.run()
    assert "resume demo --retry-crashed" in spoilt["warnings"][0]["message"]
    project.write("mended", "")
    result = project.json("resume", "demo", "--retry-crashed")
    assert (result["runs"]["done"], "crashes" in codes(result)) == (8, False)
    assert result["upper_bound"] < 0.01 < spoilt["upper_bound"]


@pytest.mark.slow
def test_a_simulator_that_hangs_can_be_stopped_and_mended(project):
    project.model("time.sleep(600)")
    agent = project.start("run", "study.toml")
    wait_for(project.calls)
    agent.kill()
    agent.wait()
    project.model()
    project.agent("run", "study.toml", status=2)
    pid = project.json("logs", "demo", "1")["attempts"][0]["pid"]
    os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not running(pid))
    assert project.run()["runs"]["done"] == 8
