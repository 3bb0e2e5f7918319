"""A margin as the least of many parts, one for each entry of an array.

`300 - max(abs(s))` is the least of `300 - s` and `300 + s`. The parts are smooth where the margin
has kinks.
"""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.problem.failure.expression import Values, compile_expression

MOST_PARTS = 80_000  # the longest array, with three `abs` in its expression
LEAST, GREATEST = 1, -1

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Parts:
    margins: Floats  # (parts,)
    entries: Integers  # of each: its entry times len(arrays), plus its array's number; or -1
    arrays: Sequence[str]

    def name(self, entry: int) -> str:
        index, array = divmod(entry, len(self.arrays))
        return f"{self.arrays[array]}[{index}]"


class Split(NamedTuple):
    """An expression as the extreme of some alternatives. Both are (alternatives, length)."""

    values: Floats
    entries: Integers

    def of_length(self, length: int) -> "Split":
        return Split(self.values.reshape(-1, length), self.entries.reshape(-1, length))

    def times(self, factor: Floats | float) -> "Split":
        return Split(*np.broadcast_arrays(self.values * factor, self.entries))


def parts_of(margin: ast.expr, values: Values, arrays: Sequence[str]) -> Parts | None:
    """Of a margin that has a value. None unless it is the least over entries of `arrays`."""
    found = Splitter(values, arrays).split(margin, LEAST)
    if not (found.entries >= 0).any():
        return None
    return Parts(found.values.ravel(), found.entries.ravel(), arrays)


def table_of(runs: Sequence[Parts | None]) -> Floats | None:
    """(runs, parts), or None unless all have the same parts."""
    found = [each for each in runs if each]
    alike = all(np.array_equal(each.entries, found[0].entries) for each in found)
    if not (found and alike and len(found) == len(runs)):
        return None
    return np.stack([each.margins for each in found])


@dataclass(frozen=True)
class Splitter:
    values: Values
    arrays: Sequence[str]

    def split(self, node: ast.expr, extreme: int) -> Split:
        match node:
            case ast.UnaryOp(sign, operand):
                return self._times(operand, -1 if isinstance(sign, ast.USub) else 1, extreme)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                second = self._times(right, -1 if isinstance(sign, ast.Sub) else 1, extreme)
                return _sum(self.split(left, extreme), second, extreme)
            case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
                return self._product(
                    left, right, isinstance(sign, ast.Div), extreme
                ) or self._whole(node)
            case ast.Call(ast.Name(name), operands):
                word = name.lower()
                if word == "abs" and extreme == GREATEST:
                    return _together([self._times(operands[0], sign, extreme) for sign in (1, -1)])
                if word == ("min" if extreme == LEAST else "max"):
                    found = _together([self.split(each, extreme) for each in operands])
                    return found if operands[1:] else found.of_length(1)
        return self._whole(node)

    def _times(self, node: ast.expr, sign: int, extreme: int) -> Split:
        return self.split(node, extreme * sign).times(sign)

    def _product(
        self, left: ast.expr, right: ast.expr, divides: bool, extreme: int
    ) -> Split | None:
        """A factor of one sign keeps the order of the alternatives, or turns it round."""
        for varied, other in [(left, right)] if divides else [(left, right), (right, left)]:
            factor = self._whole(other)
            if abs(sign := np.sign(factor.values).mean()) == 1:
                found = self.split(varied, extreme * int(sign))
                if len(found.values) > 1:
                    found = found.times(1 / factor.values if divides else factor.values)
                    return Split(found.values, _either(found.entries, factor.entries))
        return None

    def _whole(self, node: ast.expr) -> Split:
        names: set[str] = set()
        values = np.atleast_2d(compile_expression(node, names, 0)(self.values))
        own = [k for k, name in enumerate(self.arrays) if name in names and values.size > 1]
        entries = np.arange(values.size, dtype=np.int32)[None] * len(self.arrays)
        return Split(values, entries + own[0] if own else np.full_like(entries, -1))


def _together(splits: Sequence[Split]) -> Split:
    length = max(each.values.shape[1] for each in splits)
    widened = [each.times(np.ones(length)) for each in splits]
    return Split(*map(np.concatenate, zip(*widened, strict=True)))


def _sum(first: Split, second: Split, extreme: int) -> Split:
    """Every pair of alternatives. If those are too many, the side with fewer is taken whole."""
    if (
        max(len(a.values) * b.values.size for a, b in [(first, second), (second, first)])
        > MOST_PARTS
    ):
        first, second = sorted([first, second], key=lambda each: -len(each.values))
        whole = extreme * (extreme * second.values).min(0, keepdims=True)
        second = Split(whole, np.full(whole.shape, -1, np.int32))
    values = first.values[:, None] + second.values
    entries = _either(first.entries[:, None], second.entries)
    return Split(values, entries).of_length(values.shape[2])


def _either(first: Integers, second: Integers) -> Integers:
    return np.where(first >= 0, first, second)
