"""Taking runs out of a study by hand, and putting them back. Nothing is deleted."""

from collections.abc import Iterable
from dataclasses import replace

from agent.config.question import question_of
from agent.errors import InputError
from agent.policy.study import PlannedStudy
from agent.service.external.advance import advance, check_not_driven, state_once_changed
from agent.state.apply import load_snapshot
from agent.state.lease import holding
from agent.state.lookup import check_run, find_study
from storage.records import RunRecord
from storage.states import RunState
from storage.store import Store


def exclude_runs(store: Store, name: str, numbers: Iterable[int], why: str, undo: bool) -> None:
    """All of them or none. The bound is then made anew, which needs no simulator."""
    record, numbers = find_study(store, name), list(dict.fromkeys(numbers))
    if not (undo or why.strip()):
        raise InputError('Say why, as in --why "the mesh was inverted". The report shows it.')
    if not numbers:
        raise InputError("Name at least one run, by its number.")
    for number in numbers:
        check_run(store, record, number)
    check_not_driven(record)
    with holding(store, name) as writer:
        record = find_study(store, name)
        runs = store.runs(record)
        chosen = [runs[number - 1] for number in numbers]
        changed = [_put_back(run) if undo else _taken_out(run, why.strip()) for run in chosen]
        writer.amend(changed, state_once_changed(record))
        study = PlannedStudy.of(question_of(record))
        advance(study, load_snapshot(store, record), writer, progress=True)


def _taken_out(run: RunRecord, why: str) -> RunRecord:
    if not run.ended:
        raise InputError(
            f"Run {run.number} is {run.state}. Only one that has ended can be excluded."
        )
    return replace(run, state=RunState.EXCLUDED, exclusion=why)


def _put_back(run: RunRecord) -> RunRecord:
    if run.state != RunState.EXCLUDED:
        raise InputError(f"Run {run.number} is not excluded, so there is nothing to undo.")
    return run.included()
