"""Random simulators with exact laws: python -m benchmarks.seeded [PROBLEM ...] [--seeds N]

The inputs are standard normal scores. One run is one sea state or one spell of wind, and gives its
largest response. Runs are chosen ten at a time, as for a farm with ten slots.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from agent.config.loading.validation import validated
from agent.config.question import initial_size, pose
from agent.policy.decide import decide
from agent.policy.decisions import Finish
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import lognormal, normal
from benchmarks.scorecard import Score, column, over_truth
from storage.records import BoundRecord
from storage.states import RunState

SEA_STATES, SPELLS = 2922, 52596  # in a year


@dataclass(frozen=True)
class Random:
    inputs: int
    law: Callable[[np.ndarray], Any]  # of the response at scores (d, ...): it has `sf` and `isf`
    probability: float
    runs: int

    def run(self, *values: float) -> float:
        *u, seed = values
        return float(self.law(np.array(u)).isf(np.random.default_rng(int(seed)).random()))

    @cached_property
    def level(self) -> float:
        """By quasi-random importance sampling."""
        wide = 2 if self.inputs <= 3 else 1.5
        u = wide * special.ndtri(stats.qmc.Sobol(self.inputs, seed=0).random_base2(17)).T
        weights, law = wide**self.inputs * np.exp((wide**-2 - 1) / 2 * (u * u).sum(0)), self.law(u)
        return optimize.brentq(
            lambda y: np.log(np.mean(law.sf(y) * weights) / self.probability + 1e-300), 1e-3, 1e3
        )


def largest(scale: Any, shape: Any, count: Any) -> Any:
    """Of so many Weibull peaks."""
    return stats.exponweib(count, shape, scale=scale)


def sea(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Significant wave height and mean period."""
    height = 0.9 + 2.8 * (-special.log_ndtr(-u[0])) ** (1 / 1.5)
    return height, np.exp(0.1 + 1.5 * height**0.19 + (0.04 + 0.17 * np.exp(-0.22 * height)) * u[1])


def crest(u: np.ndarray) -> Any:
    height, period = sea(u)
    steepness = 2 * np.pi * height / (9.81 * period**2)
    shape = 2 - 1.8 * steepness.clip(max=0.15)
    return largest(height * (0.354 + 0.26 * steepness), shape, 10800 / period)


def mooring(u: np.ndarray) -> Any:
    """Slow drift: nearly exponential peaks, and a resonance. Seed and sea matter alike."""
    height, period = sea(u)
    resonance = 0.3 + 0.5 * np.exp(-(((period - 9) / 2) ** 2))
    return largest(height * resonance * np.exp(0.08 * u[2]), 1.15, 90)


def blade(u: np.ndarray) -> Any:
    """The load peaks at the rated wind speed, so failure lies in the middle of the wind's range."""
    wind = 11.3 * np.sqrt(-special.log_ndtr(-u[0]))
    gusts = special.expit(25 - wind) * 0.12 * (0.75 * wind + 3.8) * np.exp(0.14 * u[1])
    thrust = np.exp(-(((wind - 12) / 6) ** 2))
    location = 2 + 6 * thrust + gusts * (1.3 + thrust)
    return stats.genextreme(0.05, location, 0.05 + gusts * (0.1 + 0.15 * thrust))


def slamming(u: np.ndarray) -> Any:
    """Impact pressures, with a heavy tail."""
    height, period = sea(u)
    speed = height / period * 6
    return stats.genextreme(-0.15, 1 + speed**1.5, 0.2 + 0.15 * speed**1.5)


def drift(u: np.ndarray) -> Any:
    """A storey's drift in an earthquake: lognormal from record to record, with six inputs."""
    shaking = 0.6 * u[0] + 0.08 * u[1] - 0.1 * u[2] - 0.07 * u[3] - 0.05 * u[4] + 0.02 * u[5]
    return stats.lognorm(
        0.25 + 0.08 * special.expit(shaking), scale=np.exp(shaking + 0.05 * shaking**2)
    )


def heave(u: np.ndarray) -> Any:
    """A linear response, whose peaks follow Rayleigh's law."""
    height, period = sea(u)
    ratio = 11 / period
    return largest(0.35 * height / np.hypot(1 - ratio**2, 0.5 * ratio), 2, 10800 / period)


