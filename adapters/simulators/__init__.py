"""What runs. A simulator fills a run folder, names the command, and reads the outputs back."""

import re
import signal
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from adapters.folder import STREAMS, Outcome, RunFolder
from adapters.job import BLOCK
from adapters.numbers.arrays import Value
from adapters.simulators.inputs import Inputs
from adapters.text import last_lines

NO_ROOM = re.compile("No space left on device|Disk quota exceeded", re.IGNORECASE)
NO_MEMORY = "the kernel killed a process for lack of memory"


class Crash(Exception):
    """The simulator gave no answer. The message says why."""


class Missing(Crash):
    """A result file is not there, or on a shared file system not yet."""


class Fault(Exception):
    """The simulator was not given a fair try, which says nothing about the system under study."""


class Unreachable(Fault):
    """Its server is down, and no work was done."""


class Simulator(Protocol):
    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        """Writes the input files, and returns the command to run in the folder."""

    def read(self, folder: RunFolder) -> Mapping[str, Value]:
        """The outputs, all finite, of a command that exited with status 0. May raise `Crash`."""


@runtime_checkable
class Lenient(Protocol):
    def ignores(self, status: int, folder: RunFolder) -> bool:
        """Whether the outputs are to be read in spite of this exit status."""


@runtime_checkable
class Quoting(Protocol):
    def origins(self, folder: RunFolder) -> dict[str, str]:
        """For each output, the file and the line that it came from."""


def collect(simulator: Simulator, folder: RunFolder, outcome: Outcome) -> Mapping[str, Value]:
    """The outputs of an attempt that ran, or a `Crash` or a `Fault`."""
    if outcome.fault:
        raise Fault(outcome.fault)
    if outcome.disk_error and (cut := _cut_files(folder, outcome)):
        raise Fault(f"its folder failed ({outcome.disk_error}), which may have cut {cut[0]}")
    try:
        return _outputs(simulator, folder, outcome)
    except Crash as crash:
        if outcome.disk_error or NO_ROOM.search(str(crash)):
            raise Fault(f"its folder failed ({outcome.disk_error or crash})") from None
        if outcome.moved:  # it may have looked for a file at the old place
            raise Fault(f"its folder was moved while it ran ({crash})") from None
        if outcome.out_of_memory:
            raise Crash(f"{NO_MEMORY}; {crash}") from None
        raise


def _cut_files(folder: RunFolder, outcome: Outcome) -> list[str]:
    """Many solvers ignore a failed write. It leaves a file empty, or cut at the end of a block."""
    if folder.own("loaded.json").exists():  # Python alone has written, and would have raised
        return []
    sizes = {name: status.st_size for name, status in folder.written(outcome).items()}
    names = [*outcome.cut, *(name for name, size in sizes.items() if size and not size % BLOCK)]
    answered = folder.own("returned.json").exists()
    return [name for name in names if not (answered and name in STREAMS)]


def _outputs(simulator: Simulator, folder: RunFolder, outcome: Outcome) -> Mapping[str, Value]:
    if outcome.timed_out:
        raise Crash(f"timed out after {outcome.finished - outcome.started:.1f} s")
    if outcome.status:
        if isinstance(simulator, Lenient) and simulator.ignores(outcome.status, folder):
            return simulator.read(folder)
        logs = (last_lines(folder.own(name), 1) for name in ("raised", "stderr", "stdout"))
        words: list[str] = next(filter(None, logs), [])
        raise Crash(": ".join([_ending(outcome.status), *(line.strip()[:600] for line in words)]))
    return simulator.read(folder)


def _ending(status: int) -> str:
    if status > 0:
        return f"exit status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status)})"
