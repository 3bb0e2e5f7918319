"""The job: runs one attempt's command, at most once, and publishes how it ended.

    python job.py FOLDER [--detach]

It runs on the compute node and outlives the agent, so it needs only the standard library of
Python 3.6, and of that only what is quick to import. `folder.py` describes its files.
"""

import errno
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
DISK_TRIES = 3600  # beats for which a disk may fail, unless it is only full
BEAT = 1.0  # seconds
VERSION_SECONDS, VERSION_BYTES = 60, 1 << 16  # at most, for the command that prints a version
CHEAP = 60.0  # seconds of work that are repeated on a mere doubt
LIMITS = (signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)  # as LSF and Grid Engine announce them
STOPS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, *LIMITS)
STOPPED = "the job was stopped by"
CANCELLED = {"fault": "it was cancelled"}
FULL = (errno.ENOSPC, errno.EDQUOT)
BLOCK = 512  # bytes: every file system's blocks are multiples of it
FILLING = 2e9  # bytes a second: a disk is looked at before it can have filled at this rate
LOW, NEARLY_FULL = 1 << 26, 1 << 18  # free bytes
# Seconds for which what a solver left running must be idle before it is given up: if it may still
# write to the run's folder, and if it has left both the folder and the session, as a daemon does.
IDLE, IDLE_DAEMON = 15.0, 3.0
BUSY_TICKS = 50  # hundredths of a second on a processor, below which a process counts as idle


class Interrupted(Exception):
    """Its argument is the outcome."""


class Watch:
    """The simulator's files that a run reads where they lie, and not from its own folder."""

    def __init__(self, digests: "dict[str, str]", stamps: "dict[str, list[int]]") -> None:
        self.digests, self.stamps = digests, dict(stamps)
        self.changed = dict.fromkeys(digests, 0)  # if one has: its ctime until then

    def fault(self, strict: bool = False) -> "dict[str, object] | None":
        """If `strict`, a file that was written again counts even if it reads the same: it may have
        been edited and put back between two looks."""
        for path, before in self.stamps.items():
            try:
                now = self.stamps[path] = stamp(path)
                written = strict and before[1] != now[1] != os.stat(path).st_atime_ns  # not touch
                changed = written or (now != before and digest(path) != self.digests[path])
            except OSError as error:  # a node need not see the study's folder at all
                changed = error.errno == errno.ENOENT and os.path.isdir(os.path.dirname(path))
            if changed:
                self.changed[path] = self.changed[path] or before[2]
        for path, until in self.changed.items():
            if until and until != self._loaded_at(path):
                return {"fault": f"{path} was changed before the run had ended"}
        return None

    def _loaded_at(self, path: str) -> object:
        """Its ctime when a Python model had read it for good. A later edit cannot reach the run."""
        with suppress(OSError, ValueError), open(".job/loaded.json", encoding="utf-8") as file:
            return json.load(file).get(os.path.realpath(path))
        return None


class Disk:
    """The run folder's disk. A solver may fill it, ignore the failed writes, and free it again."""

    def __init__(self) -> None:
        self.found: dict[str, object] = {}  # for the outcome
        self.cut: set[str] = set()  # the files that a failed write may have cut
        self._roomy_at = time.time()

    def look(self) -> float:
        """Returns the seconds until the next look."""
        now = time.time()
        try:
            status = os.statvfs(".")
        except OSError:
            return BEAT
        if not status.f_blocks:  # some file systems give no size
            return BEAT
        free = (status.f_bavail if os.geteuid() else status.f_bfree) * status.f_frsize
        if free < LOW:
            self.found["disk_low"] = True
        if free < NEARLY_FULL and not _takes_a_byte():
            self._note_cut_files()
            return 0.05
        self._roomy_at = now
        return min(max(free / FILLING, 0.003), BEAT)

    def _note_cut_files(self) -> None:
        """A write that fails still sets its file's time, and leaves it at the end of a block."""
        self.found["disk_error"] = os.strerror(errno.ENOSPC)
        for name, status in files_in("."):
            # File times lag the clock by a tick. An empty file may only have been made, which
            # sets both of its times alike.
            tried = status.st_size or status.st_mtime_ns != status.st_atime_ns
            written = status.st_mtime > self._roomy_at - (0.02 if tried else 0)
            ours = name.startswith(".job/") and not name.startswith(".job/std")
            if written and not ours and status.st_size % BLOCK == 0:
                self.cut.add(name)


def _takes_a_byte() -> bool:
    try:
        with open(".job/probe", "wb") as file:
            file.write(b"0")
    except OSError as error:
        return error.errno not in FULL
    finally:
        with suppress(OSError):
            os.remove(".job/probe")
    return True


