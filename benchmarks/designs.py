"""Designs with known optima: python -m benchmarks.designs [PROBLEM ...] [--seeds N]

The probability at a returned design is from a closed form, quadrature or a large sample. The least
objective is that of the same computation, found by a general optimiser.
"""

import argparse
import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from agent.config.loading.validation import validated
from agent.config.question import initial_size, pose
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import lognormal, normal
from benchmarks.scorecard import Score, column
from benchmarks.solvers.worker import solve
from benchmarks.sources import played


@dataclass(frozen=True)
class Sizing:
    inputs: dict[str, Any]
    design: dict[str, Any]
    model: Callable[..., dict[str, float]]
    when: str
    truth: Callable[..., float]  # the probability at a design
    runs: int
    more: dict[str, Any] = field(default_factory=dict)


def logs(mean: float, cov: float) -> tuple[float, float]:
    """The mean and variance of a lognormal's logarithm."""
    return np.log(mean) - np.log1p(cov**2) / 2, np.log1p(cov**2)


def product_below(limit: float, *factors: tuple[float, float, float]) -> float:
    """That a product of lognormals, each a mean, a cov and a power, is below the limit."""
    mean = sum(power * logs(m, cov)[0] for m, cov, power in factors)
    variance = sum(power**2 * logs(m, cov)[1] for m, cov, power in factors)
    return float(special.ndtr((np.log(limit) - mean) / np.sqrt(variance)))


def buckling(k: float, E: float, L: float, b: float, h: float) -> dict[str, float]:
    return {"load": k * np.pi**2 * E * b * h**3 / (12 * L**2)}


def column_of(target: float) -> Sizing:
    def truth(b: float, h: float) -> float:
        limit = 1.4622e6 * 12 / (np.pi**2 * b * h**3)
        return product_below(limit, (0.6, 0.1, 1), (1e4, 0.05, 1), (3e3, 0.01, -2))

    inputs = {"k": lognormal(0.6, 0.06), "E": lognormal(1e4, 500), "L": lognormal(3e3, 30)}
    variables = {"b": [150, 350], "h": [150, 350]}
    design = {
        "minimise": "b * h",
        "probability": target,
        "require": ["h <= b"],
        "variables": variables,
    }
    return Sizing(inputs, design, buckling, "load < 1.4622e6", truth, 40)


def short_column(P: float, M: float, Y: float, b: float, h: float) -> dict[str, float]:
    return {"used": 4 * M / (b * h**2 * Y) + (P / (b * h * Y)) ** 2}


def short_column_truth(b: float, h: float) -> float:
    """Given the axial force and the yield stress, the moment is normal."""
    nodes, weights = special.roots_hermitenorm(60)
    mean, variance = logs(5, 0.1)
    force, stress = 500 + 100 * nodes[:, None], np.exp(mean + np.sqrt(variance) * nodes)
    moment = (1 - (force / (b * h * stress)) ** 2) * b * h**2 * stress / 4
    chance = special.ndtr((2000 + 200 * nodes[:, None] - moment) / (400 * np.sqrt(0.75)))
    return float(weights @ chance @ weights / (2 * np.pi))


def three_constraints(x1: Any, x2: Any, **_: float) -> dict[str, Any]:
    second = (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120
    return {"g1": x1**2 * x2, "g2": second, "g3": x1**2 + 8 * x2 + 5}


def three_constraints_truth(d1: float, d2: float) -> float:
    """Along each of many rays from the design, to where it first fails."""
    angles, radii = np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None], np.linspace(0, 8, 401)
    g = three_constraints(d1 + 0.3 * radii * np.cos(angles), d2 + 0.3 * radii * np.sin(angles))
    margins = np.minimum.reduce([g["g1"] / 20 - 1, g["g2"] - 1, 1 - g["g3"] / 80])
    reach = [np.interp(0, -np.minimum.accumulate(each), radii) for each in margins]
    return float(np.exp(-np.square(reach) / 2).mean())


ARMS = np.array([5.0, 4, 3, 2, 1])  # m, from each step's root to the tip


def stepped(load: float, modulus: float, **depths: float) -> dict[str, float]:
    """A cantilever in five steps."""
    parts = (ARMS**3 - (ARMS - 1) ** 3) / np.array(list(depths.values())) ** 3
    return {"sag": 4 * load / (modulus * 0.1) * parts.sum()}


