"""A study that exists only for one bound."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from agent.errors import InputError, about
from agent.study.defining.file import validated
from agent.study.defining.question import pose
from agent.study.exchange.intake import Intake
from agent.study.exchange.results_file import read_rows
from agent.study.learning.analysis import bound_record, evidence_from, planner_for
from agent.study.limits import MOST_RUNS
from agent.study.result import Result
from agent.study.stored import result_from
from storage.records import StudyRecord


def bound_of(tables: dict[str, Any], rows: Sequence[Mapping[str, Any]]) -> Result:
    if not 3 <= len(rows) <= MOST_RUNS:
        raise InputError(f"runs: from 3 to {MOST_RUNS} are needed, got {len(rows)}.")
    rest = {
        "name": "runs",
        "farm": {"kind": "external"},
        "budget": {"runs": len(rows), "initial": 3},
    }
    question = pose(validated(tables | rest))
    record = StudyRecord(
        question.spec.to_data(), "", {}, 0, None, "runs", "", "finished", "budget", None, None
    )
    intake = Intake(record, question, {}, {})
    with about("runs"):
        for line in read_rows(rows, question, []):
            with about(line.place):
                intake.take(line)
        intake.check_units()
    planner, evidence = planner_for(question), evidence_from(question, intake.runs.values())
    if len(evidence.answered.points) < planner.fewest_runs:
        raise InputError(f"runs: {planner.fewest_runs} different ones must have every output.")
    asked = question.level, question.spec.method.walkers
    bound = bound_record(planner, evidence, planner.fit(evidence, None), "final", *asked)
    return result_from(record, Counter(run.state for run in intake.runs.values()), bound)
