"""How often each bound holds where the model is right by construction."""

import numpy as np
import torch
from scipy import stats

from agent.bounds.audit import audit_bound, sample_region
from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.report.text import percent
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.system import System
from benchmarks.harness import law_of
from benchmarks.jobs import print_table, run_jobs
from benchmarks.papers.known_process import draw_exactly
from benchmarks.problems import STANDARD

PATHS, AUDIT_RUNS = 60, 30
METHODS = ["walks", "credible", "markov", "chebyshev", "importance", "monte-carlo"]


def coverage(seed: int) -> dict[str, float]:
    """One normal input, a path that fails 1 standard deviation under its mean, and 17 runs."""
    law, generator = law_of([STANDARD]), torch.Generator().manual_seed(seed)
    grid = torch.linspace(-7, 7, 1401, dtype=torch.float64)[:, None]
    prior = Prior(KERNELS["matern52"], torch.full_like(grid[0], 0.7), 1.0, 1e-10)
    y = 1 + draw_exactly(prior, grid, generator)

    def fails(x: np.ndarray) -> np.ndarray:
        return np.interp(x, grid[:, 0], y) < 0

    fine = np.linspace(-7, 7, 280_001)
    found = {"truth": float(np.average(fails(fine), weights=stats.norm.pdf(fine)))}
    system = System([Kriging(prior, grid[300:1101:50], y[300:1101:50])])
    for level in map(level_for, METHODS):
        if level.method == "importance":
            region, u = sample_region([system], law, AUDIT_RUNS, level, generator)
        elif level.method == "monte-carlo":
            region, u = None, law.sample((AUDIT_RUNS,), generator)
        else:
            found[level.method] = surrogate_bound(system, law, level, generator, None).upper
            continue
        failures = int(fails(u[:, 0].numpy()).sum())
        found[level.method] = audit_bound(region, failures, AUDIT_RUNS, level).upper
    return found


def main() -> None:
    found = run_jobs(coverage, [(seed,) for seed in range(PATHS)]).values()
    rows = []
    for level in map(level_for, METHODS):
        held = sum(each[level.method] >= each["truth"] for each in found)
        least = int(stats.binom.ppf(0.025, PATHS, level.confidence))
        rows.append([f"`{level.method}`", percent(level.confidence), f"{held} of {PATHS}", least])
    print_table(
        __doc__, ["Bound", "Stated confidence", "Held", "Fewest within binomial error"], rows
    )
