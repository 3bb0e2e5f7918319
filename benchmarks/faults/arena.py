"""A study, an agent to mistreat, and the simulator's own log to hold it to."""

import faulthandler
import os
import shutil
import signal
import sqlite3
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random
from tempfile import mkdtemp
from typing import Any

import psycopg

from adapters.folder import RunFolder
from agent.cli import agent
from agent.execution import resources
from agent.policy import decide
from agent.policy.planner import Planner
from benchmarks.faults import disks
from benchmarks.faults.sites import DISKS, Site
from benchmarks.servers import wait_for
from benchmarks.servers.base import PATIENCE

STUDY = """
seed = 1
[inputs]
a = {{ distribution = "normal", mean = 0, std = 1 }}
b = {{ distribution = "normal", mean = 0, std = 1 }}
[simulator]
{simulator}
retries = 0
[failure]
when = "y < 0"
[budget]
runs = 2000
initial = 8
parallel = 3
[method]
criterion = "maximin"
plain = true
walkers = 20
[farm]
{farm}
"""
SOLVER = """
sleep 0.4
echo "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_}$SLURM_ARRAY_TASK_ID" > number
while [ -e "$3/hold" ]; do echo > held; sleep 0.2; done
echo "$1 $2" >> "$3/finished.log"
awk "BEGIN { printf \\"%.12g\\\\n\\", 3 - ($1) - ($2) }"
"""


