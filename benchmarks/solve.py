"""Thresholds and sizes that `[solve]` calls safe, against the true probability there.

python -m benchmarks.solve [thresholds|sizes] [SEEDS]
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from agent.config.examples import copy_example
from agent.details import Details
from agent.problem.inputs.distributions import marginal
from benchmarks.harness import played, study_for
from benchmarks.jobs import print_table, run_agent, run_jobs
from benchmarks.problems import PROBLEMS, Entry, Problem, four_branch, oscillator, shaft
from tests import references

THRESHOLDS = (
    "four-branch cantilever oscillator-rare rp8 rp14 rp24 rp28 rp53 rp54 rp107".split()  # noqa: SIM905
)
ASKED = (1e-3, 1e-6, 1e-9)
PARTICLES, KEPT = 200_000, 0.2  # the truth then has an error of about 2% at 1e-9


def resized(name: str, margin: Callable[..., Any], inputs: list[int], runs: int) -> Problem:
    """With some of a problem's inputs, and then the size."""
    kept = [PROBLEMS[name].inputs[k] for k in inputs]
    return replace(PROBLEMS[name], inputs=kept, margin=margin, runs=runs)


# Each with its range, and the probability that is asked for.
SIZES = {
    "shaft diameter": (
        resized("rp14", lambda s, f, a, t, size: shaft(s, size, f, a, t), [0, 2, 3, 4], 40),
        [30, 60],
        1e-6,
    ),
    "oscillator's yield": (
        resized(
            "oscillator-rare",
            lambda m, c1, c2, f, t, size: oscillator(m, c1, c2, size, f, t),
            [0, 1, 2, 4, 5],
            45,
        ),
        [0.2, 0.8],
        1e-7,
    ),
    "cantilever's span": (
        resized(
            "cantilever",
            lambda load, height, size: size / 325 - 1.5 * size**4 * load / (2.6e4 * height**3),
            [0, 1],
            30,
        ),
        [3000, 9000],
        1e-4,
    ),
    "four-branch, scaled": (
        resized("four-branch", lambda a, b, size: four_branch(a / size, b / size), [0, 1], 60),
        [0.8, 2.5],
        1e-5,
    ),
}


def lower_tail(margin: Callable[..., Any], inputs: list[Entry], depth: float) -> np.ndarray:
    """Margins, and the probability under each down to `depth`, by plain subset simulation."""
    rng, laws = np.random.default_rng(0), [marginal(each) for each in inputs]

    def margins(u: np.ndarray) -> np.ndarray:
        return margin(*(law.draw(column) for law, column in zip(laws, u.T, strict=True)))

    y, mass, step = margins(u := rng.standard_normal((PARTICLES, len(inputs)))), 1.0, 0.6
    kept, found = int(KEPT * PARTICLES), []
    while mass > depth:
        order = np.argsort(y)
        found.insert(0, [y[order[kept:]], mass * np.arange(kept, PARTICLES) / PARTICLES])
        level, seeds, mass = y[order[kept]], np.resize(order[:kept], PARTICLES), mass * KEPT
        u, y = u[seeds], y[seeds]
        for _ in range(4):
            tried = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
            moves = (new := margins(tried)) < level
            u[moves], y[moves] = tried[moves], new[moves]
            step = min(0.9, step * np.exp(moves.mean() - 0.4))
    return np.concatenate(found, axis=1)


@cache
def tail_of(name: str) -> np.ndarray:
    return lower_tail(PROBLEMS[name].margin, PROBLEMS[name].inputs, 1e-11)


def under(tail: np.ndarray, value: float) -> float:
    return float(np.exp(np.interp(value, tail[0], np.log(tail[1]))))


def solved(problem: Problem, seed: int, span: list[float], asked: float) -> dict[str, Any]:
    solve, start = {"variable": "size", "range": span, "probability": asked}, time.process_time()
    bound, _ = played(study_for(problem, seed, solve=solve), problem)
    solution, seconds = Details.from_data(bound.details).solution, time.process_time() - start
    return {"safe": solution.safe, "seconds": seconds, "warned": bool(bound.warnings)}


