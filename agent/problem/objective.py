"""What a design is judged by, besides its reliability: an objective, and plain constraints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from agent.problem.failure.condition import Condition, spelling
from agent.problem.failure.expression import Expression
from agent.problem.inputs.marginal import Array

Designs = Mapping[str, Array]  # each variable's value in k designs


@dataclass(frozen=True)
class Objective:
    formula: Expression
    required: Mapping[str, Condition]  # by their texts; each "fails" where it is met
    constants: Mapping[str, float]

    def __call__(self, designs: Designs) -> Array:
        """Infinite where it has no value."""
        return self._values(self.formula, designs)

    def excesses(self, designs: Designs) -> dict[str, Array]:
        """By how much each constraint is missed, as a share of its sides; negative if it is met."""
        found = {}
        for text, each in self.required.items():
            shares = []
            for mode in each.modes:
                a, b = self._values(mode.smaller, designs), self._values(mode.larger, designs)
                with np.errstate(invalid="ignore"):
                    share = np.nan_to_num((a - b) / (abs(a) + abs(b) + 1e-300), nan=1)
                shares.append(share + 1e-15 * (not mode.tie_fails))  # a tie misses a strict one
            found[text] = reduce(np.minimum, each.logic.by_cut(shares, np.maximum))
        return found

    def violation(self, designs: Designs) -> Array:
        """0 for a design that may be chosen."""
        total = np.isinf(self(designs)).astype(float)
        return sum((each.clip(min=0) for each in self.excesses(designs).values()), total)

    def _values(self, expression: Expression, designs: Designs) -> Array:
        columns: Sequence[Array] = list(designs.values())
        known = {spelling(name): value for name, value in {**self.constants, **designs}.items()}
        try:
            return np.full(len(columns[0]), expression(known), float)  # type: ignore[arg-type]
        except (ArithmeticError, ValueError):
            if (count := len(columns[0])) == 1:
                return np.array([math.inf])
            halves = slice(count // 2), slice(count // 2, None)
            parts = ({name: each[half] for name, each in designs.items()} for half in halves)
            return np.concatenate([self._values(expression, each) for each in parts])
