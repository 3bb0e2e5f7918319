"""Submitting, pausing, cancelling and deleting: all through the database, from any host."""

import shlex
from pathlib import Path

import anyio
from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.config.workdir import disown_workdir, workdir_of
from agent.errors import InputError, about
from agent.execution.cancel import STOPPING_SECONDS, Tell, end_jobs
from agent.service.earlier import copy_earlier, read_earlier
from agent.state.begin import begin
from agent.state.create import create
from agent.state.lease import holding
from agent.state.lookup import find_study, state_of
from storage.records import StudyRecord
from storage.states import RunState, StudyState
from storage.store import Store


def submit_study(store: Store, study: CheckedStudy, paused: bool = False) -> list[str]:
    """Creates it, or takes up the changes to its file, and leaves it to a daemon. Returns notes."""
    notes: list[str] = []
    state = StudyState.PAUSED if paused else StudyState.SUBMITTED
    with about(study.source):
        earlier = read_earlier(store, study, notes.append)
        create(store, study, StudyState.PAUSED)  # or a daemon might take it before it is checked
    with holding(store, study.spec.name) as writer, about(study.source):
        copy_earlier(store, writer, study, earlier)
        begin(store, writer, study, state=state, tell=notes.append)
    return notes


def pause_study(store: Store, name: str) -> None:
    """Jobs in flight go on, and are collected when it resumes."""
    record = _haltable(store, name, "pause")
    if record.state != StudyState.CANCELLED:
        store.halt(record, StudyState.PAUSED)


async def cancel_study(store: Store, name: str, tell: Tell) -> None:
    record = await run_sync(_haltable, store, name, "cancel")
    await run_sync(store.halt, record, StudyState.CANCELLED)
    await end_jobs(store, record, tell)
    with anyio.move_on_after(STOPPING_SECONDS):  # a driver may have got there first
        while RunState.RUNNING in await run_sync(store.count_runs, record):
            await anyio.sleep(0.1)


async def delete_study(store: Store, name: str, tell: Tell) -> Path:
    """From the database. Returns its workdir, whose run folders are kept."""
    record = await run_sync(_whole, store, name, "delete")
    if state_of(record) == StudyState.RUNNING:
        raise InputError(f'"{name}" is running. First: agent cancel {shlex.quote(name)}')
    if record.state != StudyState.FINISHED:
        await cancel_study(store, name, tell)
    for each in [record, *await run_sync(store.points, record)]:
        for model in [*(await run_sync(store.sources, each)).values(), each]:
            await run_sync(disown_workdir, model, store.database.label)
    await run_sync(store.delete, record)
    return workdir_of(record.definition, record.folder)


def _haltable(store: Store, name: str, verb: str) -> StudyRecord:
    record = _whole(store, name, verb)
    if record.state == StudyState.FINISHED:
        raise InputError(f'"{name}" is finished, so there is nothing to {verb}.')
    return record


def _whole(store: Store, name: str, verb: str) -> StudyRecord:
    record = find_study(store, name)
    if record.parent_id is not None:
        raise InputError(f'"{name}" is one point of a sweep. You can only {verb} the whole sweep.')
    return record
