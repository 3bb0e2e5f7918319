"""Creating a study, and every check before it goes on."""

import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from adapters.job import BEAT
from adapters.numbers.units import forget_units
from agent.blocking import blocking
from agent.config.callable_keys import CALLABLE, own_parts_file
from agent.config.definition import CheckedStudy, define
from agent.config.farm import farm_for
from agent.config.question import initial_size
from agent.config.spec import StudySpec
from agent.config.workdir import check_workdir, copied_to, own_workdir, workdir_of
from agent.errors import InputError, about
from agent.problem.discrete import most_levels
from agent.state.changes import check_changes, continued, has_work, question_changes
from agent.state.lookup import find_study
from agent.state.review import apply_rules
from agent.state.shared_points import check_own_work, sweep_of
from agent.state.spelling import as_begun, restate
from storage.records import Settlement, StudyRecord
from storage.states import AttemptState, RunState, StudyState
from storage.store import Store
from storage.writer import Writer

SILENT_BEATS = 5  # after which a job that its farm does not list is dead; a busy disk delays some


class OutOfReach(InputError):
    """A study's files cannot be seen from here, or not now."""


def create(store: Store, study: CheckedStudy, state: StudyState = StudyState.SUBMITTED) -> None:
    """Unless it is there. Settles its seed and the size of its initial design."""
    if store.find(study.spec.name):
        return
    study.check_new()
    check_workdir(study.workdir, None, store.database.label)
    spec, budget, dimension = study.spec, study.spec.budget, len(study.marginals)
    slots = budget.batch or spec.slots_of_a_point
    uncertain = {k: each for k, each in study.marginals.items() if k not in study.variables}
    least = max(slots, study.surrogate.fewest_runs(dimension), most_levels(uncertain))
    initial = budget.initial or initial_size(dimension, budget.runs - budget.audit, least)
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    spec = spec.changed("budget", initial=initial).model_copy(update={"seed": seed})
    study = replace(study, spec=spec)
    points = [(each.spec.name, each.definition(), each.constants) for each in study.points()]
    swept = spec.points[0] if points else {}
    constants = {name: value for name, value in study.constants.items() if name not in swept}
    store.create(spec.name, study.definition(), constants, points, state)
    if not store.find(spec.name):
        raise InputError(f'name: another study is called "{spec.name}@" and a number. Rename one.')


def begin(
    store: Store,
    writer: Writer,
    study: CheckedStudy,
    retry: bool = False,
    state: StudyState = StudyState.RUNNING,
    tell: Callable[[str], None] = lambda _: None,
) -> CheckedStudy | None:
    """The study as it is to be driven, or None if it is finished and there is nothing to add."""
    record = find_study(store, study.spec.name)
    check_own_work(store, record)
    study = recalled(as_begun(study, record, store.count_runs(record)), record)
    spec = continued(study.spec, record, committed(store, record))
    marginals = {name: study.marginals[name] for name in spec.layout.uncertain}
    study = replace(study, spec=spec, marginals=marginals)
    given = study.definition()
    if mended := bool(question_changes(record, given)):
        _write_off_dead_attempts(store, writer, record)
    counts = store.count_runs(record)
    sweep = sweep_of(store, record)  # its runs chose the region that a point's audit tests
    check_changes(record, given, {**(store.count_runs(sweep) if sweep else {}), **counts})
    study.check_formats()
    check_workdir(study.workdir, record, store.database.label)
    if RunState.RUNNING in counts and study.farm and not study.workdir.is_dir():
        raise OutOfReach(
            f"{study.workdir} is gone, and runs were in flight there. Bring it back; or, to pay "
            "for those runs again, create it empty."
        )
    own_workdir(study.workdir, record, store.database.label)
    if mended or spec.has_points != StudySpec.from_data(record.definition).has_points:
        forget_units(study.workdir)
        for attempt in store.attempts(record):
            RunFolder(study.workdir / attempt.key).outdate()
    for note in study.notes:
        tell(note)
    rejudged = not mended and apply_rules(store, writer, study, record, tell)
    if not (retry or rejudged or has_work(record, given.definition)):
        writer.redefine(given)  # its folder may have moved
        return None
    # Crashes that would stop it again at once are tried again.
    stuck = record.stop_reason == "crashes" and (
        spec.simulator.on_crash == "stop" or RunState.DONE not in store.count_runs(record)
    )
    writer.start(given, retry_crashed=retry or mended or stuck, state=state)
    restate(store, writer, study, record)
    return study


