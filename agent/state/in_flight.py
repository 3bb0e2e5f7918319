"""The attempts that a study has in flight, seen from outside its driver."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import anyio

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder
from adapters.job import BEAT
from adapters.numbers.units import forget_units
from agent.blocking import blocking
from agent.config.definition import CheckedStudy
from agent.config.farm import farm_for
from agent.config.spec import StudySpec
from agent.config.workdir import copied_to, workdir_of
from agent.state.stored import OutOfReach
from storage.records import Settlement, StudyRecord
from storage.states import AttemptState, RunState
from storage.store import Store
from storage.writer import Writer

SILENT_BEATS = 5  # after which a job that its farm does not list is dead; a busy disk delays some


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


def write_off_dead_attempts(store: Store, writer: Writer, record: StudyRecord) -> None:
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


def check_in_reach(study: CheckedStudy, runs: Mapping[RunState, int]) -> None:
    if RunState.RUNNING in runs and study.farm and not study.workdir.is_dir():
        raise OutOfReach(
            f"{study.workdir} is gone, and runs were in flight there. Bring it back; or, to pay "
            "for those runs again, create it empty."
        )


def outdate_folders(store: Store, record: StudyRecord, workdir: Path) -> None:
    """Once its simulator is mended, no late answer of the former one may be taken."""
    forget_units(workdir)
    for attempt in store.attempts(record):
        RunFolder(workdir / attempt.key).outdate()
