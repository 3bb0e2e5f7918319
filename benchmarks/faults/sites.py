"""Where a study is mistreated: its farm, its Postgres, and the network to them if there is one."""

import ctypes
import os
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from adapters.folder import RunFolder
from benchmarks import servers
from benchmarks.faults.disks import small_disk

NEAR = ["local", "slurm", "pbs", "lsf", "dask", "external"]
FAR = ["ssh-local", "ssh-slurm", "ssh-sge", "far-dask"]
DISKS = ["disk-command", "disk-python"]  # local, with the study on a small disk of its own
DELAY = "15+10"  # milliseconds each way, with jitter
REMOTE_WORKDIR = "runs"


@dataclass
class Site:
    name: str
    stack: ExitStack
    farm: servers.Server | None = None
    network: servers.Network | None = None
    login: servers.Login | None = None

    def __post_init__(self) -> None:
        self.kind, start, server = self.name.rpartition("-")[2], self.stack.enter_context, None
        if self.name in DISKS:
            self.kind = "local"
        if self.name in FAR:
            self.network = start(servers.Network(DELAY))
            server = self.network.join("server")
        self.postgres = start(servers.Postgres(server))
        if self.name.startswith("ssh"):
            self.login = start(servers.Login(self.network, patience=3))
            os.environ.update(self.login.reach())
        if self.kind == "slurm":
            self.farm = start(servers.Slurm(self.login, patience=3))
            os.environ["SLURM_CONF"] = str(self.farm.conf)
        elif self.kind == "sge":
            self.farm = start(servers.GridEngine(self.login))
        elif self.kind == "dask":
            self.farm = start(servers.Dask(server))
        elif self.kind in ("pbs", "lsf"):
            self.farm = start(servers.StandIns())
            os.environ.update(self.farm.reach())
        if self.name == "ssh-slurm":
            start(servers.CachingMount(self.login.host, f"/root/{REMOTE_WORKDIR}"))

    @property
    def keys(self) -> str:
        """Of `[farm]`."""
        lines = [f'kind = "{self.kind}"', f"grace = {6 if self.network else 3}"]
        if self.login:
            lines += ['host = "cluster"', f'remote_workdir = "{REMOTE_WORKDIR}"']
        if self.kind in ("pbs", "lsf"):
            lines.append("interval = 1")
        if self.kind == "dask":
            lines.append(f'address = "{self.farm.address}"')
        return "\n".join(lines)

    def new_folder(self, seen_by_jobs: bool = False) -> Path:
        within = self.network.folder if self.login and seen_by_jobs else None
        folder = Path(self.stack.enter_context(TemporaryDirectory(dir=within)))
        if self.name in DISKS and not seen_by_jobs:
            folder = self.stack.enter_context(small_disk(folder, 32)) / "study"
            folder.mkdir()
        if self.name == "far-dask" and not seen_by_jobs:
            self.stack.enter_context(
                servers.CachingMount(self.network.workstation, folder / "runs")
            )
        return folder

    def enter_workstation(self) -> None:
        """For this process, from now on."""
        for kind in ["net", "mnt"] if self.network else []:
            with Path(f"/proc/{self.network.workstation.pid}/ns/{kind}").open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0

    def real(self, folder: RunFolder) -> RunFolder:
        """The folder in which its job works."""
        return RunFolder(self.login.home / REMOTE_WORKDIR / folder.key) if self.login else folder

    def run_job(self, folder: RunFolder) -> None:
        if self.login:
            script = f"$(ls /root/{REMOTE_WORKDIR}/.tailbound/*/job.py | head -1)"
            self.login.host.sh(f"python3 {script} /root/{REMOTE_WORKDIR}/{folder.key}")
        else:
            subprocess.run(folder.job_command, check=True)

    def kill_job(self, folder: RunFolder, how: int) -> None:
        if host := self.login.host if self.login else self.farm and self.farm.host:
            host.sh(f"kill -{how} {self.real(folder).pid}")
        else:
            os.kill(folder.pid, how)
