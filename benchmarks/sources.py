"""Cheap models, earlier revisions and indicators: python -m benchmarks.sources [SETTING ...]

Each setting has a part of a problem's runs, and is compared with all of them and no source.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from agent.config.question import initial_size
from agent.policy.decide import decide
from agent.policy.decisions import Finish
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from benchmarks.harness import study_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.scorecard import ALL, Score, column, over_truth
from storage.records import BoundRecord, RunRecord
from storage.states import RunState

COST = 0.05
CHEAP = {
    "frame-max": {"settings": {"stride": 3}},  # a time step three times as long
    "sram": {"responses": 1},  # only one of the two stored bits: it lacks a mode
    "premixer": {"factors": {"transfer": 0}},  # adiabatic
    "arch": {"settings": {"pieces": 4}},  # half the elements
    "swing": {"factors": {"damping": 0}},  # undamped
    "reactor": {"settings": {"order": 0}},  # Semenov's theory: no reactant is used up
}
EARLIER = {  # a weaker design
    "frame-max": {"fy1": 0.8, "fy2": 0.8, "fy3": 0.85, "k1": 0.9},
    "sram": {"down_width": 0.92},
    "premixer": {"residence": 1.3},
    "arch": {"flange": 0.9, "tie_area": 0.93},
    "swing": {"clearing": 1.1, "inertia": 0.97},
    "reactor": {"film": 0.8, "concentration": 1.02},
}
GUIDED = ("frame-max", "sram", "premixer", "reactor", "levee")  # the others guided nothing
# The share of the runs, and the problems.
SETTINGS = {
    "cheap": (1 / 3, list(CHEAP)),
    "earlier": (1 / 4, list(EARLIER)),
    "indicator": (0.6, ["levee", "swing", "truss"]),
    "useless-outputs": (1, ["levee", "swing"]),
    "useless-model": (1, ["frame-max", "arch"]),
}
Model = Callable[..., dict[str, float]]


def as_model(margin: Callable[..., Any], *others: Callable[..., Any]) -> Model:
    def model(*x: float) -> dict[str, float]:
        more = [float(value) for each in others for value in np.ravel(each(*x))]
        return {"y": float(margin(*x))} | {f"z{k}": value for k, value in enumerate(more)}

    return model


def unrelated(count: int) -> Callable[..., np.ndarray]:
    """Numbers that differ from point to point, and say nothing."""
    return lambda *x: np.random.default_rng(np.frombuffer(np.array(x), np.uint64)).normal(
        size=count
    )


def played(
    study: PlannedStudy, models: dict[str | None, Model], now: Snapshot
) -> tuple[BoundRecord, Snapshot]:
    while True:
        now = now.after(decision := decide(study, now))
        if isinstance(decision, Finish):
            return decision.bound, now
        for source, run in now.active():
            now = now.with_run(_made(models[source], run), source)


def _made(model: Model, run: RunRecord) -> RunRecord:
    if np.isnan(list((outputs := model(*run.inputs.values())).values())).any():
        return replace(run, state=RunState.CRASHED)
    return replace(run, state=RunState.DONE, outputs=outputs)


def score(setting: str, name: str, seed: int) -> Score:
    problem, tables, now = ALL[name], {}, Snapshot()
    margin, models = problem.margin, {None: as_model(problem.margin)}
    if setting in ("cheap", "useless-model"):
        cheap = replace(margin, **CHEAP[name]) if setting == "cheap" else unrelated(1)
        models["source"] = as_model(lambda *x: np.ravel(cheap(*x))[0])
        tables = {"cheap": {"source": {"runs": 150, "cost": COST}}}
        now = Snapshot(sources={"source": Snapshot()})
    elif setting == "earlier":
        revision = as_model(replace(margin, factors=EARLIER[name]))
        before, done = played(study_for(problem, seed + 100), {None: revision}, Snapshot())
        tables = {"learn_from": ["source"]}
        now = Snapshot(sources={"source": Snapshot(done.runs, done.fit)})
    elif setting == "indicator":
        more = replace(margin, model=f"{margin.model}:indicators", apart=True)
        models = {None: as_model(margin, more)}
    elif setting == "useless-outputs":
        models = {None: as_model(margin, unrelated(50))}
    runs = round(SETTINGS.get(setting, (1,))[0] * problem.runs)
    initial = initial_size(len(problem.inputs), runs, helped=bool(tables))
    study = study_for(replace(problem, runs=runs, initial=initial), seed, **tables)
    began = time.process_time()
    bound, now = played(study, models, now)
    cheap_runs = len(now.sources["source"].runs) if "source" in models else 0
    return over_truth(bound, problem.truth, problem.error) | {
        "seconds": time.process_time() - began,
        "cost": (runs + COST * cheap_runs) / problem.runs,
        "used": any(each["used"] for each in bound.details.get("sources", [])),
        "earlier": before.estimate / problem.truth if setting == "earlier" else None,
    }


def _mean(scores: list[Score], key: str) -> float:
    return float(np.exp(np.log(column(scores, key)).mean()))


def _row(title: str, scores: list[Score], alone: list[Score]) -> list[Any]:
    bounds = column(scores, "bound")
    return [
        title,
        f"{_mean(scores, 'bound'):.2f} ({bounds.min():.2f} to {bounds.max():.2f})",
        f"{_mean(scores, 'bound') / _mean(alone, 'bound'):.2f}",
        f"{column(scores, 'held').sum()} of {len(scores)}",
        sum(each["bound"] < 0.85 and not each["warnings"] for each in scores),
        column(scores, "used").sum(),
        f"{_mean(scores, 'cost'):.2f}",
        f"{_mean(scores, 'seconds') / _mean(alone, 'seconds'):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="SETTING", help=f"of {', '.join(SETTINGS)}")
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    headings = ["Problem", "Bound", "Over alone", "Held", "Silently low", "Used", "Cost", "CPU"]
    for setting in asked.settings or SETTINGS:
        names, seeds = SETTINGS[setting][1], range(asked.seeds)
        jobs = [(each, name, seed) for seed in seeds for name in names for each in (setting, "")]
        found = run_jobs(score, jobs)

        def row(title: str, names: list[str]) -> list[Any]:
            both = ([found[each, n, s] for n in names for s in seeds] for each in (setting, ""))  # noqa: B023
            return _row(title, *both)

        rows = [row(f"`{name}`" + ", guiding" * (name in GUIDED), [name]) for name in names]
        print_table(setting, headings, [*rows, row("All", names)])


if __name__ == "__main__":
    main()