@dataclass
class Arena:
    site: Site
    rng: Random
    on_postgres: bool
    pid: int = 0  # of the agent

    def __post_init__(self) -> None:
        site, self._reader = self.site, None
        self.folder, self.bench = site.new_folder(), site.new_folder(seen_by_jobs=True)
        self.db = (
            site.postgres.new_database() if self.on_postgres else str(self.folder / "agent.db")
        )
        far = self.on_postgres and site.network
        self._agents_db = site.postgres.across_the_network(self.db) if far else self.db

    def set_up(self) -> None:
        simulator = 'command = "sh {{study_dir}}/solve.sh {{a}} {{b}} ' + f'{self.bench}"'
        (self.folder / "solve.sh").write_text(disks.SOLVER if self.site.name in DISKS else SOLVER)
        if self.site.name == "disk-python":
            simulator = 'python = "model.py:margin"'
            (self.folder / "model.py").write_text(disks.MODEL.format(bench=self.bench))
        study = STUDY.format(farm=self.site.keys, simulator=simulator)
        (self.folder / "faults.toml").write_text(study)
        assert self.command("submit", "faults.toml") == 0

    def move(self) -> None:
        """The study's folder, and so its database if that is a file."""
        self.folder = self.folder.rename(f"{self.folder}+")
        if not self.on_postgres:
            self.db = self._agents_db = str(self.folder / "agent.db")

    def start(self, *words: str, patch: Callable[[], None] = lambda: None) -> None:
        """An agent, which is a fork so that torch is imported once. By default it drives."""
        words = words or self.rng.choice([("daemon",), ("resume", "faults")])
        sys.stdout.flush()
        if pid := os.fork():
            self.pid = pid
            return
        try:
            os.setpgid(0, 0)
            self.site.enter_workstation()
            os.chdir(self.folder)
            os.dup2(os.open("agent.out", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
            os.dup2(os.open("agent.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
            resources.LOCKED_SECONDS, decide.PROGRESS_WALKERS = 0.3, 20
            if self.site.kind != "external":  # fits and bounds would be most of the cost
                Planner.can_learn = lambda *_: False
            faulthandler.register(signal.SIGUSR1)
            patch()
            agent([*words, "--db", self._agents_db])
        except SystemExit as end:
            sys.stdout.flush()
            os._exit(end.code)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(3)

    def until(self, condition: Callable[[], Any]) -> Any:
        """Meanwhile it puts a drained node back, as Slurm's administrator would."""
        for _ in range(PATIENCE // 4 if self.site.kind == "slurm" else 0):
            deadline = time.monotonic() + 4
            while time.monotonic() < deadline:
                if found := condition():
                    return found
                time.sleep(0.1)
            self.site.farm.mend()
        return wait_for(condition, pause=0.1)

    def status(self) -> int | None:
        """None while the agent lives."""
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        self.pid = 0 if pid else self.pid
        return os.waitstatus_to_exitcode(status) if pid else None

    def join(self) -> int:
        return self.until(lambda: (status := self.status()) is not None and [status])[0]

    def command(self, *words: str, patch: Callable[[], None] = lambda: None) -> int:
        self.start(*words, patch=patch)
        return self.join()

    def kill(self) -> None:
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
            self.join()

    def note(self, fault: object) -> None:
        with (self.folder / "agent.log").open("a") as log:
            print(datetime.now(UTC).isoformat(), "FAULT", fault, file=log)

    def keep(self) -> str:
        """A copy of its logs and run folders, which outlasts the site."""
        kept = mkdtemp(prefix="tailbound-damage-")
        for each in (self.folder, self.bench):
            shutil.copytree(each, kept, symlinks=True, dirs_exist_ok=True)
        return kept

    def last_words(self) -> str:
        """The end of the log, and where the agent's threads are if it still lives."""
        if self.pid:
            os.kill(self.pid, signal.SIGUSR1)
            time.sleep(2)
        return (self.folder / "agent.log").read_text()[-20_000:]

    def sql(self, query: str) -> list[Any]:
        if not self.on_postgres:  # a connection to SQLite must not be open during a fork
            with closing(sqlite3.connect(self.db, timeout=60)) as connection:
                return connection.execute(query).fetchall()
        if self._reader:
            with suppress(psycopg.OperationalError):  # the server has been restarted
                return self._reader.execute(query).fetchall()
        self._reader = psycopg.connect(self.db, autocommit=True)
        return self._reader.execute(query).fetchall()

    def done(self) -> int:
        return self.sql("SELECT runs_done FROM study_summary")[0][0]

    def recover(self) -> None:
        """Until one more run is done."""
        if not self.pid:
            self.start()
        before = self.done()

        def moved_on() -> bool:
            assert self.status() is None, "the agent gave up"
            return self.done() > before

        self.until(moved_on)

    def in_flight(self) -> list[RunFolder]:
        keys = self.sql("SELECT key FROM attempts WHERE state = 'open' ORDER BY key")
        return [RunFolder(self.folder / "runs/faults" / key) for (key,) in keys]

    @contextmanager
    def holding(self) -> Iterator[None]:
        """No run finishes meanwhile."""
        (self.bench / "hold").touch()
        try:
            yield
        finally:
            self.release()

    def release(self) -> None:
        (self.bench / "hold").unlink(missing_ok=True)

    def held(self) -> RunFolder:
        """A run in the middle of its work, while holding."""

        def waiting() -> list[RunFolder]:
            held = (self.bench / "hold").stat().st_mtime_ns
            marks = [(each, self.site.real(each).path / "held") for each in self.in_flight()]
            return [f for f, mark in marks if mark.exists() and mark.stat().st_mtime_ns > held]

        return self.until(waiting)[0]

    def audit(self) -> dict[str, int]:
        """Lets the study's runs end, and compares the database with the simulator's log."""
        self.kill()
        runs = max(8, self.sql("SELECT count(*) FROM run_summary")[0][0])
        self.start("resume", "faults", "--budget", str(runs))
        ended = "SELECT count(*) FROM run_summary WHERE state IN ('done', 'crashed')"
        self.until(lambda: self.sql(ended)[0][0] >= runs)
        self.kill()
        values: dict[int, dict[str, float]] = {}
        for run, name, value in self.sql("SELECT run, name, value FROM run_values"):
            values.setdefault(run, {})[name] = value
        right = [v for v in values.values() if abs(v.get("y", 99) - 3 + v["a"] + v["b"]) < 1e-9]
        lines = (self.bench / "finished.log").read_text().splitlines()
        finished = Counter(tuple(map(float, line.split())) for line in lines)
        return {
            "runs": self.done(),
            "lost": len(finished.keys() - {(each["a"], each["b"]) for each in right}),
            "repeated": finished.total() - len(finished),
            "crashed": self.sql("SELECT count(*) FROM attempts WHERE state = 'crashed'")[0][0],
            "unfinished": runs - len(finished),
        }