def files_in(folder: str) -> "Iterator[tuple[str, os.stat_result]]":
    """By their names from the folder. Links are not followed."""
    for inner, _, names in os.walk(folder):
        for path in (os.path.join(inner, name) for name in names):
            with suppress(OSError):
                yield os.path.relpath(path, folder), os.lstat(path)


def memory_kills(groups: str = "/proc/self/cgroup", root: str = "/sys/fs/cgroup") -> int:
    """How many processes of the job's control group the kernel has killed for lack of memory."""
    count = 0
    with suppress(OSError, ValueError), open(groups, encoding="utf-8") as lines:
        for _, controllers, path in (line.strip().split(":", 2) for line in lines):
            for kind, name in (("", "memory.events"), ("memory", "memory.oom_control")):
                if kind in controllers.split(","):
                    with suppress(OSError), open(f"{root}/{kind}{path}/{name}", "rb") as file:
                        count += sum(int(x[9:]) for x in file if x.startswith(b"oom_kill "))
    return count


def stamp(path: str) -> "list[int]":
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def digest(path: str) -> str:
    import hashlib

    found = hashlib.sha256()
    with open(path, "rb") as file:
        for block in iter(lambda: file.read(1 << 20), b""):
            found.update(block)
    return found.hexdigest()


def main(folder: str, *flags: str) -> None:
    if "--detach" in flags:
        if os.fork():
            os._exit(0)
        os.setsid()
    folder = os.path.abspath(folder)
    os.chdir(folder)
    with open(".job/command.json", encoding="utf-8") as file:
        command = json.load(file)
    try:
        patiently(".", lambda: os.mkdir(".job/claim"))
    except FileExistsError:
        return
    patiently(".", lambda: _write(".job/claim/pid", f"{os.getpid()}\n"))
    flush(".job")
    if os.path.exists(".job/version.json") and not os.path.exists(".job/cancel"):
        note_version()
    started = time.time()
    watch = Watch(command.get("digests", {}), command.get("stamps", {}))
    places = {folder} | set(filter(os.path.isdir, map(os.path.dirname, watch.stamps)))
    outcome = CANCELLED if os.path.exists(".job/cancel") else watch.fault()
    outcome = outcome or run(command["argv"], command["timeout"], watch)
    if not all(map(os.path.isdir, places)):
        outcome = {**outcome, "moved": True}
    times = {"started": started, "finished": time.time()}
    signal.signal(signal.SIGALRM, lambda *_: beat())  # large results take long to flush
    signal.setitimer(signal.ITIMER_REAL, BEAT, BEAT)
    publish(".", {**outcome, **times})
    signal.setitimer(signal.ITIMER_REAL, 0)


def note_version() -> None:
    """Whatever goes wrong here, the run is still made."""
    before = dict(files_in("."))
    with suppress(OSError, ValueError), open(".job/version.json", encoding="utf-8") as file:
        trouble = _print_version(json.load(file))
        if trouble:
            _write(".job/no_version", trouble)
    for name, _ in files_in("."):
        if name not in before and not name.startswith(".job/"):  # it must not pass for a result
            with suppress(OSError):
                os.remove(name)


def _print_version(argv: "list[str]") -> str:
    """Returns what went wrong. The exit status says nothing: that of `ccx -v` is 201."""
    try:
        process = start(argv, ".job/version", ".job/version")
    except OSError as error:
        return f"cannot start {argv[0]}: {error.strerror}"
    began = time.monotonic()
    try:
        while not os.waitpid(process, os.WNOHANG)[0]:
            waited = time.monotonic() - began
            if waited > VERSION_SECONDS or os.path.exists(".job/cancel"):
                return f"it had not ended after {waited:.0f} s"
            if os.path.getsize(".job/version") > VERSION_BYTES:
                return "it went on printing"
            beat()
            time.sleep(min(0.002 + waited / 4, BEAT))
    finally:
        kill_tree(process)  # what it left running would be taken for the solver's
    return ""