def stepped_truth(**depths: float) -> float:
    return product_below(stepped(1, 1, **depths)["sag"] / 0.03, (2e4, 0.2, -1), (2e11, 0.05, 1))


def vessel(pressure: float, strength: float, radius: float, plate: float) -> dict[str, float]:
    return {"used": pressure * radius / (plate * strength)}


def vessel_truth(radius: float, plate: float) -> float:
    return product_below(radius / plate, (2.0, 0.12, -1), (355, 0.07, 1))


ELASTIC = {"modulus": 205e9, "chord_yield": 1e12, "brace_yield": 1e12, "tie_yield": 1e12}


def truss(tip: float, middle: float, pull: float, **areas: float) -> dict[str, float]:
    """OpenSees: the largest elastic stress in each kind of bar, for areas in cm²."""
    given = {"tip": tip, "middle": middle, "pull": pull} | ELASTIC
    given |= {f"{k}_area": v * 1e-4 for k, v in areas.items()}
    stresses = np.add(solve("truss:indicators", given), 1e12)
    return {f"{name}_stress": each / 1e6 for name, each in zip(areas, stresses, strict=True)}


def truss_truth(**areas: float) -> float:
    """By quasi-random importance sampling of the loads. Given those, it is the yield stress."""
    scores = 1.6 * special.ndtri(stats.qmc.Sobol(3, seed=0).random_base2(10))
    weights = 1.6**3 * np.exp((1.6**-2 - 1) / 2 * np.square(scores).sum(1))
    loads = [92e3, 90e3, 0] + scores * [10e3, 20e3, 22e3]
    worst = [max(truss(*each, **areas).values()) for each in loads.tolist()]
    mean, variance = logs(390, 0.07)
    return float(np.mean(weights * special.ndtr((np.log(worst) - mean) / np.sqrt(variance))))


GUIDING = {
    "column-0.05": column_of(0.05),
    "column-1e-6": column_of(1e-6),
    "short-column": Sizing(
        {"P": normal(500, 100), "M": normal(2000, 400), "Y": lognormal(5, 0.5)},
        {"minimise": "b * h", "probability": 0.00621, "variables": {"b": [5, 15], "h": [15, 25]}},
        short_column,
        "used > 1",
        short_column_truth,
        60,
        {"correlation": [{"between": ["P", "M"], "pearson": 0.5}]},
    ),
    "three-constraints": Sizing(
        {f"x{k}": {"distribution": "normal", "mean": f"d{k}", "std": 0.3} for k in (1, 2)},
        {"minimise": "d1 + d2", "probability": 2.7e-3, "variables": {"d1": [0, 10], "d2": [0, 10]}},
        three_constraints,
        "g1 < 20 or g2 < 1 or g3 > 80",
        three_constraints_truth,
        60,
    ),
    "truss": Sizing(
        {
            "tip": normal(92e3, 10e3),
            "middle": normal(90e3, 20e3),
            "pull": normal(0, 22e3),
            "fy": lognormal(390, 27.3),
        },
        {
            "minimise": "6 * chord + 8.49 * brace + 20.49 * tie",
            "probability": 1e-4,
            "variables": {"chord": [5, 15], "brace": [3, 12], "tie": [2, 8]},
        },
        lambda fy, **others: truss(**others),
        "chord_stress > fy or brace_stress > fy or tie_stress > fy",
        truss_truth,
        84,
    ),
}
ASIDE = {
    "stepped-beam": Sizing(
        {"load": lognormal(2e4, 4e3), "modulus": lognormal(2e11, 1e10)},
        {
            "minimise": "h1 + h2 + h3 + h4 + h5",
            "probability": 1e-4,
            "variables": {f"h{k}": [0.1, 0.5] for k in range(1, 6)},
        },
        stepped,
        "sag > 0.03",
        stepped_truth,
        84,
    ),
    "vessel": Sizing(
        {"pressure": lognormal(2.0, 0.24), "strength": lognormal(355, 24.85)},
        {
            "minimise": "plate * radius * (radius + 2e10 / radius**2) / 1e6",
            "probability": 1e-5,
            "require": ["radius >= 800"],
            "variables": {"radius": [600, 2000], "plate": {"values": [6, 8, 10, 12, 15, 20]}},
        },
        vessel,
        "used > 1",
        vessel_truth,
        48,
    ),
}
ALL = GUIDING | ASIDE


