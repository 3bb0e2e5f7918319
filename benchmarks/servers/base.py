"""What all the servers have in common."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from benchmarks.servers.host import Host

PATIENCE = 300  # seconds; on a crowded machine, an agent may get a twentieth of a core


def wait_for(condition: Callable[[], Any], seconds: float = PATIENCE, pause: float = 0.03) -> Any:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


class Server:
    PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])

    def __init__(self, host: Host | None = None, folder: Path | None = None) -> None:
        self.host, self.folder = host, folder or Path(tempfile.mkdtemp())
        self.folder.mkdir(exist_ok=True)
        self.processes: dict[str, subprocess.Popen] = {}

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in reversed(list(self.processes)):
            self.end(name)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        raise NotImplementedError

    def spawn(self, name: str, *command: object, on: Host | None = None, **options: Any) -> None:
        """Unless it is running."""
        if name in self.processes:
            return
        words = [shutil.which(str(command[0]), path=self.PATH), *map(str, command[1:])]
        if host := on or self.host:
            user = options.pop("user", None)
            become = ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"]
            words = [*host.enter, *(become if user else []), *words]
        with (self.folder / f"{name}.out").open("a") as log:
            self.processes[name] = subprocess.Popen(
                words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )

    def end(self, name: str, how: int = signal.SIGKILL) -> None:
        process = self.processes.pop(name)
        with suppress(psutil.NoSuchProcess):  # on a host, it is the child of nsenter
            own = psutil.Process(process.pid)
            for each in (self.host and own.children()) or [own]:
                each.send_signal(how)
        process.wait()
