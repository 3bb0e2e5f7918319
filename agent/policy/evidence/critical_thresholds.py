"""Margins that move by the same amount in every run when the threshold of `[solve]` does.

Those of `y > spec` do. For one such as `factor * load > strength`, each run has a critical value of
the threshold, at which it begins to fail. The distance to that takes the margin's place.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from agent.config.question import Question
from agent.errors import InputError
from agent.policy.evidence.evidence import Evidence
from agent.problem.failure.condition import spelling
from agent.problem.failure.thresholds import added_part
from agent.problem.inputs.marginal import Array
from agent.result import Caution
from storage.records import RunRecord
from storage.states import RunState

STEP = 1e-6  # of the range, for the slopes at its ends

Margin = Callable[[float], float]  # of one comparison in one run, at a value of the threshold


def critical_margins(question: Question, runs: Sequence[RunRecord], plain: Evidence) -> Evidence:
    """From the `plain` evidence of these runs."""
    ((name, value),) = question.threshold.items()
    if not (uneven := _uneven(question)) or not plain.answered.points:
        return plain
    table, cautions = plain.table.copy(), list(plain.cautions)
    for k in uneven:
        margins, (risky, safe) = _margins(question, runs, k)
        table[~np.isnan(table[:, k]), k] = np.sign(safe - risky) * (
            value - _critical(margins, risky, safe)
        )
        if count := sum(each(safe) < 0 <= each(risky) for each in margins):
            cautions.append(
                Caution(
                    "not_monotonic",
                    f"In {count} of the runs, {name} acts the other way round than in the rest. "
                    "Those count as failing at every value, which raises the bound.",
                )
            )
    parts = [[None if k in uneven else part for k, part in enumerate(each)] for each in plain.parts]
    return replace(plain, margins=table.tolist(), parts=parts, cautions=cautions)


def shifts_of(question: Question, runs: Sequence[RunRecord]) -> Callable[[float], Array]:
    """By how much each of those margins is higher at another value of the threshold."""
    ((name, anchor),) = question.threshold.items()
    constants = {spelling(key): value for key, value in question.constants.items()}
    parts = [added_part(mode, spelling(name), constants) for mode in question.condition.modes]
    ways = {k: -np.sign(np.subtract(*_margins(question, runs, k)[1])) for k in _uneven(question)}

    def added(value: float) -> Array:
        values = constants | {spelling(name): value}
        return np.array([part(values) if part else ways[k] * value for k, part in enumerate(parts)])

    return lambda value: added(value) - added(anchor)


def _uneven(question: Question) -> list[int]:
    name, constants = spelling(*question.threshold), set(map(spelling, question.constants))
    modes = enumerate(question.condition.modes)
    return [k for k, mode in modes if not added_part(mode, name, constants)]


def _margins(
    question: Question, runs: Sequence[RunRecord], k: int
) -> tuple[list[Margin], tuple[float, float]]:
    """Of each run that is done; and the range's ends, with the one that most find safer last."""
    assert question.spec.solve
    mode, name = question.condition.modes[k], spelling(question.spec.solve.variable)

    def margin(values: dict[str, float], value: float) -> float:
        if np.isnan(found := mode.margin(values | {name: value})):
            raise InputError(
                f'"{mode.text}" has no value at {name} = {value:g}. Narrow solve.range.'
            )
        return found

    margins: list[Margin] = [
        partial(margin, question.compared(run.inputs, run.outputs))
        for run in runs
        if run.state == RunState.DONE
    ]
    low, high = question.spec.solve.range
    rising = sum(np.sign(each(high) - each(low)) for each in margins) >= 0
    return margins, (low, high) if rising else (high, low)


def _critical(margins: Sequence[Margin], risky: float, safe: float) -> Array:
    """Beyond an end it goes on in proportion to the margin there, as smoothly as it can for the
    run that comes nearest."""

    def beyond(end: float, other: float) -> Array:
        found = np.array([each(end) for each in margins])
        nearest, step = int(np.abs(found).argmin()), STEP * (other - end)
        slope = abs((margins[nearest](end + step) - found[nearest]) / step)
        return np.asarray(np.abs(found) / (slope or np.abs(found).max() / abs(other - end) or 1))

    way = np.sign(safe - risky)
    always, never = safe + way * beyond(safe, risky), risky - way * beyond(risky, safe)
    tolerance = 1e-14 * abs(safe - risky)
    return np.array(
        [
            always[i]
            if each(safe) < 0
            else never[i]
            if each(risky) >= 0
            else brentq(each, risky, safe, xtol=tolerance)
            for i, each in enumerate(margins)
        ]
    )
