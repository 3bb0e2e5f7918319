"""An array output at one point of the inputs, entry by entry, as the surrogate predicts it."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agent.problem.failure.condition import Comparison
from agent.problem.failure.expression import Values, compile_expression, source_of
from agent.problem.failure.parts import Integers
from agent.problem.inputs.marginal import Array
from agent.problem.law import Point
from agent.service.fitted import FittedStudy


@dataclass(frozen=True)
class Profile:
    array: str
    quantity: str  # as in "abs(stress)"; empty if it is the margin
    entries: Integers
    mean: Array
    std: Array
    limit: float
    fails_above: bool


def profiles_at(fitted: FittedStudy, mode: int, point: Point) -> Iterator[Profile]:
    """One for each array of that comparison, if its entries were learnt."""
    predicted = fitted.margins[mode].entries(fitted.locate(point))
    if not (predicted and (parts := fitted.case.evidence.parts[0][mode])):
        return
    means, stds = (each[0].cpu().numpy() for each in predicted)
    question = fitted.question.at(getattr(fitted.goal, "value", None))
    quantity, limit, way = _compared(question.condition.modes[mode], question.compared(point, {}))
    # An entry has several parts where `abs` lets it fail on either side.
    order = means.argsort()
    numbers, first = np.unique(parts.entries[order], return_index=True)
    entries, arrays = np.divmod(numbers, len(parts.arrays))
    for k, name in enumerate(parts.arrays):
        if (own := (arrays == k) & (numbers >= 0)).any():
            worst = order[first[own]]
            mean = limit + way * means[worst]
            yield Profile(name, quantity, entries[own], mean, stds[worst], limit, way < 0)


def _compared(mode: Comparison, inputs: Values) -> tuple[str, float, int]:
    """What the worst is taken of, its limit, and its sign in the margin. Unless one side is a plain
    `max` or `min` and the inputs settle the other, that is the margin itself."""
    assert isinstance(mode.difference, ast.BinOp)
    left, right = mode.difference.left, mode.difference.right
    for side, other, extreme, way in ((right, left, "max", -1), (left, right, "min", 1)):
        names: set[str] = set()
        limit = compile_expression(other, names, 0)
        match side:
            case ast.Call(ast.Name(word), [inner]) if word.lower() == extreme:
                if names <= inputs.keys():
                    return source_of(inner), float(limit(inputs)), way
    return "", 0.0, 1
