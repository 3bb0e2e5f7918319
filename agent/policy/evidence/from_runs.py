"""From a study's stored runs to its evidence."""

import math
from collections.abc import Iterable, Sequence

from agent.config.question import Question
from agent.policy.crashes.random_crashes import strays
from agent.policy.evidence.critical_thresholds import critical_margins
from agent.policy.evidence.evidence import Evidence
from agent.policy.warnings.array_lengths import uneven_arrays
from agent.problem.failure.parts import Parts
from storage.records import RunRecord
from storage.states import RunState


def evidence_from(question: Question, runs: Iterable[RunRecord]) -> Evidence:
    runs, points, margins, pending = list(runs), [], [], []
    parts: list[Sequence[Parts | None]] = []
    unknown = [math.nan] * len(question.condition.modes)
    crashes_fail = question.spec.simulator.on_crash != "ignore"
    scattered = strays(question, runs) if crashes_fail else set()
    for run in runs:
        if run.state == RunState.DONE:
            points.append(run.inputs)
            margins.append(question.margins(run.inputs, run.outputs))
            parts.append(question.parts(run.inputs, run.outputs))
        elif run.state == RunState.CRASHED and crashes_fail and run.number not in scattered:
            points.append(run.inputs)
            margins.append(unknown)
        else:
            pending.append(run.inputs)
    outputs = [run.outputs for run in runs if run.state == RunState.DONE]
    uneven = uneven_arrays(question, runs)
    evidence = Evidence(points, margins, pending, len(scattered), parts, uneven, outputs)
    return critical_margins(question, runs, evidence) if question.threshold else evidence
