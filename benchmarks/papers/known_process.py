"""Bect et al., section 5.3: relative mean square error in dB, on paths of a known process."""

from itertools import product

import numpy as np
import torch

from agent.acquisition.criteria import CRITERIA
from agent.acquisition.situation import Choice, CriterionSettings
from agent.problem.design import initial_design
from agent.sampling.population import Population
from agent.surrogate.gp.kernels import KERNELS, Prior, design_distances
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.system import System
from benchmarks.harness import law_of
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import UNIT

PATHS, SAMPLE, FAILING = 60, 500, 10
NAMES = [name for name in CRITERIA if name != "auto"]
# For each dimension: their initial design and range, and the runs after which we measure.
CASES = {1: (3, 0.100, 20), 2: (10, 0.252, 35), 3: (15, 0.363, 50)}


def draw_exactly(prior: Prior, x: torch.Tensor, generator: torch.Generator) -> torch.Tensor:
    correlation = prior.kernel.correlation(design_distances(x / prior.lengths))
    correlation.diagonal().add_(prior.nugget)
    noise = torch.randn(len(x), generator=generator, dtype=x.dtype)
    return prior.variance**0.5 * torch.linalg.cholesky(correlation) @ noise


def section_5_3(dimension: int, seed: int) -> dict[str, float]:
    initial, reach, runs = CASES[dimension]
    law, generator = law_of([UNIT] * dimension), torch.Generator().manual_seed(seed)
    design = torch.as_tensor(initial_design(law, initial, np.random.default_rng(seed)))
    x = torch.special.ndtr(torch.cat([law.sample((SAMPLE,), generator), design]))
    # Their range is sqrt(2) length scales.
    prior = Prior(KERNELS["matern52"], torch.full_like(x[0], reach / 2**0.5), 1.0, 1e-10)
    y = draw_exactly(prior, x, generator)
    y -= y[:SAMPLE].sort().values[FAILING - 1 : FAILING + 1].mean()
    sample, weights, errors = x[:SAMPLE], torch.full_like(y[:SAMPLE], 1 / SAMPLE), {}

    def populate(system: System, wide: bool) -> Population:
        """A criterion returns its points' scores: here, their numbers."""
        return Population(torch.arange(SAMPLE), sample, weights, *system.predict(sample))

    for name in NAMES:
        taken = list(range(SAMPLE, len(x)))
        while len(taken) <= runs:
            posterior = Kriging(prior, x[taken], y[taken])
            choice = Choice(
                System([posterior]), populate, CriterionSettings(pruning=100), generator
            )
            taken.append(next(i for i in CRITERIA[name](choice).tolist() if i not in taken))
        errors[name] = choice.population.expected * SAMPLE / FAILING - 1
    return errors


def main() -> None:
    found = run_jobs(section_5_3, product(CASES, range(PATHS)))

    def decibels(name: str, dimension: int) -> str:
        squares = [found[dimension, seed][name] ** 2 for seed in range(PATHS)]
        return f"{10 * np.log10(np.mean(squares)):.1f}"

    headings = ["Criterion", *(f"d = {d}, {case[2]} runs" for d, case in CASES.items())]
    print_table(__doc__, headings, [[f"`{n}`", *(decibels(n, d) for d in CASES)] for n in NAMES])