def threshold(name: str, asked: float, seed: int) -> dict[str, Any]:
    """The range reaches from the median to half as far again as the quantile at 1e-11."""
    tail = tail_of(name)
    least, middle = tail[0, 0], np.interp(0.5, tail[1], tail[0])
    span = [float(least - (middle - least) / 2), float(middle)]
    found = solved(replace(PROBLEMS[name], when="margin < size"), seed, span, asked)
    return found | {"ratio": found["safe"] is not None and under(tail, found["safe"]) / asked}


def size(name: str, seed: int) -> dict[str, Any]:
    if name not in SIZES:
        return example(seed)
    problem, span, asked = SIZES[name]
    found = solved(problem, seed, span, asked)
    if (safe := found["safe"]) is None:
        return found | {"ratio": False}
    tail = lower_tail(lambda *x: problem.margin(*x, safe), problem.inputs, asked / 100)
    return found | {"ratio": under(tail, 0) / asked}


def example(seed: int) -> dict[str, Any]:
    """On CalculiX, through the real command."""
    with TemporaryDirectory() as name:
        copy_example("sizing", folder := Path(name))
        text = (folder / "study.toml").read_text().replace("seed = 1", f"seed = {seed}")
        (folder / "study.toml").write_text(f'name = "sizing"\n{text}')
        result = run_agent(folder, "run", "study.toml")[0]
        safe = result["solution"]["safe"]
        ratio = safe is not None and references.sizing(folder, safe) / 1e-6
    return {"safe": safe, "seconds": None, "warned": bool(result["warnings"]), "ratio": ratio}


def cell(found: list[dict[str, Any]]) -> str:
    shown = (f"{each['ratio']:.2f}" if each["ratio"] else "none" for each in found)
    return ", ".join(text + "*" * each["warned"] for text, each in zip(shown, found, strict=True))


def summary(found: list[dict[str, Any]]) -> None:
    """One with no safe value counts as safe, and as a ratio of 0."""
    ratios, timed = [each["ratio"] for each in found], [e["seconds"] for e in found if e["seconds"]]
    print(
        f"\nSafe in {sum(each <= 1 for each in ratios)} of {len(ratios)}; the median ratio is "
        f"{median(ratios):.2f}, and the median CPU time {median(timed):.0f} s. * has a warning."
    )


def main(parts: list[str], seeds: range) -> None:
    title = "The true probability at `safe`, over the one asked for"
    if "thresholds" in parts:
        found = run_jobs(threshold, [(n, p, s) for n in THRESHOLDS for p in ASKED for s in seeds])
        rows = [
            [f"`{n}`", PROBLEMS[n].runs, *(cell([found[n, p, s] for s in seeds]) for p in ASKED)]
            for n in THRESHOLDS
        ]
        print_table(title, ["Problem", "Runs", *(f"{each:.0e}" for each in ASKED)], rows)
        summary(list(found.values()))
    if "sizes" in parts:
        asked = {name: (each.runs, p) for name, (each, _, p) in SIZES.items()}
        asked["the example `sizing`"] = 40, 1e-6
        found = run_jobs(size, [(name, seed) for name in asked for seed in seeds])
        rows = [
            [name, runs, f"{p:.0e}", cell([found[name, seed] for seed in seeds])]
            for name, (runs, p) in asked.items()
        ]
        print_table(title, ["Size", "Runs", "Asked for", "Ratio"], rows)
        summary(list(found.values()))


if __name__ == "__main__":
    count = next((int(each) for each in sys.argv[1:] if each.isdigit()), 1)
    main(
        [each for each in sys.argv[1:] if each.isalpha()] or ["thresholds", "sizes"],
        range(1, count + 1),
    )
