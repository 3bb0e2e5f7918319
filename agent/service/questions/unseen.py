"""Inputs that the solver never sees. A run's outputs hold at any value of those, so each stored run
is given the values that teach a new question most."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.simulators import Crash
from agent.config.fingerprint.files import Sources
from agent.config.question import Question
from agent.config.simulator.used_names import may_use
from agent.config.spec import StudySpec
from agent.policy.snapshot import Snapshot
from agent.problem.inputs.marginal import reach
from storage.records import RunRecord, StudyRecord
from storage.states import RunState

TRIED = 24  # values for each run: the best is then near the limit state, and not on it
STREAM = 200  # of random numbers, beside those of `policy.setup`


def is_unseen(record: StudyRecord, spec: StudySpec, name: str) -> bool:
    """Only if the simulator's files show it, and are those that made the runs."""
    if name in spec.layout.lengths and not spec.simulator.python:
        return False  # a template may name single entries
    folder = Path(record.folder)
    if may_use(spec, folder, name):
        return False
    templates = set(map(Path, spec.simulator.templates))
    read = [key for key in record.fingerprint if key.endswith(".py") or Path(key) in templates]
    paths = [folder / key for key in read]
    digests = [Sources(folder, paths, [], []), Sources(folder, [], paths, [])]
    now = {pair for each in digests for pair in each.fingerprint().items()}
    return all((key, record.fingerprint[key]) in now for key in read)


def with_fresh_values(question: Question, now: Snapshot, names: Collection[str]) -> Snapshot:
    """Every other run goes to the limit state if it can, and the rest spread wide. So do those of
    any cheap models."""
    runs = now.runs
    rng = np.random.default_rng([question.spec.seed or 0, STREAM])
    edge, found = min(reach(len(names)), 4.0), []
    wide = rng.permuted(np.tile(np.linspace(-edge, edge, len(runs)), (len(names), 1)), axis=1).T

    def at(run: RunRecord, scores: Sequence[float]) -> RunRecord:
        pairs = zip(names, scores, strict=True)
        return replace(run, inputs=run.inputs | {k: question.marginals[k].at(u) for k, u in pairs})

    def fails(run: RunRecord) -> bool | None:
        try:
            return question.condition.fails(question.margins(run.inputs, run.outputs))
        except Crash:
            return None

    for run, scores in zip(runs, wide, strict=True):
        if run.state == RunState.DONE and run.number % 2:
            tried = sorted(rng.uniform(-edge, edge, (TRIED, len(names))), key=np.linalg.norm)
            usual = fails(at(run, [0.0] * len(names)))
            beyond = (each for each in tried if fails(at(run, each)) not in (usual, None))
            scores = next(beyond, scores)
        found.append(at(run, scores))
    sources = {key: with_fresh_values(question, each, names) for key, each in now.sources.items()}
    return replace(now, runs=tuple(found), sources=sources)
