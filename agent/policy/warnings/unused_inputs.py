"""Finds inputs that change no output at all, as when a solver ignores a misspelt parameter.

A surrogate cannot tell no effect from a weak one. So it only names suspects, and a *control*
decides: a run that differs from an earlier one in that input alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from torch import Tensor

from agent.config.question import Question
from agent.policy.case import Case, Fits
from agent.policy.crashes.neighbours import Point
from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.setup import Setup
from agent.problem.failure.condition import parse_condition, spelling
from storage.records import RunRecord
from storage.states import RunState

# Effects, as shares of an output's spread. Added to textbook problems, an input that they ignore
# seemed to have from 1e-4 to 2e-2. The weakest of their real inputs has 1e-3, and the next 2e-2.
SUSPECT, NO_EFFECT = 3e-2, 5e-4
CONTROLS = 2  # at most, halfway through learning
RUNS_PER_CONTROL = 15  # of the budget, so that controls take a small part of it
RUNS_PER_INPUT = 4  # with fewer, a fit often ignores an input that matters
FAR = 2.0  # the score to which a control moves its input, on the other side of the median


def controls_begin(question: Question, setup: Setup) -> int:
    """After so many runs: halfway through learning."""
    return (setup.initial + question.spec.budget.runs - question.spec.budget.audit) // 2


def next_control(
    question: Question, setup: Setup, runs: Sequence[RunRecord], previous: Fits | None
) -> Point | None:
    budget = question.spec.budget.runs - question.spec.budget.audit
    since = len(runs) - controls_begin(question, setup)
    if not 0 <= since < min(CONTROLS, budget // RUNS_PER_CONTROL):
        return None
    done = [run for run in runs if run.state == RunState.DONE]
    suspects = _suspects(question, setup, done, previous)
    for name in sorted(suspects, key=suspects.__getitem__):
        # A discrete or dependent input may not be able to take the control's value.
        if question.marginals[name].tabled and not _alike_but_for(name, runs):
            # On the edge of failure, which is where the input would matter.
            closest = min(
                done, key=lambda run: min(map(abs, question.margins(run.inputs, run.outputs)))
            )
            marginal = question.marginals[name]
            score = -FAR if closest.inputs[name] > marginal.value(0.0) else FAR
            return closest.inputs | {name: marginal.written(float(marginal.value(score)))}
    return None


def unused_inputs(
    question: Question, setup: Setup, done: Sequence[RunRecord], previous: Fits | None
) -> list[str]:
    """Where no control was run, only an effect far under any real input's counts as none."""
    proven, doubtful = set(), set()
    suspects = _suspects(question, setup, done, previous)
    for name, effect in suspects.items():
        if groups := _alike_but_for(name, done):
            same = all(run.outputs == group[0].outputs for group in groups for run in group)
            if same and not all(_on_plateau(group, done) for group in groups):
                proven.add(name)
        elif effect < NO_EFFECT and name not in setup.law.seeds:  # only a control can tell of one
            doubtful.add(name)
    alone = replace(setup, condition=parse_condition("y < 0"), fixed=(), sources=())
    for output in done[0].outputs:  # a fit for each is dear, so only while there is doubt
        if doubtful and all(output in run.outputs for run in done):
            values = np.array([np.mean(run.outputs[output]) for run in done])
            own = Evidence([run.inputs for run in done], (values - np.median(values)).tolist())
            doubtful -= {
                n for n, effect in _effects(alone, own, None).items() if effect >= NO_EFFECT
            }
    return [name for name in suspects if name in proven | doubtful]


def _on_plateau(group: Sequence[RunRecord], done: Sequence[RunRecord]) -> bool:
    """There no input changes the outputs, so a control proves nothing."""
    alike = sum(run.outputs == group[0].outputs for run in done)
    return max(len(group), len(done) / 10) + 1 < alike < len(done)


def _suspects(
    question: Question, setup: Setup, done: Sequence[RunRecord], previous: Fits | None
) -> dict[str, float]:
    """With their effects. One that failure.when or a law names need not reach the solver."""
    if len(done) < max(RUNS_PER_INPUT * len(question.marginals), setup.fewest_runs):
        return {}
    effects = _effects(setup, evidence_from(question, done), previous)
    parents = {spelling(name) for each in question.marginals.values() for name in each.parents}
    compared = question.condition.names | parents
    return {
        n: effect
        for n, effect in effects.items()
        if effect < SUSPECT and spelling(n) not in compared and n in question.marginals
    }


def _effects(setup: Setup, evidence: Evidence, previous: Fits | None) -> dict[str, float]:
    """How far the surrogates' means move when the runs swap their values of each input."""
    case, found = Case.fitted(setup, evidence, previous), dict.fromkeys(setup.law.marginals, 0.0)
    x, comparisons = case.law.locate(evidence.points), [m.system for m in case.posterior.margins]
    for each, margins in zip(comparisons, evidence.table.T, strict=True):
        if np.ptp(margins) > 0:
            mean = each.predict(x)[0]
            for k, name in enumerate(found):
                swapped = x[:, : len(found)].clone()
                swapped[:, k] = _swapped(x[:, k])
                moved = (each.predict(case.law.extended(swapped))[0] - mean).std() / mean.std()
                found[name] = max(found[name], float(moved))
    return found


def _swapped(values: Tensor) -> Tensor:
    """The values of a grid repeat, and may come back to their own runs. They then go by rank."""
    half = len(values) // 2
    if (values.roll(half) == values).sum() <= half:
        return values.roll(half)
    ranked, order = values.sort(stable=True)
    return values.scatter(0, order, ranked.roll(half))


def _alike_but_for(name: str, runs: Sequence[RunRecord]) -> list[list[RunRecord]]:
    groups = defaultdict(list)
    for run in runs:
        groups[tuple(sorted(each for each in run.inputs.items() if each[0] != name))].append(run)
    return [group for group in groups.values() if len(group) > 1]