def recalled(study: CheckedStudy, record: StudyRecord) -> CheckedStudy:
    """With what earlier calls showed of a callable's own records."""
    if not (bindings := study.sources.bindings):
        return study
    bindings.recall(own_parts_file(study.workdir, record.key))
    return replace(study, notes=[*study.notes, *bindings.notes(record.fingerprint)])


def stored_study(
    record: StudyRecord, spec: StudySpec | None = None, function: Callable[..., Any] | None = None
) -> CheckedStudy:
    with about(record.name):
        if not Path(record.folder).is_dir():
            raise OutOfReach(
                f"its folder {record.folder} is gone. If it has moved, continue with: "
                "agent run NEW_FOLDER/study.toml"
            )
        if CALLABLE in record.fingerprint and not function:
            raise InputError(
                "its simulator is a Python callable. Continue it as it was started, with "
                "agent.run(..., simulator=...)."
            )
        spec = spec or StudySpec.from_data(record.definition)
        return recalled(define(spec, Path(record.folder), record.name, function), record)


def committed(store: Store, record: StudyRecord) -> int:
    """Runs made, or promised to an audit, which is valid only if it is completed."""
    audit = store.latest_audit(record)
    return max(store.run_counts(record)[record.id].total(), audit.last_run if audit else 0)


def open_folders(store: Store, record: StudyRecord) -> dict[int, RunFolder]:
    """Of the attempts in flight, by run. Those that a copy knows of are the original's."""
    if copied_to(record, store.database.label):
        return {}
    workdir = workdir_of(record.definition, record.folder)
    return {
        a.run: RunFolder(workdir / a.key)
        for a in store.attempts(record)
        if a.state == AttemptState.OPEN
    }


def _write_off_dead_attempts(store: Store, writer: Writer, record: StudyRecord) -> None:
    """So that a simulator whose first runs hung, and were killed, can be mended."""
    folders = open_folders(store, record)
    visible = workdir_of(record.definition, record.folder).is_dir()
    if RunState.DONE in store.count_runs(record) or not (folders and visible):
        return
    farm = farm_for(StudySpec.from_data(record.definition).farm)
    with suppress(FarmUnavailable, FarmRefusal):
        for run in blocking(partial(_dead_runs, farm, folders)) if farm else []:
            folders[run].cancel()  # should the farm have been wrong
            writer.settle(run, Settlement.lost("the study was changed"))


async def _dead_runs(
    farm: Farm,
    folders: dict[int, RunFolder],
    sleep: Callable[[float], Awaitable[None]] = anyio.sleep,
) -> list[int]:
    try:
        alive = await farm.alive(list(folders.values()))
        await farm.refresh(list(folders.values()))
        unlisted = {run: folder for run, folder in folders.items() if folder.key not in alive}
        beats = {run: folder.beat for run, folder in unlisted.items() if not folder.outcome()}
        if any(beats.values()):  # a farm can lose a live job
            await sleep(SILENT_BEATS * BEAT)
        await farm.refresh(list(folders.values()))
    finally:
        await farm.close()

    def is_dead(run: int, folder: RunFolder) -> bool:
        beating = beats.get(run) and beats[run] != folder.beat
        answered = (outcome := folder.outcome()) and outcome.status == 0
        return not (answered or beating)

    return [run for run, folder in unlisted.items() if is_dead(run, folder)]
