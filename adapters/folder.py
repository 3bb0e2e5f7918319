"""An attempt's folder. It, and not the farm, ensures that a paid run is neither lost nor repeated.

.job/command.json     what to run, and which files to watch; the folder appears whole, by rename
.job/claim/           made by the one job that may do the work, before it starts
.job/claim/pid        its process id; touched every second while it lives
.job/cancel           asks the job to end the simulator, from whichever host
.job/stdout, stderr   the simulator's
.job/outcome.json     how it ended; appears whole, by rename
.job/disk_full        is there while the job, or a model with its answer, waits for room
.job/left_running     the simulator has ended, and the job waits for its children
.job/lock             held by a job that has no scheduler, while it lives
.job/call.json        what a Python model, an FMU or a UM-Bridge server is asked
.job/returned.json    what it answered
.job/raised           the exception of a Python model
.job/loaded.json      the modules that it read once, at its start
.job/fmu/             the FMU, unpacked while it runs
.job/version.json     the command that prints the solver's version
.job/version          what that printed
.job/no_version       why it could not
.job/outdated         the simulator has been mended since, so a late answer will not do
.job/log              the job's own errors, and what a scheduler says to it
.job/arrays           the job arrays that it was submitted in
.job/parcel.json      where it was sent over ssh, and what must come back
"""

import errno
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adapters import job
from adapters.text import last_lines

OWNER = "owner.json"  # in a workdir; it says whose runs these are
STDOUT = ".job/stdout"
STREAMS = (".job/stderr", STDOUT)
# What a disk says while it is full or away.
PASSING = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE),
    *(errno.ETIMEDOUT, errno.ENOTCONN, errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE),
}


@dataclass(frozen=True)
class Outcome:
    started: float
    finished: float
    status: int | None = None  # negative for a signal
    timed_out: bool = False
    fault: str | None = None  # the farm's doing, not the simulator's
    disk_error: str | None = None  # that the job met, and the solver may have met too
    disk_low: bool = False  # it may have been full between two looks
    cut: Sequence[str] = ()  # files that were written to while it was full
    moved: bool = False  # its folder or the study's was, while it ran
    out_of_memory: bool = False  # the kernel killed a process of the job's control group
    ended: Sequence[str] = ()  # the names of idle processes that the solver left, and the job ended
    left: Sequence[str] = ()  # likewise, of those with a session of their own, which go on


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def key(self) -> str:
        """Unique across databases, and so a good name for the job."""
        return self.path.name

    @property
    def workdir(self) -> Path:
        """Its study's. The points of a sweep have their run folders one level further down."""
        above = self.path.parent
        return above.parent if (above.parent / OWNER).exists() else above

    @property
    def job_command(self) -> list[str]:
        """What a farm must run. Running it twice is harmless."""
        return [sys.executable, "-I", "-S", job.__file__, str(self.path)]

    @property
    def claimed(self) -> bool:
        return self.own("claim").exists()

    @property
    def pid(self) -> int | None:
        """For people to go by. Ids get reused, so farms do not."""
        return next(map(int, last_lines(self.own("claim/pid"), 1)), None)

    @property
    def beat(self) -> int | None:
        """Changes while the job lives. Opening the file gets past a network file system's cache."""
        with suppress(FileNotFoundError), self.own("claim/pid").open("rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns
        return None

    @property
    def lifetime(self) -> float:
        """Seconds from its job's claim to its last beat."""
        beat = self.beat
        return (beat - self.own("claim").stat().st_mtime_ns) / 1e9 if beat else 0.0

    @property
    def held_up(self) -> str:
        """What its job waits for, if it is anything but the simulator."""
        if self.own("disk_full").exists():
            return f"the disk of {self.workdir} is full, and finished runs keep their answers"
        if self.own("left_running").exists():
            return "the simulator has ended, but processes that it started are still running"
        return ""

    def written(self, outcome: Outcome) -> dict[str, os.stat_result]:
        """The run's own files, by name. One from a run by hand may have been copied in."""
        # The node's clock and the file server's may disagree.
        start = min(outcome.started, self.own("command.json").stat().st_mtime)
        return {
            name: status
            for name, status in sorted(job.files_in(str(self.path)))
            if status.st_mtime >= start and (self.path / name).is_file()
            if not name.startswith(".job/") or name in STREAMS
        }

    def cancel(self) -> None:
        with suppress(FileNotFoundError):  # then there is no job either
            self.own("cancel").touch()

    @property
    def outdated(self) -> bool:
        return self.own("outdated").exists()

    def outdate(self) -> None:
        with suppress(FileNotFoundError):  # then there is no answer either
            self.own("outdated").touch()

    def own(self, name: str) -> Path:
        """One of our files, as opposed to the simulator's."""
        return self.path.joinpath(".job", name)

    def outcome(self) -> Outcome | None:
        try:
            return Outcome(**json.loads(self.own("outcome.json").read_bytes()))
        except (FileNotFoundError, ValueError):  # a shared file system may show it half written
            return None

    def create(
        self,
        fill: Callable[["RunFolder"], list[str]],
        timeout: float | None,
        watched: Mapping[str, tuple[str, list[int]]] | None = None,
    ) -> None:
        """Makes the folder unless it is there. `fill` writes the inputs and gives the command.
        `watched` has the digest and the stamp of each file that the job must find unchanged."""
        if self._has_moved() and not self.claimed:
            self.discard()  # its files name the study's folder as it was
        if self.path.exists():
            return
        draft = RunFolder(self.path.with_name(f".draft-{uuid.uuid4().hex}"))
        try:
            draft.own("").mkdir(parents=True)
            command = {
                "argv": fill(draft),
                "timeout": timeout,
                "made_in": self._place,
                "digests": {path: digest for path, (digest, _) in (watched or {}).items()},
                "stamps": {path: stamp for path, (_, stamp) in (watched or {}).items()},
            }
            draft.own("command.json").write_text(json.dumps(command), encoding="utf-8")
            draft._date_orders_last()
            for path in draft.path.rglob("*"):
                job.flush(str(path))
            draft.path.rename(self.path)
        except OSError:
            if not self.path.exists():  # or an agent that was replaced got there first
                raise
        finally:
            shutil.rmtree(draft.path, ignore_errors=True)

    def discard(self) -> None:
        """Renamed first: a kill or a late log can leave part of it, which no job could run in."""
        with suppress(OSError):
            shutil.rmtree(self.path.rename(self.path.with_name(f".spent-{uuid.uuid4().hex}")))

    def _date_orders_last(self) -> None:
        """File times are coarse, and `written` must tell the inputs from what comes after them."""
        times = {name: status.st_mtime_ns for name, status in job.files_in(str(self.path))}
        if (own := times.pop(".job/command.json")) in times.values():
            os.utime(self.own("command.json"), ns=(own + 1000, own + 1000))

    @property
    def _place(self) -> str:
        """A digest, since paths in the folder's files are rewritten on their way over ssh."""
        return hashlib.sha256(os.fsencode(self.path)).hexdigest()[:12]

    def _has_moved(self) -> bool:
        with suppress(FileNotFoundError, ValueError):
            made_in = json.loads(self.own("command.json").read_bytes()).get("made_in")
            return made_in not in (None, self._place)
        return False
