"""A report of 300 inputs, and a dashboard on a busy machine: python -m benchmarks.timing.pages"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from tempfile import TemporaryDirectory
from urllib.request import urlopen

import numpy as np

import agent
from benchmarks.problems import STANDARD

INPUTS, RUNS = 300, 150
AGENT = [sys.executable, "-m", "agent"]


def make_study() -> None:
    """Half of its runs lie about the design point, as they would had it chosen them."""
    names, rng = [f"x{i}" for i in range(INPUTS)], np.random.default_rng(1)
    slopes = np.arange(1, INPUTS + 1) ** -1.5
    slopes /= np.linalg.norm(slopes)
    tables = {"name": "wide", "seed": 1, "inputs": dict.fromkeys(names, STANDARD)}
    tables |= {"failure": {"when": "y < 0"}, "budget": {"runs": RUNS}, "farm": {"kind": "external"}}
    points = (rng.normal(size=INPUTS) + 4 * slopes * (k % 2) for k in range(RUNS))
    agent.submit(tables, "agent.db").tell(
        [
            dict(zip(names, u.tolist(), strict=True), y=float(4 - slopes @ u - 0.05 * u[1] ** 2))
            for u in points
        ]
    )


def report_seconds() -> float:
    """Of CPU, for the whole command."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*AGENT, "report", "wide", "--db", "agent.db"], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@contextmanager
def started(*words: str) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def slowest_pages() -> dict[str, float]:
    """Seconds, of five fetches each: the first, and four while the figures are drawn."""
    with ExitStack() as stack:
        words = "dashboard", "--port", "0", "--db", "agent.db", "--json"
        printed = stack.enter_context(started(*AGENT, *words)).stdout
        assert printed
        url = json.loads("".join(printed.readline() for _ in range(3)))["url"]
        for _ in range(os.cpu_count() or 1):
            stack.enter_context(started(sys.executable, "-c", "while True: pass"))
        return {
            path: max(_fetch(url + path[1:]) for _ in range(5)) for path in ("/studies/wide", "/")
        }


def _fetch(url: str) -> float:
    start = time.perf_counter()
    with urlopen(url) as answer:
        answer.read()
    return time.perf_counter() - start


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        make_study()
        print(f"A report of {INPUTS} inputs and {RUNS} runs: {report_seconds():.1f} CPU s")
        for page, seconds in slowest_pages().items():
            print(f"The text of {page}, with all cores busy: {seconds:.2f} s")
