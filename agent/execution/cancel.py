"""Ending the jobs of a cancelled study, and keeping every answer that is in."""

from collections.abc import Callable
from contextlib import suppress

import anyio
from anyio.to_thread import run_sync

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from agent.config.farm import farm_for
from agent.config.spec import StudySpec
from agent.config.workdir import workdir_of
from agent.errors import InputError
from agent.execution.events import Event
from agent.state.accept import accept, answer_in, timed
from agent.state.in_flight import open_folders
from agent.state.lease import try_lease
from agent.state.stored import stored_study
from storage.records import LeaseLost, StudyRecord
from storage.states import RunState, StudyState
from storage.store import Store
from storage.writer import Writer

STOPPING_SECONDS = 5  # for cancelled jobs to end; each looks for its cancel file every second

Tell = Callable[[Event], None]


async def end_jobs(store: Store, cancelled: StudyRecord, tell: Tell) -> None:
    """Those of a cancelled study, keeping every answer that is in. Another may be at it too."""
    counts = await run_sync(store.run_counts, cancelled)
    async with anyio.create_task_group() as tasks:
        for each in [cancelled, *await run_sync(store.points, cancelled)]:
            begun = counts[each.id] and "cheap" in each.definition
            if begun or counts[each.id].keys() & {RunState.QUEUED, RunState.RUNNING}:
                tasks.start_soon(_end_jobs, store, each.name, tell)


async def _end_jobs(store: Store, name: str, tell: Tell) -> None:
    record = await run_sync(store.find, name)
    if not record or record.state != StudyState.CANCELLED:
        return
    if not record.is_external and not workdir_of(record.definition, record.folder).is_dir():
        tell(Event(name, "note", "Its jobs are out of reach from here. Its driver will end them."))
        return
    sources = await run_sync(store.sources, record)
    models: dict[str | None, StudyRecord] = {None: record}
    models |= {key: sources[key] for key in record.cheap_names if key in sources}
    folders = {key: await _cancel_jobs(store, name, each, tell) for key, each in models.items()}
    if writer := await run_sync(try_lease, store, record):
        with suppress(LeaseLost):
            for source, each in reversed(models.items()):  # its own runs say that it is over
                await run_sync(_close_runs, store, record, source, each, writer, folders[source])
            await run_sync(writer.release)


async def _cancel_jobs(
    store: Store, name: str, model: StudyRecord, tell: Tell
) -> dict[int, RunFolder]:
    spec = StudySpec.from_data(model.definition)
    folders = await run_sync(open_folders, store, model)
    for folder in folders.values():
        await run_sync(folder.cancel)
    try:
        if folders and (farm := farm_for(spec.farm)):
            await _stop(farm, list(folders.values()))
    except (FarmUnavailable, FarmRefusal, InputError) as error:
        rest = "Waiting jobs stay queued, but will do no work"
        if spec.farm.ssh_host:
            rest = "Its jobs cannot be reached, and go on"
        tell(Event(name, "note", f"{rest}: {error}"))
    return folders


async def _stop(farm: Farm, folders: list[RunFolder]) -> None:
    try:
        await farm.cancel(folders)
    finally:  # those that run stop through their folders, even if the queue does not answer
        with anyio.move_on_after(STOPPING_SECONDS), suppress(FarmUnavailable, FarmRefusal):
            while await run_sync(lambda: any(f.claimed and not f.outcome() for f in folders)):
                await anyio.sleep(0.1)
                await farm.refresh(folders)
        await farm.close()


def _close_runs(
    store: Store,
    record: StudyRecord,
    source: str | None,
    model: StudyRecord,
    writer: Writer,
    folders: dict[int, RunFolder],
) -> None:
    """An answer that cannot be read now is looked for again if the study resumes."""
    writer = writer.for_source(source) if source else writer
    with suppress(InputError):
        study = stored_study(record).cheap(source) if source else stored_study(record)
        for run in store.runs(model):
            if run.state == RunState.RUNNING and run.number in folders and study.simulator:
                folder = folders[run.number]
                if outcome := folder.outcome():
                    end = accept(study, run, answer_in(study, folder, outcome))
                    if end.run == RunState.DONE:
                        writer.settle(run.number, timed(end, outcome))
    writer.cancel_runs()
