"""How many more runs 64 slots need than one: python -m benchmarks.timing.parallel

Runs take from 1 to 3 minutes on a simulated clock, a free slot is refilled at once, and points are
chosen ahead as the agent does. Accuracy is the probability of the inputs on which the surrogate's
mean has the wrong sign, over the true failure probability, from a wide weighted sample.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import torch

from agent.config.question import initial_size
from agent.execution.chooser import MANY_SLOTS, REFILL_AT, stock_for
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.policy.setup import Setup
from agent.surrogate.system import System
from benchmarks.harness import setup_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import AWKWARD, PROBLEMS, Problem

SLOTS, SEEDS = 64, 3
NAMES, GOALS = (
    ["sphere", "rastrigin"],
    [80, 120, 160],
)  # the runs of one slot that are to be matched
LONGEST, STEP = 260, 10  # runs with many slots, and between two looks at them
SAMPLE, STRETCH = 100_000, 2.0


def judge_for(setup: Setup, problem: Problem) -> Callable[[System], float]:
    """From a surrogate to its misclassified share."""
    u = STRETCH * np.random.default_rng(0).standard_normal((SAMPLE, len(problem.inputs)))
    weights = np.exp(-(u**2).sum(1) * (1 - STRETCH**-2) / 2)
    values = np.array([each.value(u[:, i]) for i, each in enumerate(setup.law.marginals.values())])
    fails = np.array([problem.margin(*point) < 0 for point in values.T])
    pieces = setup.law.coordinates(torch.as_tensor(u)).split(10_000)

    def judge(system: System) -> float:
        wrong = (torch.cat([system.mean(x) for x in pieces]).numpy() < 0) != fails
        return weights[wrong].sum() / weights[fails].sum()

    return judge


def misclassified(name: str, slots: int, seed: int) -> dict[str, float]:
    """By the number of runs that have ended."""
    problem, rng = (PROBLEMS | AWKWARD)[name], np.random.default_rng(seed)
    initial = initial_size(len(problem.inputs), GOALS[-1], max(3, slots))
    setup = setup_for(problem, seed, initial=initial)
    judge = judge_for(setup, problem)
    looks = GOALS if slots == 1 else range(GOALS[0], LONGEST + 1, STEP)
    wanted = stock_for(slots, 120, 0) if slots >= MANY_SLOTS else 0
    points, margins, flying, stock, fitted, now, found = [], [], {}, [], None, 0.0, {}

    def choose(count: int) -> None:
        nonlocal fitted
        evidence = Evidence(points, margins, [*flying.values(), *stock])
        proposals = Planner(setup).propose_many(evidence, fitted, count)
        stock.extend(each.point for each in proposals)
        fitted = proposals[0].fit

    while len(points) < looks[-1]:
        while len(flying) < slots:
            if not stock:
                choose(slots - len(flying))
            flying[now + rng.uniform(60, 180)] = stock.pop(0)
        if points and len(stock) < REFILL_AT * wanted:
            choose(wanted - len(stock))
        points.append(flying.pop(now := min(flying)))
        margins.append(float(problem.margin(*points[-1].values())))
        if len(points) in looks:
            evidence = Evidence(points, margins)
            system = Case.fitted(setup, evidence, fitted).system
            found[str(len(points))] = judge(system)
    return found


def main() -> None:
    found, rows = run_jobs(misclassified, product(NAMES, [1, SLOTS], range(SEEDS))), []

    def typical(name: str, slots: int, runs: object) -> float:
        return float(np.median([found[name, slots, seed][str(runs)] for seed in range(SEEDS)]))

    for name, runs in product(NAMES, GOALS):
        goal = typical(name, 1, runs)
        reached = [int(n) for n in found[name, SLOTS, 0] if typical(name, SLOTS, n) <= goal]
        needed = [reached[0], f"{reached[0] / runs:.2f}"] if reached else [f"over {LONGEST}", ""]
        rows.append([f"`{name}`", runs, f"{goal:.2%}", *needed])
    headings = ["Problem", "Runs with 1 slot", "Misclassified", f"Runs with {SLOTS} slots", "Ratio"]
    print_table(f"Medians of {SEEDS} seeds", headings, rows)


if __name__ == "__main__":
    main()
