"""Submitting, pausing, cancelling and deleting: all through the database, from any host."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import anyio
from anyio.to_thread import run_sync

from adapters.farms import FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from adapters.simulators import Crash, Fault
from agent.errors import InputError, about
from agent.study.attempts import answered, read_outputs, timed
from agent.study.defining.definition import Study
from agent.study.defining.farm import farm_for
from agent.study.driving.begin import begin, create, open_folders, stored_study
from agent.study.events import Event
from agent.study.lease import holding, try_lease
from agent.study.spec import StudySpec
from agent.study.stored import find_study, state_of
from agent.study.workdir import disown_workdir, workdir_of
from storage.records import LeaseLost, StudyRecord
from storage.store import Store
from storage.writer import Writer

STOPPING_SECONDS = 5  # to wait for cancelled jobs to end

Tell = Callable[[Event], None]


def submit_study(store: Store, study: Study, paused: bool = False) -> None:
    """Creates it, or takes up the changes to its file, and leaves it to a daemon."""
    state = "paused" if paused else "submitted"
    with about(study.source):
        create(store, study, "paused")  # or a daemon might take it before it is checked
    with holding(store, study.spec.name) as writer, about(study.source):
        begin(store, writer, study, state=state)


def pause_study(store: Store, name: str) -> None:
    """Jobs in flight go on, and are collected when it resumes."""
    record = _haltable(store, name, "pause")
    if record.state != "cancelled":
        store.halt(record, "paused")


async def cancel_study(store: Store, name: str, tell: Tell) -> None:
    record = await run_sync(_haltable, store, name, "cancel")
    await run_sync(store.halt, record, "cancelled")
    await end_jobs(store, record, tell)
    with anyio.move_on_after(STOPPING_SECONDS):  # a driver may have got there first
        while "running" in await run_sync(store.count_runs, record):
            await anyio.sleep(0.1)


async def delete_study(store: Store, name: str, tell: Tell) -> Path:
    """From the database. Returns its workdir, whose run folders are kept."""
    record = await run_sync(_whole, store, name, "delete")
    if state_of(record) == "running":
        raise InputError(f'"{name}" is running. First: agent cancel {shlex.quote(name)}')
    if record.state != "finished":
        await cancel_study(store, name, tell)
    for each in [record, *await run_sync(store.points, record)]:
        await run_sync(disown_workdir, each)
    await run_sync(store.delete, record)
    return workdir_of(record.definition, record.folder)


async def end_jobs(store: Store, cancelled: StudyRecord, tell: Tell) -> None:
    """Those of a cancelled study, keeping every answer that is in. Another may be at it too."""
    counts = await run_sync(store.run_counts, cancelled)
    async with anyio.create_task_group() as tasks:
        for each in [cancelled, *await run_sync(store.points, cancelled)]:
            if counts[each.id].keys() & {"queued", "running"}:
                tasks.start_soon(_end_jobs, store, each.name, tell)


async def _end_jobs(store: Store, name: str, tell: Tell) -> None:
    record = await run_sync(store.find, name)
    if not record or record.state != "cancelled":
        return
    spec = StudySpec.from_data(record.definition)
    folders = await run_sync(open_folders, store, record)
    if not record.is_external and not workdir_of(record.definition, record.folder).is_dir():
        tell(Event(name, "note", "Its jobs are out of reach from here. Its driver will end them."))
        return
    for folder in folders.values():
        await run_sync(folder.cancel)
    try:
        if folders and (farm := farm_for(spec.farm)):
            await farm.cancel(list(folders.values()))
            await farm.close()
    except (FarmUnavailable, FarmRefusal, InputError) as error:
        tell(Event(name, "note", f"Waiting jobs stay queued, but will do no work: {error}"))
    with anyio.move_on_after(STOPPING_SECONDS):
        while await run_sync(lambda: any(f.claimed and not f.outcome() for f in folders.values())):
            await anyio.sleep(0.1)
    if writer := await run_sync(try_lease, store, record):
        with suppress(LeaseLost):
            await run_sync(_close_runs, store, record, writer, folders)


def _close_runs(
    store: Store, record: StudyRecord, writer: Writer, folders: dict[int, RunFolder]
) -> None:
    """An answer that cannot be read now is looked for again if the study resumes."""
    with suppress(InputError):
        study = stored_study(record)
        for run in store.runs(record):
            if run.state == "running" and run.number in folders and study.simulator:
                folder = folders[run.number]
                with suppress(Crash, Fault):
                    if outcome := folder.outcome():
                        outputs = read_outputs(study, run.inputs, folder, outcome)
                        writer.settle(run.number, timed(answered(outputs), outcome))
    writer.cancel_runs()
    writer.release()


def _haltable(store: Store, name: str, verb: str) -> StudyRecord:
    record = _whole(store, name, verb)
    if record.state == "finished":
        raise InputError(f'"{name}" is finished, so there is nothing to {verb}.')
    return record


def _whole(store: Store, name: str, verb: str) -> StudyRecord:
    record = find_study(store, name)
    if record.parent_id is not None:
        raise InputError(f'"{name}" is one point of a sweep. You can only {verb} the whole sweep.')
    return record
