"""Auffray et al., tables 1 and 2: 98% bounds from 100 calls, times 10,000. The truth is 4.73."""

from itertools import product

import numpy as np

from agent.acquisition.situation import CriterionSettings
from agent.bounds.audit import audit_bound
from agent.bounds.level import level_for
from agent.policy.audit import audit_points
from agent.policy.bounding import bound_of
from agent.surrogate.settings import ModelSettings
from benchmarks.harness import learn, setup_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import PROBLEMS

REPETITIONS, CALLS = 12, 100
# Their least, median and greatest bound with a SUR design, and the calls that go to the audit.
PAPER = {"credible": ("5.50, 6.30, 55.4", 0), "importance": ("4.98, 6.28, 10.4", 50)}


def tables_1_and_2(method: str, seed: int) -> float:
    """Their protocol: a Gaussian kernel, and a fifth of the design chosen by SUR."""
    problem, level, audited = PROBLEMS["sinc"], level_for(method, 0.01, 0.01), PAPER[method][1]
    setup = setup_for(
        problem,
        seed,
        initial=(CALLS - audited) * 4 // 5,
        criterion=CriterionSettings("sur1"),
        surrogate=ModelSettings("gaussian", plain=True),
    )
    case = learn(setup, problem, CALLS - audited)
    if not audited:
        return bound_of(case, level).upper
    region, points = audit_points(case, audited, level)
    failures = sum(bool(problem.margin(*point.values()) < 0) for point in points)
    return audit_bound(region, failures, audited, level).upper


def main() -> None:
    found = run_jobs(tables_1_and_2, product(PAPER, range(REPETITIONS)))
    rows = []
    for method, (theirs, _) in PAPER.items():
        bounds = np.array([found[method, seed] for seed in range(REPETITIONS)])
        ours = ", ".join(f"{1e4 * each:.2f}" for each in np.quantile(bounds, [0, 0.5, 1]))
        held = f"{(bounds >= PROBLEMS['sinc'].truth).sum()} of {REPETITIONS}"
        rows.append([f"`{method}`", theirs, ours, held])
    print_table(__doc__, ["Bound", "Theirs: least, median, greatest", "Ours", "Held"], rows)
