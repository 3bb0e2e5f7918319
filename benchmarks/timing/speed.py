"""Speed beside UQpy and beside the machine's limit. Needs UQPY_PYTHON: see `peers/uqpy.py`."""

import cProfile
import pstats
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import torch
from scipy import stats

from agent.bounds.level import level_for
from agent.bounds.perrin import walks_bound
from agent.policy.bounding import bound_of
from agent.surrogate.gp.paths import draw_waves
from agent.surrogate.settings import ModelSettings
from benchmarks.harness import learn, one_thread, setup_for
from benchmarks.jobs import print_table, run_agent
from benchmarks.peers.uqpy import run_uqpy
from benchmarks.problems import PLANE, PROBLEMS, Problem

RUNS = 80
FOUR_BRANCH = replace(PROBLEMS["four-branch"], runs=RUNS, initial=10)

MODEL = """\
def margin(a, b):
    return min(3 + 0.1 * (a - b) ** 2 - abs(a + b) / 2**0.5, 6 / 2**0.5 - abs(a - b))
"""
STUDY = f"""\
seed = 0
name = "speed"
inputs.a = {{ distribution = "normal", mean = 0, std = 1 }}
inputs.b = {{ distribution = "normal", mean = 0, std = 1 }}
simulator.python = "model.py:margin"
failure.when = "y < 0"
budget = {{ runs = {RUNS}, initial = 10 }}
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(what: str, ours: float, other: float, target: str) -> list[str]:
    return [what, f"{ours:.3g} s", f"{other:.3g} s", f"{ours / other:.2f}", target]


def choosing() -> list[str]:
    setup = setup_for(FOUR_BRANCH, seed=0)
    evidence = learn(setup, FOUR_BRANCH).evidence
    theirs = run_uqpy("four-branch", RUNS, evidence.points)["seconds"]
    ours = seconds(lambda: learn(setup, FOUR_BRANCH))
    what = "Choosing a point, against a step of UQpy on the same designs"
    return compare(what, ours / len(theirs), sum(theirs) / len(theirs), "0.2 or less")


def whole_study() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        Path(folder, "study.toml").write_text(STUDY)
        start = time.monotonic()
        run_agent(folder, "run", "study.toml")
        ours = time.monotonic() - start
    theirs = sum(run_uqpy("four-branch", RUNS)["seconds"])
    return compare(
        "`agent run` from start to bound, against UQpy's steps alone", ours, theirs, "under 1"
    )


def depth() -> list[str]:
    def cost(probability: float) -> float:
        problem = Problem("", PLANE, lambda a, _: stats.norm.isf(probability) - a, probability, 40)
        setup = setup_for(problem, seed=0)
        system = learn(setup, problem).system
        given = system, setup.law, level_for().order, torch.Generator().manual_seed(0)
        return seconds(lambda: walks_bound(*given, walkers=500))

    return compare(
        "500 walks on each path to 1e-9, against 1e-3", cost(1e-9), cost(1e-3), "4 or less"
    )


def path_kernel(name: str) -> list[str]:
    setup = setup_for(PROBLEMS[name], seed=0, surrogate=ModelSettings(plain=True))
    (posterior,) = learn(setup, PROBLEMS[name]).system.modes
    generator = torch.Generator().manual_seed(0)
    paths, x = posterior.draw_paths(45, generator), setup.law.sample((45, 10_000), generator)
    rate = 45 * 10_000 / seconds(lambda: paths(torch.arange(45), x))
    runs, dimension = posterior.x.shape
    operations = 2 * (dimension + 1) * (runs + draw_waves(posterior.prior, 1, generator).count)
    square = torch.ones(2000, 2000, dtype=torch.float64)
    limit = 2 * 2000**3 / min(seconds(lambda: square @ square) for _ in range(3))
    return [
        f"`{name}`",
        f"{rate:,.0f}",
        f"{rate * operations / limit:.1%} of {limit / 1e9:.0f} GFLOPS",
    ]


def profile() -> list[list[str]]:
    setup = setup_for(FOUR_BRANCH, seed=0)
    with cProfile.Profile() as profiler:
        bound_of(learn(setup, FOUR_BRANCH), level_for())
    report = pstats.Stats(profiler)
    spent = {
        (Path(file).stem, name): figures[3] for (file, _, name), figures in report.stats.items()
    }
    parts = {
        "Fitting": ("fitting", "fit_margin"),
        "Weighted populations, also in the bound": ("population", "populate_groups"),
        "The look-ahead of `sur1`": ("sur", "merit"),
        "`ranking`": ("ranking", "merit"),
        "The final bound": ("bounding", "bound_of"),
    }
    return [[label, f"{spent[key] / report.total_tt:.0%}"] for label, key in parts.items()]


def main() -> None:
    one_thread()
    print_table(
        "Ratios", ["", "Ours", "Other", "Ratio", "Target"], [choosing(), whole_study(), depth()]
    )
    headings = ["Problem", "Path evaluations a second", "Share of the matrix-multiply rate"]
    print_table("The path kernel", headings, map(path_kernel, ["four-branch", "lognormal-40"]))
    print_table(f"Where {RUNS} runs of four-branch spend their time", ["Part", "Share"], profile())


if __name__ == "__main__":
    main()
