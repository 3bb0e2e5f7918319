"""Cheap models and earlier runs. Each is learnt as a study of its own, in the same coordinates."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from adapters.simulators import Crash
from agent.config.question import initial_size
from agent.config.sources import question_of_source
from agent.policy.case import Case
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.planner import Planner
from agent.policy.setup import Related
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.surrogate.posterior import MarginPosterior


def with_sources(study: PlannedStudy, now: Snapshot) -> PlannedStudy:
    if not now.sources:
        return study
    inputs, found = study.question.marginals.keys(), []
    for name, own in now.sources.items():
        points = [run.inputs for run in own.runs if run.outputs and run.inputs.keys() == inputs]
        found.append(Related(name, cache(partial(_margins, study, now, name)), points))
    return replace(study, planner=Planner(replace(study.setup, sources=found)))


def source_study(study: PlannedStudy, now: Snapshot, name: str) -> tuple[PlannedStudy, Snapshot]:
    question, setup, own = question_of_source(study.question, name), study.setup, now.sources[name]
    initial = setup.fewest_runs
    if name in question.spec.cheap_names:
        initial = initial_size(setup.law.dimension, question.spec.budget.runs, initial)
    else:  # an input that has been added since was at its median, for all that is known
        medians = {key: each.at(0.0) for key, each in question.marginals.items()}
        runs = (replace(run, inputs=medians | run.inputs) for run in own.runs)
        with np.errstate(invalid="ignore", divide="ignore"):  # a logarithm may not take it
            kept = [run for run in runs if setup.law.locate([run.inputs]).isfinite().all()]
        own = replace(own, runs=tuple(kept))
    setup = replace(setup, seed=setup.seed + 1, initial=initial, sources=(), indicators=())
    return PlannedStudy(question, Planner(setup)).at(own.focus), own


def _margins(study: PlannedStudy, now: Snapshot, name: str) -> list[MarginPosterior]:
    """Of each comparison; none while it has too few runs, or lacks an output."""
    source, own = source_study(study, now, name)
    with suppress(Crash):
        if source.planner.can_learn(evidence := evidence_from(source.question, own.runs)):
            return Case.fitted(source.setup, evidence, own.fit).posterior.margins
    return []
