"""One job outside any study, which shows soon whether a farm works."""

from collections.abc import Callable
from contextlib import suppress

import anyio

from adapters.farms import Farm, FarmRefusal, FarmUnavailable
from adapters.folder import RunFolder

# With the agent's own start, either leaves the user with an answer within a minute.
ANSWER_SECONDS, QUEUE_SECONDS = 45, 40
LOOK_SECONDS = 0.1
UNSEEN_SECONDS = 10  # for the claim of a job that has ended to show, at the most
LEAVE_SECONDS = 12  # for a job to leave after its run: one question of the slowest scheduler


async def run_trial(
    farm: Farm,
    folder: RunFolder,
    tell: Callable[[str], None],
    queue_seconds: float = QUEUE_SECONDS,
    leave_seconds: float = LEAVE_SECONDS,
) -> None:
    """Until there is an outcome, or the job is dead. It waits out a queue, but not an outage."""
    try:
        with anyio.move_on_after(ANSWER_SECONDS) as waiting:
            await farm.submit(folder)
        if waiting.cancelled_caught:
            raise FarmUnavailable(f"it gave no answer in {ANSWER_SECONDS} s")
        if await _follow(farm, folder, tell, queue_seconds):
            await _let_leave(farm, folder, leave_seconds)
    finally:
        with anyio.move_on_after(3, shield=True), suppress(FarmUnavailable, FarmRefusal):
            if not folder.outcome():
                folder.cancel()
                await farm.cancel([folder])
        with anyio.move_on_after(2, shield=True):
            await farm.close()


async def _follow(
    farm: Farm, folder: RunFolder, tell: Callable[[str], None], patience: float
) -> bool:
    """Whether the run ended while the farm still listed its job."""
    began, told = anyio.current_time(), {""}
    while alive := await farm.alive([folder]):
        news = [why and f"The trial run is {why}." for why in alive.values()]
        if await _ends_within(
            max(farm.interval, (anyio.current_time() - began) / 10), farm, folder
        ):
            return True
        if folder.claimed and folder.lifetime > 5:
            news = ["The farm works: the trial run has started. Waiting for the simulator."]
        elif anyio.current_time() - began > patience:
            news.append(
                "The farm has taken the trial run and reports on it, but has not started it yet. "
                "Waiting for that; Ctrl-C takes it out of the queue."
            )
        for line in news:
            if line not in told:
                tell(line)
                told.add(line)
    if not await _ends_within(min(farm.grace, UNSEEN_SECONDS), farm, folder) and folder.claimed:
        await _ends_within(farm.grace - UNSEEN_SECONDS, farm, folder)
    return False


async def _let_leave(farm: Farm, folder: RunFolder, seconds: float) -> None:
    """A scheduler delivers a job's log as the job leaves, so the folder must last until then."""
    with anyio.move_on_after(seconds), suppress(FarmUnavailable, FarmRefusal):
        while True:
            await anyio.sleep(farm.interval)
            if not await farm.alive([folder]):
                return


async def _ends_within(seconds: float, farm: Farm, folder: RunFolder) -> bool:
    deadline = anyio.current_time() + seconds
    while True:
        await farm.refresh([folder])
        if (ended := bool(folder.outcome())) or anyio.current_time() > deadline:
            return ended
        await anyio.sleep(max(farm.look_interval, LOOK_SECONDS))
