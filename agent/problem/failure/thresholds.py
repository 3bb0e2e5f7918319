"""How a comparison's margin depends on one name, as far as its text tells."""

import ast
from collections.abc import Collection, Iterator

from agent.problem.failure.condition import Comparison
from agent.problem.failure.expression import Expression, compile_expression, source_of


def added_part(mode: Comparison, name: str, constants: Collection[str]) -> Expression | None:
    """What the name adds to the margin, if that is the same in every run, as in `y > 2 * spec`."""
    parts = []
    for sign, term in _terms(mode.difference, 1):
        names: set[str] = set()
        expression = compile_expression(term, names, 0)
        if name in names:
            if not names <= {name, *constants}:
                return None
            parts.append((sign, expression))
    return lambda values: sum(sign * each(values) for sign, each in parts)


def is_monotonic(mode: Comparison, name: str, low: float) -> bool:
    """Whether each run's margin surely moves one way as the name rises from `low`."""

    def uses(node: ast.AST) -> int:
        return sum(isinstance(n, ast.Name) and source_of(n) == name for n in ast.walk(node))

    def may_turn(node: ast.AST) -> bool:
        match node:
            case ast.Call(ast.Name(function), [inner]) if function.lower() == "abs":
                return bool(uses(inner))
            case ast.BinOp(inner, ast.Pow(), _) | ast.BinOp(_, ast.Div(), inner):
                return bool(uses(inner)) and not (low > 0 and _is_product(inner))
        return False

    return uses(mode.difference) == 1 and not any(map(may_turn, ast.walk(mode.difference)))


def _is_product(node: ast.expr) -> bool:
    """Which keeps its sign while its factors do."""
    return not any(isinstance(each, ast.Add | ast.Sub | ast.Call) for each in ast.walk(node))


def _terms(node: ast.expr, sign: int) -> Iterator[tuple[int, ast.expr]]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            yield from _terms(left, sign)
            yield from _terms(right, -sign if isinstance(operator, ast.Sub) else sign)
        case ast.UnaryOp(ast.USub(), inner):
            yield from _terms(inner, -sign)
        case _:
            yield sign, node
