"""The one loop, on a plane whose failure probability is known."""

from dataclasses import replace

import pytest
from scipy.stats import norm

from agent.policy.decide import decide
from agent.policy.decisions import AddRun, Outlook, Stop, Wait
from agent.policy.planner import Planner
from agent.policy.snapshot import Snapshot
from agent.surrogate.settings import ModelSettings
from benchmarks.harness import play, study_for
from benchmarks.jobs import code_digest
from benchmarks.problems import STANDARD, Problem
from storage.states import RunState

pytestmark = pytest.mark.usefixtures("light")

PLANE = Problem("", [STANDARD] * 2, lambda a, b: 3 - (a + b) / 2**0.5, norm.sf(3), 14, 8)
EASY = {"stop": {"limit": 0.1}, "method": {"walkers": 30}}


def test_the_same_snapshot_gives_the_same_decision():
    study = study_for(PLANE, 0)
    now = next(now for _, now in play(study, PLANE) if len(now.runs) == 9)
    first, second = decide(study, now), decide(study_for(PLANE, 0), now)
    assert isinstance(first, AddRun)
    assert (first.number, first.origin, first.point) == (10, "learning", second.point)
    assert decide(study, now, room=False) == Wait()


def test_a_batch_waits_for_its_last_run_and_three_first_crashes_stop_a_study():
    study, now = study_for(PLANE, 0, budget={"batch": 3}), Snapshot()
    for _ in range(3):
        now = now.after(decide(study, now))
    for run in now.runs:
        assert decide(study, now) == Wait()
        now = now.with_run(replace(run, state=RunState.CRASHED, error="no licence"))
    stop = decide(study, now)
    assert isinstance(stop, Stop)
    assert (stop.reason, "no licence" in stop.error) == ("crashes", True)


@pytest.mark.slow
def test_a_rejected_surrogate_blocks_an_early_stop():
    study = study_for(PLANE, 0, **EASY)
    steps = list(play(study, PLANE))
    promised, finish = next(now for step, now in steps if isinstance(step, Outlook)), steps[-1][0]
    assert (finish.reason, len(promised.runs) < PLANE.runs) == ("limit", True)

    # Far too sure of itself, it fails its leave-one-out check.
    proud = replace(study.setup, surrogate=ModelSettings(variance_factor=1e-12))
    study = replace(study, planner=Planner(proud))
    assert isinstance(decide(study, replace(promised, outlook=Outlook())), AddRun)
    # Also if the runs speak against it only after the rough range has promised an answer.
    assert not decide(study, promised).promising


def test_benchmarks_keep_their_results_apart_by_the_code_that_made_them(tmp_path):
    (source := tmp_path / "agent" / "bounds" / "walks.py").parent.mkdir(parents=True)
    digests = []
    for text in ("STEPS = 1", "STEPS = 2", "STEPS = 1"):
        source.write_text(text)
        digests.append(code_digest(tmp_path))
    assert digests[0] == digests[2] != digests[1]
