"""What the agent costs as a service: python -m benchmarks.timing.operations [PART ...]"""

import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
from click.testing import CliRunner

from adapters.folder import RunFolder
from agent.cli import agent
from benchmarks.jobs import print_table
from benchmarks.servers import wait_for

STEP = 120  # seconds between looks at the daemon
STUDY = """
seed = 1
[inputs]
a = {{ distribution = "normal", mean = 0, std = 1 }}
b = {{ distribution = "normal", mean = 0, std = 1 }}
[simulator]
command = "awk -v a={{{{a}}}} -v b={{{{b}}}} -v least={least} -v most={most} -f solve.awk"
files = ["solve.awk"]
[failure]
when = "y < 0"
[budget]
runs = {runs}
parallel = {parallel}
"""
# `four-branch`, after a sleep whose length the digits of `a` set.
SOLVER = """
function abs(x) { return x < 0 ? -x : x }
BEGIN {
    system("sleep " least + (most - least) * (abs(a) * 1000 % 1))
    one = 3 + 0.1 * (a - b) ^ 2 - abs(a + b) / sqrt(2); other = 6 / sqrt(2) - abs(a - b)
    printf "%.12g\\n", one < other ? one : other
}
"""


@contextmanager
def workshop() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        Path(folder, "solve.awk").write_text(SOLVER)
        yield Path(folder)


def sql(folder: Path, query: str) -> list[tuple]:
    with closing(sqlite3.connect(folder / "agent.db")) as connection:
        return connection.execute(query).fetchall()


def seconds(*command: object, cwd: Path | None = None) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=cwd, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def slots() -> None:
    """The study is stopped once its last run has started: its bound is not what is measured."""
    count, runs = 500, 2000
    with workshop() as folder:
        study = STUDY.format(least=60, most=180, runs=runs, parallel=count)
        (folder / "busy.toml").write_text(study)
        words = [sys.executable, "-m", "agent", "run", "busy.toml"]
        with psutil.Popen(words, cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                while len(claims := list(folder.glob("runs/busy/*/.job/claim"))) < runs:
                    assert process.poll() is None, "the agent gave up"
                    time.sleep(5)
                cpu = sum(process.cpu_times()[:2])
            finally:
                process.kill()
                for each in folder.glob("runs/busy/*-*"):
                    RunFolder(each).cancel()
        folders = [RunFolder(claim.parents[1]) for claim in claims]
        spans = [(each.started, each.finished) for each in (wait_for(f.outcome) for f in folders)]
    starts = sorted(start for start, _ in spans)

    def busy(since: float) -> str:
        working = sum(max(0, min(end, starts[-1]) - max(start, since)) for start, end in spans)
        return f"{working / (count * (starts[-1] - since)):.1%}"

    row = [busy(starts[0]), busy(starts[count - 1]), f"{starts[count - 1] - starts[0]:.0f} s"]
    headings = ["Busy from the first run", "Once all were filled", "Filling took", "Agent's CPU"]
    print_table(
        f"{count} slots, until the last of {runs} runs starts", headings, [[*row, f"{cpu:.0f} s"]]
    )


def daemon() -> None:
    """Runs of 1 to 3 minutes keep it turning over, and then runs of an hour leave it idle."""

    def command(*words: str) -> None:
        result = CliRunner().invoke(agent, [*words, "--db", str(folder / "agent.db")])
        assert result.exit_code == 0, result.output

    def measure(stage: str) -> list[object]:
        before = sum(process.cpu_times()[:2])
        time.sleep(STEP)
        load = (sum(process.cpu_times()[:2]) - before) / STEP
        ((flying, done),) = sql(
            folder, "SELECT sum(state = 'running'), sum(state = 'done') FROM runs"
        )
        status = seconds(sys.executable, "-m", "agent", "list", cwd=folder)
        memory = f"{process.memory_info().rss >> 20} MB"
        return [stage, flying or 0, done or 0, memory, f"{load:.2%}", f"{status:.2f} s"]

    with workshop() as folder:
        command("list")
        words = [sys.executable, "-m", "agent", "daemon"]
        with (folder / "log").open("w") as log:
            process = psutil.Popen(words, cwd=folder, stderr=log)
        names: list[str] = []
        try:
            wait_for((folder / "log").read_text)
            rows = []
            for stage, least, most, looks in [("busy", 60, 180, 8), ("asleep", 3600, 3600, 1)]:
                names = [f"{stage}{number}" for number in range(50)]
                for name in names:
                    study = STUDY.format(least=least, most=most, runs=100, parallel=10)
                    (folder / f"{name}.toml").write_text(study)
                    command("submit", str(folder / f"{name}.toml"))
                time.sleep(0 if looks > 1 else 100)  # it looks less often as jobs grow older
                rows += [measure(stage) for _ in range(looks)]
                for name in names:
                    command("pause", name)
                for claimed in folder.glob("runs/*/0*"):
                    RunFolder(claimed).cancel()
                while names:
                    command("cancel", names.pop())
            time.sleep(5)
            rows.append(measure("nothing to do"))
        finally:
            process.terminate()
            process.wait()
            for name in names:
                command("cancel", name)
    headings = ["50 studies", "In flight", "Done", "Memory", "Of a core", "`agent list`"]
    print_table(f"One daemon, every {STEP} s", headings, rows)


def wrapper() -> None:
    with workshop() as folder:
        pairs = []
        for number in range(100):
            run = RunFolder(folder / str(number))
            run.create(lambda _: ["true"], None)
            pairs.append((seconds(*run.job_command), seconds(sys.executable, "-c", "pass")))
    job, bare = map(median, zip(*pairs, strict=True))
    row = [f"{job * 1000:.1f} ms", f"{bare * 1000:.1f} ms", f"{job / bare:.1f}"]
    print_table("A job that runs `true`", ["Job", "Bare Python", "Ratio"], [row])


PARTS = {part.__name__: part for part in (wrapper, slots, daemon)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
