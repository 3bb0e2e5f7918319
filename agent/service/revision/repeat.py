"""Stored runs, made again outside their study and on its farm. Nothing of them is stored."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import anyio
from anyio.to_thread import run_sync

from adapters.farms import FarmRefusal, FarmUnavailable
from adapters.farms.batch.log import last_words
from adapters.folder import RunFolder
from adapters.numbers.arrays import listed
from agent.config.definition import CheckedStudy
from agent.config.farm import farm_for
from agent.errors import InputError, WorkError, cause
from agent.execution.trial import run_trial
from agent.service.revision.agreement import differences
from agent.service.revision.choice import Chosen
from agent.state.accept import accept, answer_in
from storage.records import Outputs, RunRecord, Settlement
from storage.states import AttemptState, RunState

Tell = Callable[[str], None]
STOPPING_SECONDS = 3  # for the job of an interrupted run, which learns of it from its folder


@dataclass(frozen=True)
class Repeat:
    study: str  # or the point of a sweep
    source: str | None  # a cheap model's name
    run: int
    stored: Outputs
    again: Outputs
    differences: list[str]
    folder: str | None  # kept to look at, if it differs

    @property
    def name(self) -> str:
        model = f"'s model {self.source}" if self.source else ""
        return f"run {self.run} of {self.study}{model}"

    def __str__(self) -> str:
        if not self.differences:
            return f"{self.name} gave the same outputs."
        return f"{self.name}: {'; '.join(self.differences[:3])}. See {self.folder}"


async def repeat(chosen: Sequence[Chosen], at_once: int, tell: Tell) -> list[Repeat]:
    """Raises `WorkError` if the farm gave one of them no fair try."""
    slots, found = anyio.Semaphore(at_once), dict[int, Repeat]()

    async def one(k: int) -> None:
        async with slots:
            found[k] = await _repeat(chosen[k], tell)

    try:
        async with anyio.create_task_group() as tasks:
            for k in range(len(chosen)):
                tasks.start_soon(one, k)
    except ExceptionGroup as group:
        raise cause(group) from None
    return [found[k] for k in sorted(found)]


async def _repeat(chosen: Chosen, tell: Tell) -> Repeat:
    study, run, keep = chosen.holder.study, chosen.run, False
    folder = _new_folder(study)
    try:
        end = await _made(study, run, folder, tell)
        read = study.spec.simulator.output_names
        stored = {k: v for k, v in run.outputs.items() if read is None or k in read}
        peers = [each.outputs for each in chosen.peers]
        found = list(differences(stored, end.outputs, peers))
        if not end.outputs:
            found = [f"it crashed ({end.error})"]
        keep = bool(found)
    finally:
        if not keep:
            await _remove(folder)
    record, outputs = chosen.holder.record, (listed(stored), listed(end.outputs))
    place = str(folder.path) if keep else None
    return Repeat(record.owner_name, record.source_name, run.number, *outputs, found, place)


def _new_folder(study: CheckedStudy) -> RunFolder:
    """Where the farm's nodes can see it."""
    here = study.spec.farm.is_here or study.spec.farm.ssh_host
    shared = next(path for path in [study.workdir, *study.workdir.parents] if path.is_dir())
    parent = Path(tempfile.mkdtemp(prefix="tailbound-again-", dir=None if here else shared))
    return RunFolder(parent / parent.name)


async def _made(study: CheckedStudy, run: RunRecord, folder: RunFolder, tell: Tell) -> Settlement:
    # Each has a farm of its own, since a trial closes it. A callable is its own farm.
    if not (farm := farm_for(study.spec.farm) or study.farm):
        raise InputError("its results come from outside, so the agent cannot make a run again.")
    await run_sync(study.fill, folder, run.inputs, run.number)
    try:
        await run_trial(farm, folder, tell)
    except (FarmUnavailable, FarmRefusal) as error:
        raise WorkError(f"The farm did not take run {run.number}: {error}") from None
    end = Settlement.lost(f"its job died {last_words(folder)}".strip())
    if outcome := folder.outcome():
        answer = await run_sync(answer_in, study, folder, outcome)
        end = accept(study, replace(run, state=RunState.RUNNING), answer)
    if end.attempt == AttemptState.LOST:
        raise WorkError(
            f"Run {run.number} could not be made again: {end.error}. That says nothing of the "
            "simulator, and the study is as it was. Try again."
        )
    return end


async def _remove(folder: RunFolder) -> None:
    with anyio.move_on_after(STOPPING_SECONDS, shield=True):
        while folder.claimed and not folder.outcome():
            await anyio.sleep(0.05)
    shutil.rmtree(folder.path.parent, ignore_errors=True)