GUIDING = {
    "crest-10-years": Random(2, crest, 1 / (10 * SEA_STATES), 200),
    "crest-100-years": Random(2, crest, 1 / (100 * SEA_STATES), 200),
    "crest-10000-years": Random(2, crest, 1 / (10000 * SEA_STATES), 300),
    "mooring-100-years": Random(3, mooring, 1 / (100 * SEA_STATES), 400),
    "blade-50-years": Random(2, blade, 1 / (50 * SPELLS), 500),
}
ASIDE = {
    "slamming-10-years": Random(2, slamming, 1 / (10 * SEA_STATES), 300),
    "drift": Random(6, drift, 1e-4, 250),
    "heave-100-years": Random(2, heave, 1 / (100 * SEA_STATES), 200),
}
ALL = GUIDING | ASIDE
SCALES_TRUTH = 3.154e-3


def played(
    tables: dict[str, Any], model: Callable[..., float], runs: int, seed: int, slots: int = 10
) -> BoundRecord:
    budget = {"runs": runs, "initial": initial_size(len(tables["inputs"]) + 1, runs)}
    rest = {"farm": {"kind": "external"}, "simulator": {"seed": "luck"}, "budget": budget}
    study = PlannedStudy.of(pose(validated({"name": "benchmark", "seed": seed} | rest | tables)))
    now = Snapshot()
    while not isinstance(decision := decide(study, now, slots), Finish):
        for each in [decision, *decision.others]:
            run = (now := now.after(each)).runs[-1]
            outputs = {"y": model(*run.inputs.values())}
            now = now.with_run(replace(run, state=RunState.DONE, outputs=outputs))
    return decision.bound


def level(name: str, seed: int, slots: int = 10) -> Score:
    problem = ALL[name]
    truth, began = problem.level, time.process_time()
    tables = {
        "inputs": {f"x{i}": normal(0, 1) for i in range(problem.inputs)},
        "failure": {"when": "y > level"},
        "solve": {
            "variable": "level",
            "range": [truth / 3, 4 * truth],
            "probability": problem.probability,
        },
    }
    bound = played(tables, problem.run, problem.runs, seed, slots)
    solution = bound.details["solution"]
    return {
        "estimate": (solution["estimate"] or np.inf) / truth,
        "bound": (solution["safe"] or np.inf) / truth,
        "warnings": [each["code"] for each in bound.warnings],
        "seconds": (time.process_time() - began) / problem.runs,
    }


def two_scales(resistance: float, load: float, seed: float) -> float:
    first, second = (
        stats.lognorm(np.sqrt(np.log1p(std**2)), scale=(1 + std**2) ** -0.5)
        for std in (0.028, 0.096)
    )
    ranks = np.random.default_rng(int(seed)).random(2)
    return resistance / first.ppf(ranks[0]) - load * second.ppf(ranks[1])


def scales(seed: int) -> Score:
    tables = {
        "inputs": {"R": lognormal(5, 0.8), "S": lognormal(2, 0.6)},
        "failure": {"when": "y < 0"},
    }
    began = time.process_time()
    bound = played(tables, two_scales, 100, seed)
    return over_truth(bound, SCALES_TRUTH, 0) | {"seconds": (time.process_time() - began) / 100}


def _row(name: str, runs: int, scores: list[Score]) -> list[Any]:
    bounds, warnings = (
        column(scores, "bound"),
        Counter(w for s in scores for w in set(s["warnings"])),
    )
    return [
        f"`{name}`" + ", aside" * (name in ASIDE),
        runs,
        f"{np.median(abs(column(scores, 'estimate') - 1)):.1%}",
        f"{np.median(bounds):.3f} ({bounds.min():.3f} to {bounds.max():.3f})",
        f"{(bounds >= 1).sum()} of {len(scores)}",
        ", ".join(f"{count} `{code}`" for code, count in warnings.items()),
        f"{column(scores, 'seconds').max():.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROBLEM", help=f"of scales, {', '.join(ALL)}")
    parser.add_argument("--seeds", type=int, default=10)
    asked, rows = parser.parse_args(), []
    for name in asked.names or [*ALL, "scales"]:
        if name == "scales":
            rows.append(
                _row(name, 100, [*run_jobs(scales, [(k,) for k in range(asked.seeds)]).values()])
            )
        else:
            found = run_jobs(level, [(name, seed) for seed in range(asked.seeds)])
            rows.append(_row(name, ALL[name].runs, list(found.values())))
    headings = ["Problem", "Runs", "Error", "Safe level", "Held", "Warnings", "CPU seconds a run"]
    print_table("Over the truth", headings, rows)


if __name__ == "__main__":
    main()
