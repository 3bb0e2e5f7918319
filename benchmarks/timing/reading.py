"""How quickly a large database is read, and a large log: python -m benchmarks.timing.reading"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import psutil

from adapters.folder import RunFolder
from adapters.simulators.outputs import Output
from agent.config.loading.file import load
from agent.service.control import submit_study
from benchmarks.jobs import print_table
from benchmarks.timing.operations import STUDY, seconds, workshop
from storage.store import Store
from storage.tables import quantities, runs

STUDIES, RUNS = 50, 2000


def fill(folder: Path) -> None:
    numbers = range(1, RUNS + 1)
    alike = {"state": "done", "origin": "imported", "attempts": 0, "crashes": 0}
    kinds = {"a": "input", "b": "input", "y": "output"}
    with Store(folder / "agent.db") as store:
        for study in range(STUDIES):
            path = folder / f"s{study}.toml"
            path.write_text(STUDY.format(least=0, most=0, runs=RUNS, parallel=1))
            submit_study(store, load(path))
            rows = [{"id": study * RUNS + n, "study_id": study + 1, "number": n} for n in numbers]
            values = [
                {"run_id": row["id"], "name": name, "kind": kind, "value": row["id"] / 7}
                for row in rows
                for name, kind in kinds.items()
            ]
            with store.database.transaction(write=True) as connection:
                connection.execute(runs.insert().values(alike), rows)
                connection.execute(quantities.insert().values(position=0), values)


def commands() -> list[list[str]]:
    count = "SELECT study, count(*) FROM run_summary GROUP BY study"
    asked = [["--help"], ["list"], ["status", "s7"], ["query", count], ["export", "s7"]]
    lines = {f"`{words[0]}`": ["-m", "agent", *words] for words in asked}
    lines["`import botorch`"] = ["-W", "ignore", "-c", "import botorch"]
    with workshop() as folder:
        fill(folder)
        rounds = [
            [seconds(sys.executable, *w, cwd=folder) for w in lines.values()] for _ in range(3)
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
