"""Outputs that hide several modes, drawn at random: python -m benchmarks.drawn [FIRST [COUNT]]

Each has 2 to 4 modes of about equal probability, in 6 to 15 inputs, with 60 to 100 runs. The modes
differ in steepness, are bent, and share some of their causes. In one problem of four, the last is a
jump that nothing foreshadows. The first 54 guided the defaults, and the next 20 have been
looked at. Each is also run with 35% of its
budget.
"""

import sys

import numpy as np
from scipy.special import logsumexp

from benchmarks.hard import Array, least
from benchmarks.harness import played, study_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import Problem
from benchmarks.scorecard import SUMMARY, Score, over_truth, shortened, summary

SAMPLE = 200_000  # of importance sampling about the design points: a truth to under 1%
ERROR = 0.01


def drawn(number: int) -> Problem:
    rng = np.random.default_rng(1000 + number)
    d, modes, runs = (int(rng.integers(*ends)) for ends in [(6, 16), (2, 5), (6, 11)])
    common, shared = _unit(rng.normal(size=d) * rng.lognormal(0, 1, d)), rng.uniform(0, 0.8)
    own = _unit(rng.normal(size=(modes, d)) * rng.lognormal(0, 1, (modes, d)))
    along, across = (
        _unit(shared * common + (1 - shared**2) ** 0.5 * own),
        rng.normal(size=own.shape),
    )
    across = _unit(across - (across * along).sum(1, keepdims=True) * along)
    indices, bends = rng.uniform(3, 4.3) + rng.uniform(0, 0.4, modes), rng.normal(0, 0.04, modes)
    slopes, rates = rng.lognormal(0, 0.7, modes), rng.uniform(-0.1, 0.25, modes)
    jumps = rng.random() < 0.25

    def parts(x: Array) -> Array:
        gaps = indices - x @ along.T - bends * (x @ across.T) ** 2
        margins = -slopes * np.expm1(-rates * gaps) / rates
        if jumps:
            margins[..., -1] = np.where(gaps[..., -1] < 0, margins[..., -1] - 2 * slopes[0], 50)
        return margins

    centres = along * indices[:, None]
    x = centres[rng.integers(0, modes, SAMPLE)] + rng.normal(size=(SAMPLE, d))
    weights = modes * np.exp(-logsumexp(x @ centres.T - indices**2 / 2, axis=1))
    return least(parts, d, 10 * runs, float(weights @ (parts(x).min(1) < 0)) / SAMPLE)


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def score(number: int, short: bool) -> Score:
    problem = shortened(drawn(number)) if short else drawn(number)
    return over_truth(played(study_for(problem, 0), problem)[0], problem.truth, ERROR)


def main(first: int = 74, count: int = 20) -> None:
    rows = []
    for label, short in [("35% of the runs", True), ("All runs", False)]:
        scores = list(run_jobs(score, [(first + k, short) for k in range(count)]).values())
        rows.append(summary(label, scores))
        for each in sorted(scores, key=lambda each: each["bound"]):
            print(f"{label}: {each['bound']:.2f}", *each["warnings"])
    print_table(__doc__.splitlines()[0], SUMMARY, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
