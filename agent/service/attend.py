"""Driving one study in the foreground, and showing how it goes."""

from contextlib import suppress
from functools import partial

import anyio
from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.errors import InputError, WorkError
from agent.execution.drive import despite_outages, drive
from agent.execution.events import Observer
from agent.execution.resources import Resources, open_resources
from agent.result import Result
from agent.service.external.ask import hand_out
from agent.state.results import current_result
from storage.records import StorageError
from storage.states import UNENDED, StudyState
from storage.store import Store
from storage.writer import Writer

# The display pauses for this many times as long as it takes to read, so it slows nothing.
SHOW_REST = 10


async def attend(store: Store, study: CheckedStudy, writer: Writer, observer: Observer) -> Result:
    name = study.spec.name
    read = partial(run_sync, current_result, store, name)
    if study.farm is None:
        await run_sync(hand_out, store, study, writer, abandon_on_cancel=True)
        return await read()
    async with open_resources(store, observer) as resources:
        observer.update(await despite_outages(resources, name, read))
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(_show, resources, name)
            await drive(resources, study, writer)
            tasks.cancel_scope.cancel()
        result = await despite_outages(resources, name, read)
    observer.update(result)
    if result.state in UNENDED:
        raise WorkError(f'Another agent has taken over the study "{name}".')
    return result


async def _show(resources: Resources, name: str) -> None:
    while True:
        await resources.changed.wait()
        start = anyio.current_time()
        with suppress(StorageError, InputError):  # the driver deals with those
            result = await run_sync(current_result, resources.store, name)
            if result.state == StudyState.RUNNING:  # its end is told once, by `attend`
                resources.observer.update(result)
        await anyio.sleep(min(SHOW_REST * (anyio.current_time() - start), 5))
