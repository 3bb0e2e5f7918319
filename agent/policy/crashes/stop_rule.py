"""When crashes stop a study."""

import shlex
from collections.abc import Sequence

from agent.config.spec import StudySpec
from storage.records import RunRecord
from storage.states import Origin, RunState

# Crashed runs before any answer. One or two may lie in a crash zone, since the initial design
# reaches far into the tails; three in a row point to a simulator that is set up wrongly.
HOPELESS = 3


def stopping_crashes(spec: StudySpec, runs: Sequence[RunRecord]) -> list[RunRecord]:
    """The crashed runs, if they are reason to start no more."""
    stop = _hopeless(runs) or spec.simulator.on_crash == "stop"
    return [run for run in runs if stop and run.state == RunState.CRASHED]


def why_crashes_stop(spec: StudySpec, runs: Sequence[RunRecord]) -> str | None:
    if not (crashed := stopping_crashes(spec, runs)):
        return None
    why = "no run works" if _hopeless(runs) else 'on_crash is "stop"'
    return f"Stopped, because {why}. {crash_report(spec.name, crashed[0])}"


def crash_report(study: str, run: RunRecord) -> str:
    why = (run.error or "").rstrip(".")
    study, _, source = study.partition("/")
    logs = ["agent", "logs", study, str(run.number), *(["--source", source] if source else [])]
    return f"Run {run.number} crashed: {why}. See: {shlex.join(logs)}"


def _hopeless(runs: Sequence[RunRecord]) -> bool:
    """An audit follows runs that worked, though for a shared sweep's point those are not here."""
    if runs and runs[0].origin == Origin.AUDIT:
        return False
    states = [run.state for run in runs]
    return states.count(RunState.CRASHED) >= HOPELESS and RunState.DONE not in states
