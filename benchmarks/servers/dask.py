"""A Dask scheduler with one worker."""

import os
import sys

from benchmarks.servers.base import Server, free_port, listening, wait_for
from benchmarks.servers.host import Host


class Dask(Server):
    def __init__(self, host: Host | None = None) -> None:
        super().__init__(host)
        self._interface, self.port = host.address if host else "127.0.0.1", free_port()
        self.address = f"tcp://{self._interface}:{self.port}"

    def start(self) -> None:
        dask = [sys.executable, "-m", "dask"]
        private = ["--host", self._interface]
        private += ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        self.spawn("scheduler", *dask, "scheduler", "--port", self.port, *private)
        worker = ["--nthreads", 8, "--no-nanny", "--local-directory", self.folder]
        quiet = os.environ | {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
        self.spawn("worker", *dask, "worker", self.address, *worker, *private, env=quiet)
        if self.host:
            wait_for(lambda: f":{self.port} " in self.host.sh("ss -Hltn"), pause=0.2)
        else:
            wait_for(lambda: listening(self.port))

    def stop(self) -> None:
        self.end("worker")
        self.end("scheduler")