def study_of(problem: Sizing, seed: int) -> PlannedStudy:
    dimension = len(problem.inputs) + len(problem.design["variables"])
    tables = {
        "name": "benchmark",
        "seed": seed,
        "inputs": problem.inputs,
        "design": problem.design,
        "failure": {"when": problem.when},
        "farm": {"kind": "external"},
        "budget": {"runs": problem.runs, "initial": initial_size(dimension, problem.runs)},
    }
    return PlannedStudy.of(pose(validated(tables | problem.more)))


def score(name: str, seed: int) -> Score:
    problem, began = ALL[name], time.process_time()
    study = study_of(problem, seed)
    names = list(study.question.marginals)
    models = {None: lambda *x: problem.model(**dict(zip(names, x, strict=True)))}
    bound = played(study, models, Snapshot())[0]
    design, seconds = bound.details["design"], (time.process_time() - began) / problem.runs
    return design | {
        "truth": problem.truth(**design["values"]) / design["probability"],
        "warnings": [each["code"] for each in bound.warnings],
        "seconds": seconds,
    }


def least(name: str, *start: float) -> float:
    """From a design that a study found, for each size of any catalogue."""
    problem = ALL[name]
    objective, variables = study_of(problem, 0).question.objective, problem.design["variables"]
    free = [k for k, each in variables.items() if isinstance(each, list)]
    listed = {k: each["values"] for k, each in variables.items() if k not in free}
    origin, found = np.array([dict(zip(variables, start, strict=True))[k] for k in free]), []
    for sizes in itertools.product(*listed.values()):
        fixed = dict(zip(listed, sizes, strict=True))

        @cache
        def figures(*ratios: float, fixed: dict[str, float] = fixed) -> list[float]:
            values = dict(zip(free, (origin * ratios).tolist(), strict=True)) | fixed
            designs = {k: np.array([v]) for k, v in values.items()}
            spare = special.ndtri(problem.design["probability"]) - special.ndtri(
                np.clip(problem.truth(**values), 1e-300, 0.999)
            )
            return [
                objective(designs)[0],
                spare,
                *(-e[0] for e in objective.excesses(designs).values()),
            ]

        best = optimize.minimize(
            lambda r: np.log(figures(*r)[0]),
            np.ones(len(free)),
            method="SLSQP",
            bounds=[np.divide(variables[k], at) for k, at in zip(free, origin, strict=True)],
            constraints={"type": "ineq", "fun": lambda r: figures(*r)[1:]},
            options={"eps": 1e-4, "ftol": 1e-5, "maxiter": 30},
        )
        value, *spares = figures(*best.x)
        if min(spares) > -1e-3:
            found.append(value)
    return float(min(found))


def _row(name: str, scores: list[Score]) -> list[Any]:
    (best,) = run_jobs(least, [(name, *scores[0]["values"].values())]).values()
    truths, excess = column(scores, "truth"), column(scores, "objective") / best - 1
    warnings = Counter(code for each in scores for code in set(each["warnings"]))
    return [
        f"`{name}`" + ", aside" * (name in ASIDE),
        ALL[name].runs,
        f"{best:.5g}",
        f"{np.median(excess):.2%} ({excess.min():.2%} to {excess.max():.2%})",
        f"{truths.min():.2f} to {truths.max():.2f}",
        f"{(truths <= 1).sum()} of {len(scores)}",
        ", ".join(f"{count} `{code}`" for code, count in warnings.items()),
        f"{column(scores, 'seconds').max():.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROBLEM", help=f"of {', '.join(ALL)}")
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    names, seeds = asked.names or list(ALL), range(asked.seeds)
    found = run_jobs(score, [(name, seed) for seed in seeds for name in names])
    rows = [_row(name, [found[name, seed] for seed in seeds]) for name in names]
    headings = ["Problem", "Runs", "Least", "Over it", "Truth over target", "Held", "Warnings"]
    print_table("Designs", [*headings, "CPU seconds a run"], rows)


if __name__ == "__main__":
    main()
