"""A study that exists only for one bound."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agent.config.inputs.tables import with_tables
from agent.config.limits import MOST_RUNS
from agent.config.loading.validation import validated
from agent.config.question import pose
from agent.errors import InputError, Mistakes, about
from agent.policy.bounding import bound_record
from agent.policy.case import Case
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.study import setup_for
from agent.result import Result
from agent.service.external.intake import Intake
from agent.service.external.results_file import read_rows
from agent.service.external.row_states import UNFINISHED, says
from agent.state.results import result_from
from storage.records import StudyRecord
from storage.states import BoundKind, StudyState


def bound_of(tables: dict[str, Any], rows: Sequence[Mapping[str, Any]]) -> Result:
    if not 3 <= len(rows) <= MOST_RUNS:
        raise InputError(f"runs: from 3 to {MOST_RUNS} are needed, got {len(rows)}.")
    rest = {
        "name": "runs",
        "farm": {"kind": "external"},
        "budget": {"runs": len(rows), "initial": 3},
    }
    unread = Mistakes()
    inputs = with_tables(tables["inputs"], Path(), unread)
    unread.check()
    question = pose(validated(tables | rest | {"inputs": inputs}))
    record = StudyRecord(
        definition=question.spec.to_data(),
        folder="",
        fingerprint={},
        id=0,
        parent_id=None,
        name="runs",
        key="",
        state=StudyState.FINISHED,
        stop_reason="budget",
        error=None,
        lease=None,
    )
    intake = Intake(record, question, {}, {})
    with about("runs"):
        for line in read_rows(rows, question, []):
            with about(line.place):
                if not says(line, UNFINISHED):
                    intake.take(line)
        intake.check_units()
    setup, evidence = setup_for(question), evidence_from(question, intake.runs.values())
    if len(evidence.answered.points) < setup.fewest_runs:
        raise InputError(f"runs: {setup.fewest_runs} different ones must have every output.")
    asked = question.level, question.spec.method.walkers
    bound = bound_record(Case.fitted(setup, evidence), BoundKind.FINAL, *asked)
    return result_from(record, Counter(run.state for run in intake.runs.values()), bound)
