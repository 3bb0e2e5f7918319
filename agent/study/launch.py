"""Starting and resuming: every check, then the lease, then the runner."""

import secrets
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import anyio

from adapters.farms.local import LocalFarm
from adapters.folder import RunFolder
from agent.bounds.importance import binomial_upper
from agent.errors import InputError, WorkError, about
from agent.study.analysis import evidence_from, find_device, planner_for, stored_fit
from agent.study.audit import plan_audit
from agent.study.changes import check_changes, continued, has_work
from agent.study.definition import Study, define
from agent.study.lease import take_lease
from agent.study.question import initial_size
from agent.study.result import Result, find_study, result_of
from agent.study.runner import Observer, Runner, StoppedByCrashes
from agent.study.spec import MOST_RUNS, StudySpec
from agent.study.what_if import asked_level
from agent.study.workdir import check_workdir, own_workdir, workdir_of
from storage.records import Definition, RunRecord, Settlement, StorageError, StudyRecord
from storage.store import Store
from storage.writer import Writer

FINISHED = "The study has spent its budget. To go on, raise budget.runs or use resume --budget."


def run_study(
    store: Store, study: Study, observer: Observer, retry_crashed: bool = False
) -> Result:
    """Creates the study if it is new, and drives it to its end."""
    with about(study.source):
        find_device(study.spec.method.device)
        if store.find(study.spec.name) is None:
            check_workdir(study.workdir, None, store.database.label)
            _create(store, study)
    with _leased(store, study.spec.name) as writer:
        with about(study.source):
            started = _start(store, writer, study, retry_crashed)
        if started:
            for note in study.notes:
                observer.tell(note)
            _drive(store, writer, started, observer)
        else:
            observer.tell(FINISHED)
    return result_of(store, find_study(store, study.spec.name))


def resume_study(
    store: Store, name: str, budget: int | None, retry_crashed: bool, observer: Observer
) -> Result:
    record = find_study(store, name)
    spec = StudySpec.from_data(record.definition)
    if budget is not None:
        least = max(3, _committed(store, record))
        if not least <= budget <= MOST_RUNS:
            raise InputError(
                f"--budget is the new total, runs already made included. It must lie between "
                f"{least} and {MOST_RUNS}, got {budget}."
            )
        spec = spec.changed("budget", runs=budget)
    retry_crashed = retry_crashed and "crashed" in store.count_runs(record)
    if not (retry_crashed or has_work(record, spec.to_data())):
        observer.tell(FINISHED)
        return result_of(store, record)
    return run_study(store, _stored_study(record, spec), observer, retry_crashed)


def audit_study(
    store: Store,
    name: str,
    runs: int,
    method: str,
    alpha: float | None,
    beta: float | None,
    observer: Observer,
) -> Result:
    """Adds an audit to a finished study, and drives it."""
    find_study(store, name)
    with _leased(store, name) as writer:
        record = find_study(store, name)
        spec = StudySpec.from_data(record.definition)
        level, made = asked_level(spec.method, method, alpha, beta), store.runs(record)
        if record.state != "finished":
            raise InputError(
                f"An audit follows a finished study. First: agent resume {shlex.quote(name)}"
            )
        if len(made) + runs > MOST_RUNS:
            raise InputError(
                f"--runs can be at most {MOST_RUNS - len(made)}, for {MOST_RUNS} in all."
            )
        study = _stored_study(record, spec.changed("budget", runs=len(made) + runs))
        with about(name):
            check_changes(record, _definition(study.spec, study), made)
            check_workdir(study.workdir, record, store.database.label)
            observer.tell(f"Drawing {runs} points for the audit.")
            if method == "monte-carlo":
                best = binomial_upper(0, runs, level.alpha)
                observer.tell(f"Even if none of them fails, its bound will be about {best:.2g}.")
            known = planner_for(study), evidence_from(study, made), stored_fit(store, record)
            audit = plan_audit(*known, runs, level)
        own_workdir(study.workdir, record, store.database.label)
        writer.add_audit(audit, study.spec.to_data())
        _drive(store, writer, study, observer)
    return result_of(store, find_study(store, name))


