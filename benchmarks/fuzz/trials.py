"""One input at a time, under the caps."""

import resource
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import NamedTuple

import psutil

from benchmarks.fuzz import Target
from benchmarks.fuzz.damage import damaged

MEMORY = 512 << 20  # bytes, over what the process has once it has read the sound samples
SECONDS = 5.0  # of CPU time for one input


class TooSlow(BaseException):
    """No `Exception`, so that no reader catches it."""


class Trial(NamedTuple):
    data: bytes
    refused: bool = False
    finding: str = ""  # the exception and where it arose, which are alike for one cause
    traceback: str = ""


def try_input(target: Target, seed: int, number: int, folder: Path) -> Trial:
    """The seed and the number alone decide the input, and the reader's choices."""
    random = Random(f"{seed} {number}")
    data = damaged(target.samples, target.words, random)
    try:
        target.read(data, folder, random)
    except target.refusals:
        return Trial(data, refused=True)
    except (Exception, TooSlow) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
        finding = f"{type(error).__name__} in {Path(frames[-1].filename).name}:{frames[-1].lineno}"
        return Trial(data, False, finding, traceback.format_exc())
    return Trial(data)


def cap_memory() -> None:
    most = psutil.Process().memory_info().vms + MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (most, resource.getrlimit(resource.RLIMIT_AS)[1]))


@contextmanager
def capped_time() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TooSlow

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