def run(argv: "list[str]", timeout: "float | None", watch: Watch) -> "dict[str, object]":
    kills = memory_kills()
    try:
        solver = start(argv)
    except OSError as error:
        return {"fault": f"cannot start {argv[0]}: {error.strerror}"}
    disk, started = Disk(), time.monotonic()
    deadline, looked, beaten = started + (timeout or float("inf")), started, started

    def changed() -> "dict[str, object] | None":
        return watch.fault(strict=time.monotonic() - started < CHEAP)

    def on_signal(number: int, _: object) -> None:
        nonlocal deadline, looked, beaten
        now, pause = time.monotonic(), disk.look()
        if now - looked > 2 * BEAT:  # a scheduler suspended the job, which is no fault of the run
            deadline += now - looked - BEAT
        elif os.path.exists(".job/disk_full"):  # nor is it that its answer waits for room
            deadline += now - looked
        left, looked = deadline - now, now
        if number != signal.SIGALRM:
            _interrupt({"fault": f"{STOPPED} {signal.Signals(number).name}"})
        elif left <= 0:
            _interrupt({"timed_out": True})
        elif os.path.exists(".job/cancel") or _is_deleted():
            _interrupt(CANCELLED)
        if now - beaten + pause > BEAT:
            beaten = now
            changed()  # an edit may be undone before the end
            beat()
        signal.setitimer(signal.ITIMER_REAL, min(left, pause))

    try:
        first = min(timeout or BEAT, disk.look())
        _on_signals(on_signal)
        signal.setitimer(signal.ITIMER_REAL, first)
        ending = os.waitpid(solver, 0)[1]
        status = -os.WTERMSIG(ending) if os.WIFSIGNALED(ending) else os.WEXITSTATUS(ending)
        if status:
            # A scheduler signals each of a job's processes. If the solver's turn came first, its
            # death is still the farm's doing.
            time.sleep(1 if status < 0 or status > 128 else 0.05)
        found: dict[str, object] = {"status": status}
        if not os.path.exists(".job/returned.json"):  # what a model has returned is final
            found.update(await_children(failed=bool(status)))
        _on_signals(signal.SIG_IGN)
    except Interrupted as stop:
        kill_tree(solver)
        found = dict(stop.args[0])
    if memory_kills() > kills:
        found["out_of_memory"] = True
    disk.look()
    return changed() or {**found, **disk.found, "cut": sorted(disk.cut)}


def _is_deleted() -> bool:
    """Whether the run's folder is, so that nobody can ever collect it."""
    try:
        return os.stat(".").st_nlink == 0 and not os.path.exists(".job")
    except OSError:
        return False


def await_children(failed: bool) -> "dict[str, object]":
    """Waits for what the solver left running, which may still write its results. Names what stayed
    idle instead: as `ended`, or as `left` if it has a session of its own and may serve others."""
    began = since = time.monotonic()
    before: object = None
    while _has_children():
        now, tree = time.monotonic(), _descendants()
        ticks = sum(int(count) for fields in tree.values() for count in fields[12:16])
        files = [(name, each.st_mtime) for name, each in files_in(".") if "claim/" not in name]
        signs = set(tree), ticks // BUSY_TICKS, files
        since, before = since if signs == before else now, signs
        ours = [pid for pid, fields in tree.items() if int(fields[4]) == os.getsid(0)]
        near = [pid for pid in tree if pid not in ours and _uses_folder(pid)]
        if failed or now - since > (IDLE if ours or near else IDLE_DAEMON):
            for pid in ours:
                with suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
            groups = {"ended": ours, "left": near}
            return {key: sorted({tree[pid][0] for pid in groups[key]}) for key in groups}
        if now - began > BEAT:
            _mark(".job/left_running")
        time.sleep(min(0.005 + (now - began) / 4, BEAT))
    return {}


def start(argv: "list[str]", stdout: str = ".job/stdout", stderr: str = ".job/stderr") -> int:
    """The process id of the solver, which leads a process group of its own."""
    prctl = _prctl()
    prctl(PR_SET_CHILD_SUBREAPER, 1)  # a helper that the solver detaches stays our descendant
    reading, writing = os.pipe()
    solver = os.fork()
    if solver:
        os.close(writing)
        number = os.read(reading, 16)
        if number:
            raise OSError(int(number), os.strerror(int(number)))
        return solver
    try:
        _leave_group()
        prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        for ignored in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(ignored, signal.SIG_DFL)
        for target, name in enumerate([os.devnull, stdout, stderr]):
            flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC if target else os.O_RDONLY
            os.dup2(os.open(name, flags, 0o666), target)
        if stderr == stdout:
            os.dup2(1, 2)
        os.closerange(3, writing)  # the lock of a local job must die with the job
        os.closerange(writing + 1, 65536)
        os.execvpe(argv[0], argv, {**environment(), "PWD": os.getcwd()})
    except OSError as error:
        os.write(writing, b"%d" % (error.errno or 0))
    finally:
        os._exit(127)


