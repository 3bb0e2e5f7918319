"""Benchmark problems in this process, with no farm.

`play` takes a whole study through the product's own `decide`, `apply` and `accept`. `steps` and
`learn` drive a bare planner, for measuring one criterion or one kind of bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import threadpoolctl
import torch

from adapters.simulators import Crash
from agent.config.loading.validation import validated
from agent.config.question import initial_size, pose
from agent.policy.case import Case, Fits
from agent.policy.decide import decide
from agent.policy.decisions import Decision, Finish
from agent.policy.evidence.evidence import Evidence
from agent.policy.planner import Planner
from agent.policy.setup import Setup
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.problem.failure.condition import parse_condition
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw
from agent.state.accept import Answer, accept
from agent.state.apply import apply
from agent.state.lease import take_lease
from agent.tuning import Tuning
from benchmarks.problems import Problem
from storage.records import BoundRecord, Definition
from storage.store import Store


def one_thread() -> None:
    torch.set_num_threads(1)
    threadpoolctl.threadpool_limits(1)


def law_of(inputs: list[dict[str, Any]], device: str = "cpu") -> InputLaw:
    marginals = {f"x{i}": marginal(entry) for i, entry in enumerate(inputs, 1)}
    return InputLaw(marginals, torch.device(device))


def study_for(
    problem: Problem, seed: int, tuning: Tuning | None = None, **tables: Any
) -> PlannedStudy:
    """`tables` are those of a study file, such as `stop={"limit": 1e-4}`."""
    initial = problem.initial or initial_size(len(problem.inputs), problem.runs)
    data = {
        "name": "benchmark",
        "seed": seed,
        "inputs": {f"x{i}": dict(entry) for i, entry in enumerate(problem.inputs, 1)},
        "failure": {"when": problem.when},
        "farm": {"kind": "external"},
        **tables,
        "budget": {"runs": problem.runs, "initial": initial, **tables.get("budget", {})},
    }
    return PlannedStudy.of(pose(validated(data)), tuning)


def play(study: PlannedStudy, problem: Problem) -> Iterator[tuple[Decision, Snapshot]]:
    """Each decision, and the study once it is carried out. Runs are made one at a time."""
    question, now = study.question, Snapshot()
    with TemporaryDirectory() as folder, Store(Path(folder, "agent.db")) as store:
        store.create(question.spec.name, Definition(question.spec.to_data(), folder, {}), {})
        writer = take_lease(store, question.spec.name)
        while not now.ended:
            decision = decide(study, now)
            apply(decision, writer)
            now = now.after(decision)
            while now.runs and now.runs[-1].active:
                run = now.runs[-1]
                run = writer.open_attempt(run.number, f"{run.number}-{run.attempts}")
                end = accept(question, run, _answer(study, problem, run.inputs))
                now = now.with_run(writer.settle(run.number, end))
            yield decision, now


def played(study: PlannedStudy, problem: Problem) -> tuple[BoundRecord, Snapshot]:
    """The final bound, and the study at its end."""
    *_, (last, now) = play(study, problem)
    assert isinstance(last, Finish), last
    assert last.bound, "a shared sweep has only its points' bounds"
    return last.bound, now


def _answer(study: PlannedStudy, problem: Problem, point: dict[str, float]) -> Answer:
    margins = np.array(problem.margin(*point.values()), dtype=float).ravel()
    if np.isnan(margins).any():
        return Crash("the problem has no answer here")
    modes = study.question.condition.modes
    if len(modes) == 1 < len(margins):
        return {min(modes[0].names): margins.tolist()}
    return {min(mode.names): y for mode, y in zip(modes, margins.tolist(), strict=True)}


def setup_for(problem: Problem, seed: int, device: str = "cpu", **settings: Any) -> Setup:
    initial = problem.initial or initial_size(len(problem.inputs), problem.runs)
    law = law_of(problem.inputs, device)
    return replace(Setup(law, parse_condition(problem.when), seed, initial), **settings)


def steps(
    planner: Planner, problem: Problem, evidence: Evidence | None = None
) -> Iterator[tuple[Evidence, Fits | None]]:
    """After each run: the evidence, and the fit that chose that run."""
    evidence, fitted = evidence or Evidence(), None
    while True:
        proposal = planner.propose(evidence, fitted)
        margin = np.array(problem.margin(*proposal.point.values()), dtype=float).tolist()
        evidence = Evidence([*evidence.points, proposal.point], [*evidence.margins, margin])
        fitted = proposal.fit
        yield evidence, fitted


def learn(setup: Setup, problem: Problem, runs: int | None = None) -> Case:
    """After so many runs; by default, the problem's budget."""
    wanted = runs or problem.runs
    found = next(each for each in steps(Planner(setup), problem) if len(each[0].points) == wanted)
    return Case.fitted(setup, *found)
