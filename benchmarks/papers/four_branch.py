"""Bect et al., table 4: added runs until the estimate stays within 10%, 3% and 1% of its target."""

from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np
import torch
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from agent.acquisition.situation import CriterionSettings
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System
from benchmarks.harness import setup_for, steps
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import PROBLEMS, four_branch

REPETITIONS, SAMPLE, HORIZON = 30, 30_000, 70
TOLERANCES = (0.1, 0.03, 0.01)

# Their rows for m0 = 500, a window near 0, and kappa = 2.
PAPER = {
    "sur1": (16.1, 25.7, 36.0),
    "sur2": (16.4, 25.7, 35.5),
    "sur3": (18.2, 26.9, 35.9),
    "sur4": (17.2, 26.5, 35.2),
    "timse": (16.6, 26.5, 37.3),
    "u": (21.0, 29.2, 36.4),
    "bichon": (18.9, 28.3, 37.7),
    "ranjan": (17.0, 27.1, 36.8),
}


@dataclass(frozen=True)
class FixedSample(Planner):
    """Searches and integrates over one plain sample, and notes each estimate on the way."""

    sample: torch.Tensor | None = None
    estimates: dict[int, float] = field(default_factory=dict)  # by the number of runs

    def population(
        self, system: System, law: InputLaw, wide: bool, generator: torch.Generator
    ) -> Population:
        weights = torch.full_like(self.sample[:, 0], 1 / SAMPLE)
        population = Population(self.sample, self.sample, weights, *system.predict(self.sample))
        self.estimates.setdefault(len(system.x), population.expected)
        return population


def table_4(criterion: str, seed: int) -> list[int]:
    """`auto` is the product's default, model included; the others use the paper's plain model."""
    problem, rng = PROBLEMS["four-branch"], np.random.default_rng(seed)
    sample = rng.standard_normal((SAMPLE, 2))
    target = np.mean(four_branch(*sample.T) < 0)
    sampler = qmc.LatinHypercube(2, rng=rng)
    design = 12 * max((sampler.random(10) for _ in range(2000)), key=lambda d: pdist(d).min()) - 6
    start = Evidence(
        [{"x1": a, "x2": b} for a, b in design.tolist()], four_branch(*design.T).tolist()
    )
    settings = {
        "criterion": CriterionSettings(criterion),
        "surrogate": ModelSettings(plain=criterion != "auto"),
    }
    usual = setup_for(problem, seed, initial=10, **settings)
    planner = FixedSample(usual, sample=torch.as_tensor(sample))
    for _ in islice(steps(planner, problem, start), HORIZON + 1):
        pass
    errors = abs(
        np.array([planner.estimates[10 + added] for added in range(HORIZON + 1)]) / target - 1
    )
    return [int(max(np.flatnonzero(errors >= each), default=-1)) + 1 for each in TOLERANCES]


def main() -> None:
    criteria = [*PAPER, "auto"]
    found = run_jobs(table_4, product(criteria, range(REPETITIONS)))
    rows = []
    for name in criteria:
        counts = np.array([found[name, seed] for seed in range(REPETITIONS)])
        errors = counts.std(0, ddof=1) / REPETITIONS**0.5
        cells = zip(counts.mean(0), errors, PAPER.get(name, PAPER["sur1"]), strict=True)
        shown = [f"{ours:.1f} ± {error:.1f} ({theirs})" for ours, error, theirs in cells]
        rows.append([f"`{name}`", *shown, int((counts[:, -1] > HORIZON).sum())])
    print_table(__doc__, ["Criterion", "10%", "3%", "1%", f"Not settled after {HORIZON}"], rows)
