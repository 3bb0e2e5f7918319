"""Arithmetic on named numbers and arrays, from a syntax tree. Arrays go entry by entry."""

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence, Sized
from functools import partial, reduce
from typing import Any

import numpy as np

from agent.errors import InputError, suggest

DEEPEST = 100  # operations within operations
DISGUISE = "\N{MODIFIER LETTER PRIME}"  # ends a name that is one of Python's keywords

Values = Mapping[str, float | Sequence[float]]
Expression = Callable[[Values], Any]  # gives a float, or a NumPy array of two or more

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
# Those that take no arrays, and what does. Numbers keep `math`, whose digits no processor changes.
ENTRYWISE: dict[Callable[..., float], Callable[..., Any]] = {
    math.pow: np.power,
    math.sqrt: np.sqrt,
    math.exp: np.exp,
    math.log: np.log,
    min: lambda *each: reduce(np.minimum, each) if each[1:] else each[0].min(),
    max: lambda *each: reduce(np.maximum, each) if each[1:] else each[0].max(),
}


class ShapeError(InputError):
    """The arrays do not fit what is asked of them."""


def source_of(node: ast.expr) -> str:
    try:
        return ast.unparse(node).replace(DISGUISE, "")
    except RecursionError:
        return "..."


def compile_expression(node: ast.expr, names: set[str], depth: int) -> Expression:
    """Turns a syntax tree into a function of the values, and adds its variables to `names`."""

    def apply(function: Callable[..., float], *operands: ast.expr) -> Expression:
        parts = [compile_expression(operand, names, depth + 1) for operand in operands]
        return lambda values: _applied(function, [part(values) for part in parts], node)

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
            return lambda values: _value(values[name])
        case ast.Subscript(ast.Name() as array, index):
            whole = compile_expression(array, names, depth + 1)
            return partial(_entry, whole, source_of(array), _index(index, node))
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
    if arguments < 1 if several else arguments != 1:
        wanted = "an array, or several arguments" if several else "one argument"
        raise InputError(f"{name} takes {wanted}, got {arguments}.")
    return FUNCTIONS[name]


def _applied(function: Callable[..., float], operands: list[Any], node: ast.expr) -> Any:
    """Checked at each step, as min and max would hide a NaN."""
    lengths = sorted({len(each) for each in operands if isinstance(each, np.ndarray)})
    if not lengths:
        return finite(function(operands) if function in (min, max) else function(*operands))
    if len(lengths) > 1:
        raise ShapeError(
            f'"{source_of(node)}" joins arrays of {lengths[0]} and {lengths[-1]} entries. They '
            "must be of one length."
        )
    with np.errstate(all="ignore"):
        entrywise: Callable[..., Any] = ENTRYWISE.get(function, function)
        found = entrywise(*operands)
    if not np.isfinite(found).all():
        raise ArithmeticError
    return _value(found if np.ndim(found) else float(found))


def _value(given: Any) -> Any:
    """An array of one entry is that number."""
    if not isinstance(given, Sized):
        return float(given)
    array = np.asarray(given, dtype=float)
    return array.item() if array.size == 1 else array


def _index(index: ast.expr, node: ast.expr) -> int:
    match index:
        case ast.Constant(int() as number) if not isinstance(number, bool):
            return number
        case ast.UnaryOp(ast.USub(), ast.Constant(int() as number)):
            return -number
    raise InputError(
        f'the index in "{source_of(node)}" must be a whole number: from 0, or -1 for the last.'
    )


def _entry(whole: Expression, name: str, index: int, values: Values) -> float:
    array = np.atleast_1d(whole(values))
    if not -len(array) <= index < len(array):
        has = f"{len(array)} entries, 0 to {len(array) - 1}" if array[1:].size else "one number"
        raise ShapeError(f'"{name}[{index}]" is out of range: {name} has {has}.')
    return float(array[index])


def finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ArithmeticError
    return float(number)