def _leave_group() -> None:
    """But not the session, by which PBS counts a job's time and memory and signals it. Only a
    terminal's is left, since a solver in the background would be stopped for touching that."""
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        os.setpgid(0, 0)
    else:
        os.setsid()


def environment() -> "dict[str, str]":
    """Without the database's URL, whose password a simulator might print into its folder."""
    secret = any(mark in os.environ.get("AGENT_DB", "") for mark in ("://", "password"))
    return {k: v for k, v in os.environ.items() if not (k == "AGENT_DB" and secret)}


def beat() -> None:
    """Shows that the job lives, even if its farm has lost track of it."""
    with suppress(OSError):
        os.utime(".job/claim/pid")


def kill_tree(group: int) -> None:
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    # As each generation dies, the next becomes our children.
    with suppress(ChildProcessError):
        while True:
            for child in _descendants():
                with suppress(OSError):
                    os.kill(child, signal.SIGKILL)
            os.wait()


def publish(
    folder: str, outcome: "dict[str, object]", pause: "Callable[[float], None]" = time.sleep
) -> None:
    """By rename, and only after the results are on disk."""
    outcome = dict(outcome)

    def write() -> None:
        try:
            _write(f"{folder}/.job/outcome.tmp", json.dumps(outcome))
            for name, _ in files_in(folder):
                flush(os.path.join(folder, name))
            os.rename(f"{folder}/.job/outcome.tmp", f"{folder}/.job/outcome.json")
        except OSError as error:
            outcome["disk_error"] = error.strerror
            raise

    patiently(folder, write, pause)
    flush(f"{folder}/.job")


def patiently(
    folder: str, write: "Callable[[], None]", pause: "Callable[[float], None]" = time.sleep
) -> None:
    """Waits out a disk that is full or away, and leaves a mark that the agent can tell of."""
    tries, marked = 0, False
    while True:
        try:
            write()
            break
        except (FileNotFoundError, FileExistsError):
            raise
        except OSError as error:
            tries += error.errno not in FULL
            limited = error.errno == errno.EFBIG  # a limit that it has inherited never passes
            if limited or tries > DISK_TRIES or os.path.exists(f"{folder}/.job/cancel"):
                raise
            if error.errno in FULL:
                marked = True
                _mark(f"{folder}/.job/disk_full")
        pause(BEAT)
    if marked:
        with suppress(OSError):
            os.remove(f"{folder}/.job/disk_full")


def _mark(path: str) -> None:
    """An empty file, for which even a full disk has room."""
    with suppress(OSError):
        open(path, "ab").close()


def _write(path: str, text: str) -> None:
    with open(path, "w", encoding="utf-8") as file:
        file.write(text)


def flush(path: str) -> None:
    with suppress(OSError):  # a solver may leave pipes and dangling links
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _interrupt(outcome: object) -> None:
    _on_signals(signal.SIG_IGN)
    raise Interrupted(outcome)


def _on_signals(handler: "Callable[[int, object], None] | signal.Handlers") -> None:
    for number in (signal.SIGALRM, *STOPS):
        signal.signal(number, handler)


def _prctl() -> "Callable[[int, int], object]":
    if sys.platform != "linux":
        return lambda *_: None
    import ctypes

    return ctypes.CDLL(None).prctl


def _has_children() -> bool:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
        return True
    return False


def _descendants() -> "dict[int, list[str]]":
    """With the fields of /proc/PID/stat from the second on: name, state, parent, group, session."""
    table = {}
    for name in os.listdir("/proc") if sys.platform == "linux" else []:
        with suppress(OSError, ValueError), open(f"/proc/{int(name)}/stat", "rb") as stat:
            title, _, rest = stat.read().decode("ascii", "replace").rpartition(")")
            if rest:
                table[int(name)] = [title.partition("(")[2], *rest.split()]
    found: dict[int, list[str]] = {}
    parents = {os.getpid()}
    while parents:
        parents = {pid for pid in table.keys() - found.keys() if int(table[pid][2]) in parents}
        found.update({pid: table[pid] for pid in parents})
    return found


def _uses_folder(pid: int) -> bool:
    """Whether it works in the run's folder, has a file open there, or was told of it."""
    paths = []
    with suppress(OSError), open(f"/proc/{pid}/cmdline", "rb") as words:
        paths.append(os.fsdecode(words.read()))
        for name in ["cwd", *(f"fd/{number}" for number in os.listdir(f"/proc/{pid}/fd"))]:
            with suppress(OSError):
                paths.append(os.readlink(f"/proc/{pid}/{name}"))
    return any(os.getcwd() in path for path in paths)


if __name__ == "__main__":
    main(*sys.argv[1:])
