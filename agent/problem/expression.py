"""Arithmetic on named values, from a syntax tree."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from agent.errors import InputError, suggest

DEEPEST = 100  # operations within operations
DISGUISE = "\N{MODIFIER LETTER PRIME}"  # ends a name that is one of Python's keywords

Expression = Callable[[Mapping[str, float]], float]

OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}


def source_of(node: ast.expr) -> str:
    try:
        return ast.unparse(node).replace(DISGUISE, "")
    except RecursionError:
        return "..."


def compile_expression(node: ast.expr, names: set[str], depth: int) -> Expression:
    """Turns a syntax tree into a function of the values, and adds its variables to `names`."""

    def apply(function: Callable[..., float], *operands: ast.expr) -> Expression:
        parts = [compile_expression(operand, names, depth + 1) for operand in operands]
        # Checked at each step, as min and max would hide a NaN.
        return lambda values: finite(function(*(part(values) for part in parts)))

    if depth > DEEPEST:
        raise InputError(f"is nested more than {DEEPEST} deep. Let the simulator compute it.")
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            if number > 1e308:
                raise InputError("has a number above 1e308. Use a smaller one.")
            return lambda _: float(number)
        case ast.Name(written):
            name = written.removesuffix(DISGUISE)
            names.add(name)
            return lambda values: float(values[name])
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return apply(OPERATORS[type(sign)], left, right)
        case ast.UnaryOp(unary, operand) if type(unary) in OPERATORS:
            return apply(OPERATORS[type(unary)], operand)
        case ast.Call(ast.Name(name), arguments, []):
            return apply(_function(name, len(arguments)), *arguments)
    raise InputError(
        f'"{source_of(node)}" is not allowed. Use numbers, names, + - * / ** and '
        f"{', '.join(FUNCTIONS)}."
    )


def _function(written: str, arguments: int) -> Callable[..., float]:
    name = written.lower()
    if name not in FUNCTIONS:
        raise InputError(f'unknown function "{written}". {suggest(name, FUNCTIONS)}')
    several = name in ("min", "max")
    if arguments < 2 if several else arguments != 1:
        wanted = "two or more arguments" if several else "one argument"
        raise InputError(f"{name} takes {wanted}, got {arguments}.")
    return FUNCTIONS[name]


def finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ArithmeticError
    return float(number)
