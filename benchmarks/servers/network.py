"""A network of hosts, which this machine's own does not touch. Needs root."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.servers.base import Server, wait_for
from benchmarks.servers.host import ADDRESSES, Host


class Network(Server):
    """A workstation, and the hosts that join it. Only `folder` is seen by all."""

    def __init__(self, delay: str | None = None) -> None:
        """`delay` is the workstation's, each way, in milliseconds: such as "20+10", with jitter."""
        super().__init__(folder=Path(tempfile.mkdtemp(prefix="tailbound-hosts-", dir="/tmp")))
        self.folder.chmod(0o755)
        self._delay, self._hosts = delay, []

    def __exit__(self, *_: object) -> None:
        for host in reversed(self._hosts):
            host.close()
        super().__exit__()

    def start(self) -> None:
        lines = [f"{address} {name}\n" for name, address in ADDRESSES.items()]
        (self.folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
        self.host = self.workstation = Host("workstation")
        self._hosts.append(self.workstation)
        # The switch is here too, and must not answer for the workstation.
        self.host.sh("echo 1 > /proc/sys/net/ipv4/conf/all/arp_ignore")
        self.host.sh("ip link add switch up type bridge")
        if self._delay:
            self.host.sh("for tap in workstation eth0; do ip tuntap add $tap mode tap; done")
            hub, wire = self.folder / "hub", f"{self.folder}/hub:tap://eth0"
            self.host.sh(f"vde_switch --daemon --hub --tap workstation --sock {hub} &> /dev/null")
            wait_for((hub / "ctl").exists)
            self.spawn(
                "wire", "sh", "-c", f"sleep infinity | wirefilter -v {wire} -d {self._delay}"
            )
        else:
            self.host.sh("ip link add workstation type veth peer eth0")
        self._plug_in(self.workstation)

    def join(self, name: str, beside: Host | None = None, apart: bool = False) -> Host:
        """A host that is `apart` has its own home and /tmp, and neither this project nor our
        Python. OLD_PYTHON may name another Python's folder for it to have."""
        self._hosts.append(host := Host(name, beside))
        host.sh(f"mount --bind {self.folder}/hosts /etc/hosts")
        if apart:
            self._take_apart(host)
        link = ["ip", "link", "add", name, "type", "veth", "peer", "eth0", "netns", str(host.pid)]
        subprocess.run([*self.workstation.enter[:3], *link], check=True)
        self._plug_in(host)
        return host

    @contextmanager
    def cut(self, name: str) -> Iterator[None]:
        """Meanwhile all that the host sends, or is sent, is lost in silence."""
        self.workstation.sh(f"ip link set {name} nomaster")
        try:
            yield
        finally:
            self.workstation.sh(f"ip link set {name} master switch")

    def _plug_in(self, host: Host) -> None:
        self.workstation.sh(f"ip link set {host.name} master switch up")
        host.sh(f"ip address add {host.address}/24 dev eth0; ip link set eth0 up")

    def _take_apart(self, host: Host) -> None:
        home, tmp, old = self.folder / "home", self.folder / "tmp", os.environ.get("OLD_PYTHON")
        (tmp / self.folder.name).mkdir(parents=True)
        (home / "old-python").mkdir(parents=True)
        ours = {Path(__file__).parents[2], Path(sys.prefix), Path(tempfile.gettempdir())}
        hidden = shlex.join(str(path) for path in ours - {Path("/tmp"), Path("/usr")})
        host.sh(f"""
            {f"mount --bind {shlex.quote(old)} {home}/old-python" if old else ""}
            mount --rbind {home} /root; mount --bind {self.folder} {tmp}/{self.folder.name}
            chmod 1777 {tmp}; mount --rbind {tmp} /tmp; mount -t tmpfs none /run
            for path in {hidden}; do [ ! -d "$path" ] || mount -t tmpfs none "$path"; done""")
