"""`==` and `!=`, which compare a flag or a discrete input with a constant."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agent.errors import InputError, suggest
from agent.problem.failure.expression import ShapeError, source_of
from agent.problem.layout import Layout, Value, is_discrete, is_number


@dataclass(frozen=True)
class Side:
    name: str | None = None  # or else it is a literal
    index: int | None = None
    literal: Value = 0.0

    def value(self, values: Mapping[str, Any]) -> Any:
        found = values[self.name] if self.name else self.literal
        entries = [found] if isinstance(found, int | float | str) else found
        if self.index is None and len(entries) > 1:
            raise ShapeError(f'"{self.name}" is an array. Compare one entry, as {self.name}[0].')
        if not -len(entries) <= (self.index or 0) < len(entries):
            raise ShapeError(f'"{self.name}[{self.index}]" is out of range.')
        return entries[self.index or 0]


@dataclass(frozen=True)
class Equality:
    text: str
    sides: tuple[Side, Side]
    equal: bool  # or else it holds when they differ

    @property
    def names(self) -> list[str]:
        return [side.name for side in self.sides if side.name]

    def margin(self, values: Mapping[str, Any]) -> float:
        """There is no more or less to it: -1 if it holds, and else 1."""
        left, right = (side.value(values) for side in self.sides)
        return -1.0 if (left == right) == self.equal else 1.0


def equality_of(node: ast.Compare) -> Equality | None:
    if len(node.ops) > 1 or not isinstance(node.ops[0], ast.Eq | ast.NotEq):
        return None
    sides = _side(node.left, node), _side(node.comparators[0], node)
    return Equality(source_of(node), sides, isinstance(node.ops[0], ast.Eq))


def _side(node: ast.expr, whole: ast.Compare) -> Side:
    match node:
        case ast.Name():
            return Side(source_of(node))
        case ast.Subscript(ast.Name() as name, index) if type(at := _literal(index)) is int:
            return Side(source_of(name), at)
    if is_number(literal := _literal(node)) or isinstance(literal, str):
        return Side(literal=literal)
    raise InputError(
        f'"{source_of(whole)}": == and != compare a name with a constant, and take no '
        "arithmetic. Use <, <=, > or >=."
    )


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return None


def check_equality(equality: Equality, layout: Layout) -> tuple[str, Value]:
    """Gives the name that is compared, and the constant. A name that is no input is an output."""
    spelt = layout.spelt

    def constant(side: Side) -> Any:
        entry = layout.inputs.get(spelt.get(side.name, "")) if side.name else side.literal
        return None if isinstance(entry, dict) else entry

    # What varies comes first, and a literal last.
    subject, other = sorted(equality.sides, key=lambda s: (constant(s) is not None, not s.name))
    if (value := constant(other)) is None or not subject.name:
        raise InputError(
            f'"{equality.text}" must compare a flag or a discrete input with a constant. Put a '
            "word in quotes."
        )
    name = spelt.get(subject.name, subject.name)
    if length := layout.lengths.get(name):
        subject.value({subject.name: [0.0] * length})
    if problem := _mismatch(name, value, layout):
        raise InputError(f'"{equality.text}": {problem}')
    return name, value


def _mismatch(name: str, value: Value, layout: Layout) -> str:
    entry = layout.inputs.get(name)
    if layout.is_text(name) != isinstance(value, str):
        return f"{name} is a {'word' if layout.is_text(name) else 'number'}, and {value!r} is none."
    if isinstance(entry, dict) and not is_discrete(entry):
        return f"{name} is continuous, and never equals a constant. Use <, <=, > or >=."
    if isinstance(entry, dict) and isinstance(values := entry.get("values"), list):
        never = f"{name} is never {value!r}. {suggest(str(value), map(str, values))}"
        return "" if value in values else never
    if (entry is None or isinstance(entry, dict)) and not float(value).is_integer():
        return f"a flag or a count is a whole number, and {value!r} is none. Use <, <=, > or >=."
    return ""
