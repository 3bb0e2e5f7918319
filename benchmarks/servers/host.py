"""A host in namespaces of its own. Needs root.

It has its own processes, so ending its first one ends all that ran there. That one also ends by
itself when we do.
"""

import os
import subprocess

import psutil

NAMES = ["workstation", "login", "node1", "node2", "server"]
ADDRESSES = {name: f"10.77.0.{number}" for number, name in enumerate(NAMES, 1)}
FIRST = "import signal as s; s.signal(s.SIGCHLD, s.SIG_IGN); print(flush=True); open(0).read()"
STOCK_PYTHON = "/usr/bin/python3"


class Host:
    def __init__(self, name: str, beside: "Host | None" = None) -> None:
        """It starts with the files that the host `beside` has, or that we have."""
        self.name, self.address = name, ADDRESSES[name]
        # Processes of ours visit the workstation, and must still find themselves in its /proc.
        processes = ["--pid", "--fork", *["--mount-proc"] * (name != "workstation")]
        own = [
            "--net",
            "--uts",
            "--mount",
            *([] if beside else processes),
        ]
        words = [*(beside.enter if beside else []), "unshare", *own, STOCK_PYTHON, "-Sc", FIRST]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self._first = subprocess.Popen(words, **pipes)
        assert self._first.stdout.readline(), self._first.communicate()[1]
        self.pid = psutil.Process(self._first.pid).children()[0].pid
        self.enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--mount", "--pid"]
        self.sh(f"hostname {name}; ip link set lo up")

    def sh(self, script: str, check: bool = True) -> str:
        """With nothing of our environment."""
        path = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}
        done = subprocess.run(
            [*self.enter, "bash", "-ec", script], env=path, capture_output=True, text=True
        )
        assert not (check and done.returncode), f"{script}: {done.stdout}{done.stderr}"
        return done.stdout.strip()

    def close(self) -> None:
        if self._first.poll() is None:
            os.kill(self.pid, 9)
        self._first.communicate()
