"""Running or resuming one study: every check, the lease, and the drive."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from anyio.to_thread import run_sync

from adapters.job import FULL
from agent.config.definition import CheckedStudy
from agent.config.limits import MOST_RUNS
from agent.config.spec import StudySpec
from agent.errors import InputError, about
from agent.execution.events import Event, Observer
from agent.execution.pacing import Backoff
from agent.result import STOPPED_EARLY, Result
from agent.service.attend import attend
from agent.service.earlier import copy_earlier, read_earlier
from agent.service.revision.accept_change import check_request, take_up_change
from agent.state.begin import begin
from agent.state.changes import has_work
from agent.state.create import create
from agent.state.lease import holding_async
from agent.state.lookup import find_study
from agent.state.results import current_result
from agent.state.shared_points import check_own_work
from agent.state.stored import committed, stored_study
from agent.surrogate.device import find_device
from storage.records import DatabaseFull
from storage.states import RunState
from storage.store import Store

MORE_RUNS = "To go on, raise budget.runs or use resume --budget."

T = TypeVar("T")


async def run_study(
    store: Store,
    study: CheckedStudy,
    observer: Observer,
    retry_crashed: bool = False,
    accept_change: str | None = None,
) -> Result:
    """Creates the study if it is new, and drives it to its end. `accept_change` is the user's
    reason for taking up an edited simulator."""
    name = study.spec.name
    patiently = partial(_despite_full_disk, observer, name)
    notes: list[str] = []
    with about(study.source):
        find_device(study.spec.method.device)
        if accept_change is not None:
            await run_sync(check_request, store, name, accept_change)
        earlier = await patiently(partial(read_earlier, store, study, notes.append))
        await patiently(partial(create, store, study))
    async with holding_async(store, name, patiently) as writer:
        with about(study.source):
            if accept_change is not None:
                await take_up_change(store, writer, study, accept_change, observer)
            await patiently(partial(copy_earlier, store, writer, study, earlier))
            start = partial(begin, store, writer, study, retry_crashed, tell=notes.append)
            started = await patiently(start)
        for note in dict.fromkeys(notes):
            observer.tell(Event(name, "warning", note))
        if started:
            return await attend(store, started, writer, observer)
    return await _finished(store, name, observer)


async def resume_study(
    store: Store,
    name: str,
    budget: int | None,
    retry_crashed: bool,
    observer: Observer,
    accept_change: str | None = None,
) -> Result:
    patiently = partial(_despite_full_disk, observer, name)
    retry_crashed = retry_crashed and await patiently(partial(_has_crashes, store, name))
    anyway = retry_crashed or accept_change is not None
    if study := await patiently(partial(_to_resume, store, name, budget, anyway)):
        return await run_study(store, study, observer, retry_crashed, accept_change)
    return await _finished(store, name, observer)


async def _despite_full_disk(observer: Observer, name: str, work: Callable[[], T]) -> T:
    """Any other trouble at the start is more likely a mistake, and is not waited for."""
    backoff = Backoff()
    while True:
        try:
            return await run_sync(work)
        except DatabaseFull as error:
            why = str(error)
        except OSError as error:
            if error.errno not in FULL:
                raise
            why = f"The disk of the run folders is full ({error.strerror})."
        observer.tell(Event(name, "waiting", f"{why} Trying again in {backoff.seconds:g} s."))
        await backoff.wait()


async def _finished(store: Store, name: str, observer: Observer) -> Result:
    result = await run_sync(current_result, store, name)
    advice = STOPPED_EARLY.get(result.stop_reason or "", MORE_RUNS)
    observer.tell(Event(name, "note", f"The study is finished. {advice}"))
    return result


def _has_crashes(store: Store, name: str) -> bool:
    record = find_study(store, name)
    members = [record, *store.points(record)] if "cheap" in record.definition else []
    cheap = [each for member in members for each in store.sources(member).values()]
    return any(RunState.CRASHED in store.count_runs(each) for each in [record, *cheap])


def _to_resume(store: Store, name: str, budget: int | None, anyway: bool) -> CheckedStudy | None:
    record = find_study(store, name)
    check_own_work(store, record)
    spec = StudySpec.from_data(record.definition)
    if budget is not None:
        least = max(3, committed(store, record))
        if not least <= budget <= MOST_RUNS:
            raise InputError(
                f"--budget is the new total, runs already made included. It must lie between "
                f"{least} and {MOST_RUNS}, got {budget}."
            )
        spec = spec.changed("budget", runs=budget)
    return stored_study(record, spec) if anyway or has_work(record, spec.to_data()) else None
