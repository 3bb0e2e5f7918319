"""The default method on sets of problems: python -m benchmarks.scorecard [SET ...] [--seeds N]

With UQPY_PYTHON or PYSTRA_PYTHON set (see `peers/uqpy.py` and `solvers/peer.py`), the estimate
of that tool is shown beside ours.
"""

import argparse
import os
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from agent.policy.bounding import bound_record
from agent.policy.case import Case
from agent.policy.decisions import Finish
from agent.policy.evidence.from_runs import evidence_from
from benchmarks.hard import HARD, MANY_MODES, WIDE
from benchmarks.harness import play, study_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.peers.uqpy import uqpy_estimate
from benchmarks.problems import AWKWARD, PROBLEMS, Problem
from benchmarks.solvers import ASIDE, GUIDING
from benchmarks.solvers.peer import pystra_estimate
from storage.records import BoundRecord
from storage.states import BoundKind

Score = dict[str, Any]


def shortened(problem: Problem) -> Problem:
    return replace(problem, runs=max(8, round(0.35 * problem.runs)), initial=None)


SHORT = {f"{name}-short": shortened(each) for name, each in PROBLEMS.items()}
SETS = {
    "aside": ASIDE,
    "guiding": GUIDING,
    "hard": HARD,
    "wide": WIDE,
    "many-modes": MANY_MODES,
    "textbook": PROBLEMS,
    "short": SHORT,
    "awkward": AWKWARD,
}
SUMMARY = [
    "Set",
    "Held",
    "Under 0.85 with no warning",
    "Median bound",
    "Geometric mean",
    "Over 10",
    "Within 1.5, with a warning",
]
ALL = {name: problem for problems in SETS.values() for name, problem in problems.items()}


def score(name: str, seed: int, halfway: bool = False) -> dict[str, Score]:
    """At the "end", and if asked for, after "half" of the runs that follow the initial design."""
    problem = ALL[name]
    study, bounds = study_for(problem, seed), {}
    setup, began = study.setup, time.process_time()
    for decision, now in play(study, problem):
        if isinstance(decision, Finish):
            bounds["end"] = decision.bound
        elif halfway and len(now.runs) == (setup.initial + problem.runs) // 2:
            evidence = evidence_from(study.question, now.runs)
            case, level = Case.fitted(setup, evidence, now.fit), study.question.level
            bounds["half"] = bound_record(case, BoundKind.FINAL, level, None)
    cost = {"seconds": (time.process_time() - began) / problem.runs}  # a solver has its own process
    truth = problem.truth, getattr(problem, "error", 0)
    return {stage: over_truth(bound, *truth) | cost for stage, bound in bounds.items()}


def over_truth(bound: BoundRecord, truth: float, error: float) -> Score:
    ratio = bound.upper_bound / truth
    return {
        "estimate": bound.estimate / truth,
        "bound": ratio,
        "held": bool(ratio >= 1 - 2 * error),  # a sampled truth has an error
        "warnings": [each["code"] for each in bound.warnings],
        "details": {key: bound.details.get(key) for key in ("fallbacks", "widening", "unsearched")},
    }


def pystra(name: str) -> float:
    return pystra_estimate(ALL[name])


def column(scores: list[Score], key: str) -> np.ndarray:
    return np.array([each[key] for each in scores])


def row(name: str, scores: list[Score]) -> list[Any]:
    problem, bounds = ALL[name], column(scores, "bound")
    warnings = Counter(code for each in scores for code in set(each["warnings"]))
    return [
        f"`{name}`",
        len(problem.inputs),
        problem.runs,
        f"{problem.truth:.2e}",
        f"{np.median(column(scores, 'estimate')):.2f}",
        f"{np.median(bounds):.2f} ({bounds.min():.2f} to {bounds.max():.2f})",
        f"{column(scores, 'held').sum()} of {len(scores)}",
        ", ".join(f"{count} `{code}`" for code, count in warnings.items()),
    ]


def summary(name: str, scores: list[Score]) -> list[Any]:
    bounds, close = column(scores, "bound"), [each for each in scores if each["bound"] <= 1.5]
    return [
        name,
        f"{column(scores, 'held').sum()} of {len(scores)}",
        sum(each["bound"] < 0.85 and not each["warnings"] for each in scores),
        f"{np.median(bounds):.2f}",
        f"{np.exp(np.log(bounds).mean()):.2f}",
        (bounds > 10).sum(),
        f"{sum(bool(each['warnings']) for each in close)} of {len(close)}",
    ]


def report(title: str, scores: dict[str, list[Score]]) -> None:
    headings = ["Problem", "Inputs", "Runs", "Truth", "Estimate", "Bound", "Held", "Warnings"]
    rows, jobs = [row(*each) for each in scores.items()], [(name,) for name in scores]
    for tool, estimate, titles in [
        ("UQpy", uqpy_estimate, ["textbook"]),
        ("pystra", pystra, ["aside", "guiding", "hard"]),
    ]:
        if title in titles and f"{tool.upper()}_PYTHON" in os.environ:
            headings.append(tool)
            for each, found in zip(rows, run_jobs(estimate, jobs).values(), strict=True):
                each.append(found if isinstance(found, str) else f"{found:.2f}")
    print_table(title, headings, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}")
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    if unknown := set(asked.sets) - set(SETS):
        parser.error(f"There is no set {min(unknown)}. Choose from {', '.join(SETS)}.")
    seeds, totals = range(asked.seeds), []
    for title in asked.sets or SETS:
        found = run_jobs(score, [(name, seed) for seed in seeds for name in SETS[title]])
        report(title, {name: [found[name, seed]["end"] for seed in seeds] for name in SETS[title]})
        ends = [each["end"] for each in found.values()]
        totals.append([*summary(title, ends), f"{column(ends, 'seconds').max():.2f}"])
    print_table("In all", [*SUMMARY, "Most CPU seconds a run"], totals)


if __name__ == "__main__":
    main()
