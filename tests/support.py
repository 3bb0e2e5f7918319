"""A study folder to work in, with a simulator that keeps a log of its own."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import psutil
import pytest
import torch
from click.testing import CliRunner

from agent.cli import agent
from agent.policy.tuned import VARIABLE
from benchmarks.servers import Server, wait_for
from benchmarks.servers.base import PATIENCE

__all__ = ["PATIENCE", "wait_for"]

ROOT = Path(__file__).parent.parent

STUDY = """\
name = "demo"
seed = 7

[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
reserve = 3

[simulator]
python = "model.py:margin"

[failure]
when = "y < 0"

[budget]
runs = 8
initial = 5

[method]
walkers = 50
"""

MODEL = """\
import os, sys, time
from pathlib import Path

HERE = Path(__file__).parent

def margin(a, b, reserve):
    with open(HERE / "calls.log", "a") as log:
        log.write(f"{{a!r}} {{b!r}} {{os.getpid()}}\\n")
    calls = len((HERE / "calls.log").read_text().splitlines())
    while (HERE / "hold").exists():
        time.sleep(0.01)
{body}
    return reserve - (a + b) / 2**0.5
"""


def slow(*values):
    """A case that runs only with `-m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def tune(monkeypatch, **fields):
    """Of the `Tuning` of the studies that commands run, here and in other processes."""
    monkeypatch.setenv(VARIABLE, json.dumps(json.loads(os.environ[VARIABLE]) | fields))


def seeded(seed=0, device="cpu"):
    return torch.Generator(device).manual_seed(seed)


def program(name, path=None):
    if found := shutil.which(name, path=path):
        return found
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return None


def need_namespaces():
    program("sshd", Server.PATH)
    if os.geteuid():
        pytest.skip("hosts in namespaces of their own need root")


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.write("study.toml", STUDY)
        self.model()

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def model(self, body=""):
        """`body` runs in the simulator, after the call is logged."""
        self.write("model.py", MODEL.format(body=textwrap.indent(textwrap.dedent(body), "    ")))

    def edit(self, old, new):
        text = (self.folder / "study.toml").read_text(encoding="utf-8")
        assert old in text
        self.write("study.toml", text.replace(old, new, 1))

    def simulator(self, lines):
        self.edit('python = "model.py:margin"', lines)

    def setting(self, table, line):
        self.edit(f"[{table}]\n", f"[{table}]\n{line}\n")

    def table(self, name, lines):
        self.edit("[method]", f"[{name}]\n{lines}\n\n[method]")

    def agent(self, *arguments, status=0):
        """The command, in this process."""
        result = CliRunner().invoke(agent, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments, status=0):
        return json.loads(self.agent(*arguments, "--json", status=status).stdout)

    def run(self, *arguments, status=0):
        return self.json("run", "study.toml", *arguments, status=status)

    def start(self, *arguments):
        """The command, in a process group of its own."""
        process = subprocess.Popen(
            [sys.executable, "-m", "agent", *arguments],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.processes.append(process)
        return process

    def stop(self):
        (self.folder / "hold").unlink(missing_ok=True)
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()

    def status(self, name="demo", *arguments):
        return self.json("status", name, *arguments)

    def held_up_by(self, words):
        """The status, once it gives this reason. Others may come first."""
        return wait_for(lambda: words in ((now := self.status())["waiting"] or "") and now)

    def log(self):
        path = self.folder / "calls.log"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def calls(self):
        """The points that the simulator itself says it was run at."""
        return [(float(a), float(b)) for a, b, _ in self.log()]

    def points(self):
        return [(row["a"], row["b"]) for row in self.json("export", "demo")]

    def sql(self, query):
        with closing(sqlite3.connect(self.folder / "agent.db")) as connection, connection:
            return connection.execute(query).fetchall()


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