def _stored_study(record: StudyRecord, spec: StudySpec) -> Study:
    with about(record.name):
        if not Path(record.folder).is_dir():
            raise InputError(
                f"its folder {record.folder} is gone. If it has moved, continue with: "
                "agent run NEW_FOLDER/study.toml"
            )
        return define(spec, Path(record.folder), source=record.name)


def _committed(store: Store, record: StudyRecord) -> int:
    """Runs made, or promised to an audit, which is valid only if it is completed."""
    audit = store.latest_audit(record)
    return max(sum(store.count_runs(record).values()), audit.last_run if audit else 0)


def _create(store: Store, study: Study) -> None:
    spec, budget, dimension = study.spec, study.spec.budget, len(study.marginals)
    room = budget.runs - budget.audit
    least = max(budget.parallel, study.surrogate.fewest_runs(dimension))
    initial = budget.initial or initial_size(dimension, room, least)
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    spec = spec.changed("budget", initial=initial).model_copy(update={"seed": seed})
    store.create(spec.name, _definition(spec, study), study.constants)


def _definition(spec: StudySpec, study: Study) -> Definition:
    return Definition(spec.to_data(), str(study.folder), study.sources.fingerprint())


@contextmanager
def _leased(store: Store, name: str) -> Iterator[Writer]:
    writer = take_lease(store, name)
    try:
        yield writer
    finally:
        with suppress(StorageError):  # a lease runs out by itself
            writer.release()


def _start(store: Store, writer: Writer, study: Study, retry: bool) -> Study | None:
    """The study as it is to be driven, or None if it is finished and there is nothing to add."""
    record = find_study(store, study.spec.name)
    spec = continued(study.spec, record, _committed(store, record))
    given = _definition(spec, study)
    if (given.definition, given.fingerprint) != (record.definition, record.fingerprint):
        _write_off_dead_attempts(store, writer, record)
    runs = store.runs(record)
    mended = check_changes(record, given, runs)
    check_workdir(study.workdir, record, store.database.label)
    own_workdir(study.workdir, record, store.database.label)
    if not (retry or has_work(record, given.definition)):
        writer.redefine(given)  # its folder may have moved
        return None
    retry = retry or mended or _stopped_by_crashes(record, spec, runs)
    writer.start(given, retry_crashed=retry)
    marginals = {name: study.marginals[name] for name in spec.inputs if name in study.marginals}
    return replace(study, spec=spec, marginals=marginals)


def _write_off_dead_attempts(store: Store, writer: Writer, record: StudyRecord) -> None:
    """So that a simulator whose first runs hung, and were killed, can be mended."""
    workdir = workdir_of(record.definition, record.folder)
    if "done" in store.count_runs(record) or not workdir.is_dir():
        return
    folders = {
        a.run: RunFolder(workdir / a.key) for a in store.attempts(record) if a.state == "open"
    }
    alive = anyio.run(LocalFarm().alive, list(folders.values()))
    for run, folder in folders.items():
        answered = (outcome := folder.outcome()) and outcome.status == 0
        if folder.key not in alive and not answered:
            writer.settle(run, Settlement("lost", "queued", error="the study was changed"))


def _stopped_by_crashes(record: StudyRecord, spec: StudySpec, runs: list[RunRecord]) -> bool:
    """Whether those crashes would stop it again at once. Resuming then means: try them again."""
    answered = any(run.state == "done" for run in runs)
    return record.stop_reason == "crashes" and (spec.simulator.on_crash == "stop" or not answered)


def _drive(store: Store, writer: Writer, study: Study, observer: Observer) -> None:
    async def drive() -> None:
        await Runner(study, record, store, writer, LocalFarm(), observer).drive()

    record = find_study(store, study.spec.name)
    try:
        anyio.run(drive)
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if not isinstance(error, WorkError | OSError):
            raise error from error.__cause__
        writer.fail(str(error), "crashes" if isinstance(error, StoppedByCrashes) else None)
