"""Algorithm 1 against the algorithm as Perrin prints it, and the starter study's peak memory."""

import argparse
import tempfile
import time

import numpy as np
import torch
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from agent.bounds.order import for_risks
from agent.bounds.perrin import walks_bound
from agent.problem.law import InputLaw
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System
from benchmarks.harness import learn, one_thread, setup_for
from benchmarks.jobs import print_table, run_agent
from benchmarks.problems import PROBLEMS

BRANIN, RUNS = PROBLEMS["branin"], 120
REPEATS = 3  # of ours, which are too quick to time once


class PrintedPath:
    """A process that is conditioned on each accepted draw. To be fair to it, the Cholesky factor
    is extended, never recomputed, and single points go through NumPy, which is quicker at them."""

    def __init__(self, posterior: Kriging) -> None:
        self.prior = posterior.prior
        self.lengths = posterior.prior.lengths.numpy()
        self.level = float(posterior.mean(posterior.x[:1] + 1e6))  # the trend
        self.x = np.empty((0, len(self.lengths)))
        self.factor, self.white = np.empty((0, 0)), np.empty(0)
        for x, y in zip(posterior.x.numpy(), posterior.y.numpy(), strict=True):
            self.condition(x, y)

    def draw(self, x: np.ndarray, rng: np.random.Generator) -> float:
        row = self._row(x)
        variance = self.prior.variance * max(1 - row @ row, 0)
        return rng.normal(self.level + row @ self.white, variance**0.5)

    def condition(self, x: np.ndarray, y: float) -> None:
        row = self._row(x)
        pivot = (max(1 - row @ row, 0) + self.prior.nugget) ** 0.5
        self.white = np.append(self.white, (y - self.level - row @ self.white) / pivot)
        self.factor = np.pad(self.factor, (0, 1))
        self.factor[-1] = [*row, pivot]
        self.x = np.vstack([self.x, x / self.lengths])

    def _row(self, x: np.ndarray) -> np.ndarray:
        smoothness = self.prior.kernel.smoothness
        r = (2 * smoothness) ** 0.5 * cdist(self.x, [x / self.lengths])[:, 0]
        correlation = (1 + r + (r**2 / 3 if smoothness == 2.5 else 0)) * np.exp(-r)
        return solve_triangular(self.factor, correlation, lower=True, check_finite=False)


def printed_estimate(
    posterior: Kriging, law: InputLaw, walkers: int, rng: np.random.Generator
) -> float:
    """One path, uncapped, for uniform inputs. Events are counted as in proposition 1."""
    low, high = np.array(law.tables)[:, [0, -1]].T
    path, starts, events = PrintedPath(posterior), [], 0
    for x in rng.uniform(low, high, (walkers, law.dimension)):
        starts.append(path.draw(x, rng))
        path.condition(x, starts[-1])
    for level in starts:
        while level >= 0:
            x = low + (high - low) * rng.random(law.dimension)
            if (y := path.draw(x, rng)) < level:
                path.condition(x, y)
                level, events = y, events + 1
    return (1 - 1 / walkers) ** events


def starter_megabytes() -> float:
    with tempfile.TemporaryDirectory() as folder:
        run_agent(folder, "init", "first")
        return run_agent(folder, "run", "first/study.toml")[1]


def row(system: System, law: InputLaw, walkers: int, timed_paths: int) -> list[object]:
    """Printed paths are independent, so a few give the time of all."""
    rng, order, start = np.random.default_rng(0), for_risks(0.1, 0.1), time.process_time()
    printed = [printed_estimate(system.modes[0], law, walkers, rng) for _ in range(timed_paths)]
    slow, start = (time.process_time() - start) * order.paths / timed_paths, time.process_time()
    generators = [torch.Generator().manual_seed(seed) for seed in range(REPEATS)]
    ours = [walks_bound(system, law, order, each, walkers).estimate for each in generators]
    fast = (time.process_time() - start) / REPEATS
    estimates = " and ".join(f"{np.mean(each) / BRANIN.truth:.2f}" for each in (printed, ours))
    return [walkers, f"{slow:.0f} s", f"{fast:.2f} s", f"{slow / fast:.0f}", estimates]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, nargs="+", default=[100, 200, 300])
    parser.add_argument("--timed-paths", type=int, default=3)
    options = parser.parse_args()
    one_thread()
    print(f"Starter study, peak memory: {starter_megabytes():.0f} MB")
    setup = setup_for(BRANIN, seed=0, surrogate=ModelSettings(plain=True))
    system = learn(setup, BRANIN, RUNS).system
    print_table(
        "Algorithm 1 with 45 paths",
        ["Walkers", "As printed", "Ours", "Times faster", "Their estimates, over the truth"],
        (row(system, setup.law, each, options.timed_paths) for each in options.walkers),
    )


if __name__ == "__main__":
    main()
