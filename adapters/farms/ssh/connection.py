"""One `ssh` process, through which any number of threads call functions on the far side."""

import errno
import inspect
import itertools
import json
import os
import re
import shlex
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from adapters import job
from adapters.farms import FarmRefusal, FarmUnavailable, processes, variables
from adapters.farms.ssh import far_files, far_server
from adapters.folder import PASSING

OPTIONS = {
    "BatchMode": "yes",
    "StrictHostKeyChecking": "yes",
    "ConnectTimeout": 20,
    "ServerAliveInterval": 15,  # a connection that died in silence is noticed within a minute
    "ControlMaster": "no",  # one that the user has opened is used, as for a second factor
    "ControlPersist": "no",  # or what a jump host's ssh has to say is thrown away
    "ClearAllForwardings": "yes",
    "RemoteCommand": "none",
}
LOGIN_SECONDS = 90
ANSWER_SECONDS = 600  # for a call, which may copy large files; only a hung disk takes longer
READY = b"tailbound is listening"
# The far Python says when the login's own scripts have done with its input, and then reads its
# program. Python 3.6 knows only ASCII names of files unless it is given a locale.
START = (
    f'import sys; print(); print("{READY.decode()}", *sys.version_info[:2], flush=True); '
    "exec(sys.stdin.buffer.readline())"
)
LOCALE = "case $(locale charmap 2>&1) in *ANSI*) unset LC_ALL; export LC_CTYPE=C.UTF-8;; esac"
# Makes our modules, and their packages, out of their sources.
PROGRAM = """
from types import ModuleType
def module(name):
    parent, _, last = name.rpartition(".")
    made = sys.modules.setdefault(name, ModuleType(name))
    if parent:
        setattr(module(parent), last, made)
    return made
for name, source in {sources!r}:
    exec(compile(source, name, "exec"), vars(module(name)))
module(name).serve()
"""
# What ssh says when trying again will not help, and what will.
FINAL = {
    r"host key verification failed|identification has changed": (
        "Its host key is unknown or has changed. Check it, and accept it, with: ssh {host}"
    ),
    r"permission denied \(|too many authentication failures": (
        "The agent types no password. Make `ssh {host}` work without one: by a key, or by a "
        "connection that you keep open with ControlMaster."
    ),
    r"administratively prohibited": "Its jump host forwards nothing there. Make `ssh {host}` work.",
    r"password change required|password has expired": "Log in once yourself: ssh {host}",
    r"bad configuration|bad owner or permissions|no matching|invalid characters": (
        "Make `ssh {host}` work."
    ),
}

T = TypeVar("T")


class Connection:
    def __init__(self, host: str, python: str) -> None:
        """Returns once the far side listens."""
        self._host = host
        self._numbers, self._turn = itertools.count(), threading.Lock()
        self._calls: dict[int, Future[Any]] = {}
        self._said: deque[str] = deque(maxlen=20)
        self._ready: Future[bytes] = Future()
        self._failure: Exception | None = None
        options = [word for key, value in OPTIONS.items() for word in ("-o", f"{key}={value}")]
        # A login shell has the scheduler in its PATH.
        login = f"{LOCALE}; cd; exec {shlex.join([python, '-I', '-S', '-c', START])}"
        command = f"exec bash -l -c {_for_any_shell(login)}"
        # Our options do not reach the ssh of a jump host. So it is left no terminal and no window.
        environment = job.environment() | {"SSH_ASKPASS_REQUIRE": "never"}
        environment.pop("DISPLAY", None)
        try:
            self._ssh = subprocess.Popen(
                ["ssh", "-T", "-x", *options, "--", host, command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            )
        except FileNotFoundError:
            raise FarmRefusal("farm.host needs the program ssh. Install OpenSSH.") from None
        threading.Thread(target=self._listen, daemon=True).start()
        version = tuple(map(int, self._wait(self._ready, LOGIN_SECONDS).split()))
        if version < (3, 6):
            self.close()
            raise FarmRefusal(f"{python} on {host} is older than 3.6. Name another in farm.python.")
        modules = [job, processes, variables, far_files, far_server]
        sources = [(each.__name__, inspect.getsource(each)) for each in modules]
        self._send(f"exec({PROGRAM.format(sources=sources)!a})")

    @property
    def is_open(self) -> bool:
        return self._failure is None

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        answer, number = Future[Any](), next(self._numbers)
        self._calls[number] = answer
        try:
            if self._failure:
                raise self._failure
            self._send(json.dumps([number, function.__module__, function.__name__, arguments]))
            found = self._wait(answer, ANSWER_SECONDS)
        finally:
            del self._calls[number]
        if "error" not in found:
            return found["value"]  # type: ignore[no-any-return]
        if getattr(errno, found["code"] or "", None) in PASSING:
            raise FarmUnavailable(f"{self._host}: {found['error']}")
        raise FarmRefusal(f"On {self._host}: {found['error']}. Mend that or farm.remote_workdir.")

    def close(self) -> None:
        if self._ssh.poll() is None:
            with suppress(OSError):
                os.killpg(self._ssh.pid, signal.SIGTERM)  # with the ssh of a jump host

    def _send(self, line: str) -> None:
        assert self._ssh.stdin
        with self._turn, suppress(OSError, ValueError):  # then the listener learns why
            self._ssh.stdin.write(line.encode() + b"\n")
            self._ssh.stdin.flush()

    def _wait(self, answer: Future[T], seconds: float) -> T:
        try:
            return answer.result(seconds)
        except TimeoutError:
            self.close()
            raise FarmUnavailable(f"{self._host} was silent for {seconds} s") from None

    def _listen(self) -> None:
        output, errors = self._ssh.stdout, self._ssh.stderr
        assert output
        assert errors
        lines = (line.decode(errors="replace").strip() for line in errors)
        overhear = threading.Thread(target=self._said.extend, args=[lines], daemon=True)
        overhear.start()
        with suppress(OSError), self._ssh:
            for line in output:
                if line.startswith(READY) and not self._ready.done():
                    self._ready.set_result(line.removeprefix(READY))
                with suppress(ValueError, TypeError, KeyError):  # a login's scripts may chatter
                    number, answer = json.loads(line)
                    self._calls[number].set_result(answer)
            overhear.join()
        self._failure = self._explain()
        for waiting in [self._ready, *self._calls.copy().values()]:
            if not waiting.done():
                waiting.set_exception(self._failure)

    def _explain(self) -> Exception:
        everything = [line for line in self._said if line]
        said = (
            f"ssh {self._host}: {' '.join(everything[-3:]).rstrip('.') or 'the connection ended'}"
        )
        if not self._ready.done():
            for words, fix in FINAL.items():
                if re.search(words, " ".join(everything), re.IGNORECASE):
                    return FarmRefusal(f"{said}. {fix.format(host=self._host)}")
            # Higher ones are ssh's own, or say that logins are closed.
            if 0 <= self._ssh.returncode < 254:
                return FarmRefusal(f"{said}. Name a Python of 3.6 or later in farm.python.")
        return FarmUnavailable(said)


def _for_any_shell(text: str) -> str:
    """The user's own shell reads it first. Within single quotes, csh heeds ! and fish heeds \\."""
    return re.sub(r"[!\\]", r"'\\\g<0>'", shlex.quote(text))
