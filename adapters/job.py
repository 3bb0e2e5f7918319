"""The job: runs one attempt's command, at most once, and publishes how it ended.

    python job.py FOLDER [--detach]

It runs on the compute node and outlives the agent, so it needs only the standard library.
`folder.py` describes the files that it reads and writes.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
PUBLISH_TRIES = 720  # an hour


class Interrupted(Exception):
    pass


def main(folder: str, *flags: str) -> None:
    if "--detach" in flags:
        if os.fork():
            os._exit(0)
        os.setsid()
    os.chdir(folder)
    with open(".job/command.json", encoding="utf-8") as file:
        command = json.load(file)
    try:
        os.mkdir(".job/claim")
    except FileExistsError:
        return
    with open(".job/claim/pid", "w", encoding="utf-8") as file:
        print(os.getpid(), file=file)
    flush(".job")
    started = time.time()
    outcome = run(command["argv"], command["timeout"])
    publish({**outcome, "started": started, "finished": time.time()})


def run(argv: list[str], timeout: float | None) -> dict[str, object]:
    prctl = _prctl()
    prctl(PR_SET_CHILD_SUBREAPER, 1)  # a helper that the solver detaches stays our descendant
    try:
        with open(".job/stdout", "wb") as out, open(".job/stderr", "wb") as err:
            solver = subprocess.Popen(
                argv,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env={**os.environ, "PWD": os.getcwd()},
                start_new_session=True,
                preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
            )
    except OSError as error:
        return {"fault": f"cannot start {argv[0]}: {error.strerror}"}
    try:
        _on_signals(_interrupt)
        signal.setitimer(signal.ITIMER_REAL, timeout or 0)
        status = solver.wait()
        _on_signals(signal.SIG_IGN)
    except Interrupted as stop:
        kill_tree(solver.pid)
        if stop.args[0] == signal.SIGALRM:
            return {"timed_out": True}
        return {"fault": f"the job was stopped by {signal.Signals(stop.args[0]).name}"}
    return {"status": status}


def kill_tree(group: int) -> None:
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    # As each generation dies, the next becomes our children.
    with suppress(ChildProcessError):
        while True:
            for child in _children():
                with suppress(OSError):
                    os.kill(child, signal.SIGKILL)
            os.wait()


def publish(outcome: dict[str, object]) -> None:
    """By rename, and only after the results are on disk. A full disk is waited out."""
    for tries_left in reversed(range(PUBLISH_TRIES)):
        try:
            with open(".job/outcome.tmp", "w", encoding="utf-8") as file:
                json.dump(outcome, file)
            for folder, _, names in os.walk("."):
                for name in names:
                    flush(os.path.join(folder, name))
            os.rename(".job/outcome.tmp", ".job/outcome.json")
            return flush(".job")
        except OSError as error:
            if isinstance(error, FileNotFoundError) or not tries_left:
                raise
            time.sleep(5)
    return None


def flush(path: str) -> None:
    with suppress(OSError):  # a solver may leave pipes and dangling links
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _interrupt(number: int, _: object) -> None:
    _on_signals(signal.SIG_IGN)
    raise Interrupted(number)


def _on_signals(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, handler)


def _prctl() -> Callable[[int, int], object]:
    if sys.platform != "linux":
        return lambda *_: None
    import ctypes

    return ctypes.CDLL(None).prctl


def _children() -> list[int]:
    found = []
    for name in os.listdir("/proc") if sys.platform == "linux" else []:
        with suppress(OSError, ValueError), open(f"/proc/{int(name)}/stat", "rb") as stat:
            if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(name))
    return found


if __name__ == "__main__":
    main(*sys.argv[1:])
