"""How quickly a large database is read, and a large log: python -m benchmarks.reading"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import psutil

from adapters.folder import RunFolder
from adapters.simulators.outputs import Output
from agent.study.defining.file import load
from agent.study.driving.control import submit_study
from agent.study.lease import holding
from benchmarks.jobs import print_table
from benchmarks.operations import STUDY, seconds, workshop
from storage.records import Results, Settlement
from storage.store import Store

STUDIES, RUNS = 50, 2000


def fill(folder: Path) -> None:

    points = {n: {"a": n / 7, "b": -n / 3} for n in range(1, RUNS + 1)}
    ends = dict.fromkeys(points, Settlement("done", "done", {"y": 1 / 3}))
    with Store(folder / "agent.db") as store:
        for name in (f"s{number}" for number in range(STUDIES)):
            path = folder / f"{name}.toml"
            path.write_text(STUDY.format(least=0, most=0, runs=RUNS, parallel=1))
            submit_study(store, load(path))
            with holding(store, name) as writer:
                record = store.find(name)
                writer.add_results([Results(record, points, ends, record.definition, "paused")])


def commands() -> list[list[str]]:
    count = "SELECT study, count(*) FROM run_summary GROUP BY study"
    asked = [["--help"], ["list"], ["status", "s7"], ["query", count], ["export", "s7"]]
    lines = {f"`{words[0]}`": ["-m", "agent", *words] for words in asked}
    lines["`import botorch`"] = ["-W", "ignore", "-c", "import botorch"]
    with workshop() as folder:
        fill(folder)
        rounds = [
            [seconds(sys.executable, *w, cwd=folder) for w in lines.values()] for _ in range(5)
        ]
    times = list(map(median, zip(*rounds, strict=True)))
    return [
        [name, f"{t:.2f} s", f"{t / times[-1]:.2f}"] for name, t in zip(lines, times, strict=True)
    ]


def read_log(folder: Path, way: dict[str, str]) -> list[str]:

    output, start = Output("y", "log", **way), time.perf_counter()
    process = psutil.Process()
    before = most = process.memory_info().rss
    with ThreadPoolExecutor() as pool:
        found = pool.submit(output.read, RunFolder(folder))
        while not found.done():
            most = max(most, process.memory_info().rss)
            time.sleep(0.01)
    assert found.result() == 2.5
    return [
        f"`{next(iter(way))}`",
        f"{time.perf_counter() - start:.0f} s",
        f"{most - before >> 20} MB",
    ]


def logs() -> list[list[str]]:
    with workshop() as folder:
        with (folder / "log").open("w") as log:
            log.writelines(["iteration 12345 residual 1.234e-05 in block 17\n" * 10_000] * 2285)
            log.write("time stress\n0 1.5\n1 2.5\n")
        ways = [{"regex": r"^1 (\S+)"}, {"column": "stress"}]
        return [read_log(folder, way) for way in ways]


if __name__ == "__main__":
    print_table("A log of 1 GB", ["Read by", "Time", "More memory"], logs())
    print_table(f"{STUDIES * RUNS} runs", ["Command", "Time", "Against BoTorch"], commands())
