"""A login node with a real sshd, which shares no file with the workstation."""

import os
import shutil
import subprocess
from contextlib import suppress

import psutil

from benchmarks.servers.base import Server, wait_for
from benchmarks.servers.host import Host
from benchmarks.servers.network import Network

SERVER = """
ListenAddress {address}
HostKey {folder}/host
AuthorizedKeysFile {folder}/key.pub
StrictModes no
PidFile none
LogLevel INFO
"""
CLIENT = """
Host behind-jump
    ProxyJump cluster
Host behind-keyless
    ProxyJump keyless
    ControlPath {folder}/shared
    ControlPersist 1
Host behind-shared
    ProxyJump shared
Host shared
    ControlMaster auto
    ControlPath {folder}/jump
    ControlPersist 1
Host stranger
    UserKnownHostsFile {folder}/strangers
    StrictHostKeyChecking no
Host keyless
    PubkeyAuthentication no
Host *
    HostName {address}
    User root
    IdentityFile {folder}/key
    IdentitiesOnly yes
    IdentityAgent none
    UserKnownHostsFile {folder}/known
"""


class Login(Server):
    """With `path` first in PATH, `ssh cluster` reaches it from the workstation."""

    def __init__(self, network: Network, patience: int | None = None) -> None:
        """With `patience`, ssh gives up a silent connection after that many seconds."""
        super().__init__(network.join("login", apart=True), network.folder / "ssh")
        self.network, self.home, self.path = network, network.folder / "home", self.folder / "bin"
        for name in ("host", "key"):
            keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / name]
            subprocess.run(keygen, check=True)
        known = f"{self.host.address} {(self.folder / 'host.pub').read_text()}"
        for name, text in {"server": SERVER, "client": CLIENT, "known": known}.items():
            (self.folder / name).write_text(
                text.format(folder=self.folder, address=self.host.address)
            )
        hasty = f"-o ServerAliveInterval=1 -o ServerAliveCountMax={patience}" if patience else ""
        enter = " ".join(network.workstation.enter[:3])
        self.path.mkdir()
        (self.path / "ssh").write_text(
            f'#!/bin/sh\nexec {enter} {shutil.which("ssh")} -F {self.folder}/client {hasty} "$@"\n'
        )
        (self.path / "ssh").chmod(0o755)
        self.add_to_profile("echo 'Welcome! [1, 2]'; printf 'No line end'")
        self.add_to_profile("export PATH=~/old-python/bin:$PATH LD_LIBRARY_PATH=~/old-python/lib")

    def start(self) -> None:
        self.host.sh("mkdir -p /run/sshd")
        self.spawn("sshd", "sshd", "-D", "-e", "-f", self.folder / "server")
        wait_for(lambda: ":22 " in self.host.sh("ss -Hltn"))

    def stop(self) -> None:
        self.drop_connections()
        self.end("sshd")

    def drop_connections(self) -> None:
        (listener,) = psutil.Process(self.processes["sshd"].pid).children()
        for session in listener.children():
            with suppress(psutil.NoSuchProcess):
                session.kill()

    @property
    def logins(self) -> int:
        return (self.folder / "sshd.out").read_text().count("Accepted publickey")

    def add_to_profile(self, line: str) -> None:
        with (self.home / ".bash_profile").open("a") as profile:
            print(line, file=profile)

    def add_nodes(self) -> list[Host]:
        """They share its files."""
        return [self.network.join(name, beside=self.host) for name in ("node1", "node2")]

    def reach(self) -> dict[str, str]:
        return {"PATH": os.pathsep.join([str(self.path), os.environ["PATH"]])}


class CachingMount(Server):
    """One host sees a folder through FUSE, up to two seconds late, as over NFS."""

    def __init__(self, host: Host, path: object) -> None:
        super().__init__(host)
        self._path = path

    def start(self) -> None:
        self.host.sh(f"mkdir -p {self._path}")
        caches = "nonempty,attr_timeout=2,entry_timeout=2,negative_timeout=2"
        self.spawn("bindfs", "bindfs", "-f", "--no-allow-other", "-o", caches, *[self._path] * 2)
        wait_for(lambda: self.host.sh(f"stat -f -c %T {self._path}").startswith("fuse"))
