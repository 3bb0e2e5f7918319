"""Perrin, table 1: estimate and bound over the truth, as median (least to greatest)."""

from dataclasses import replace
from itertools import product

import numpy as np

from agent.acquisition.situation import CriterionSettings
from agent.bounds.level import level_for
from agent.policy.bounding import bound_of
from agent.surrogate.settings import ModelSettings
from benchmarks.harness import learn, setup_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import PROBLEMS

REPETITIONS, WALKERS = 10, 500
BUDGETS = {"oscillating": 22, "branin": 120, "hartmann": 400}
CRITERIA = ["u", "sur4", "ranking"]


def table_1(name: str, criterion: str, seed: int) -> list[float]:
    problem = replace(PROBLEMS[name], runs=BUDGETS[name])
    settings = {"criterion": CriterionSettings(criterion), "surrogate": ModelSettings(plain=True)}
    setup = setup_for(problem, seed, **settings)
    bound = bound_of(learn(setup, problem), level_for(), WALKERS)
    return [bound.estimate / problem.truth, bound.upper / problem.truth]


def spread(values: np.ndarray) -> str:
    return f"{np.median(values):.2f} ({values.min():.2f} to {values.max():.2f})"


def main() -> None:
    found = run_jobs(table_1, product(BUDGETS, CRITERIA, range(REPETITIONS)))
    rows = []
    for name, criterion in product(BUDGETS, CRITERIA):
        estimates, bounds = np.array([found[name, criterion, s] for s in range(REPETITIONS)]).T
        held = f"{(bounds >= 1).sum()} of {REPETITIONS}"
        rows.append([f"`{name}`", f"`{criterion}`", spread(estimates), spread(bounds), held])
    print_table(__doc__, ["Function", "Criterion", "Estimate", "Bound", "Held"], rows)
