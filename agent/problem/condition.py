"""The failure condition: one comparison of arithmetic expressions, parsed and never evaluated
as Python."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from agent.errors import InputError, suggest

LONGEST = 2000  # characters
DEEPEST = 100  # operations within operations

# Engineers call things "yield" and "lambda", so Python's keywords are disguised while parsing.
KEYWORDS = re.compile(rf"\b({'|'.join(sorted(set(keyword.kwlist) - {'and', 'or'}))})\b")
DISGUISE = "\N{MODIFIER LETTER PRIME}"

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


@dataclass(frozen=True)
class Condition:
    """Failure is `smaller < larger`, or `smaller <= larger` if `tie_fails`."""

    smaller: Expression
    larger: Expression
    tie_fails: bool
    names: frozenset[str]  # in their `spelling`

    def unknown(self, known: Iterable[str]) -> list[str]:
        """The names that it needs and `known` lacks."""
        return sorted(self.names - set(map(spelling, known)))

    def margin(self, values: Mapping[str, float]) -> float:
        """Negative on failure, 0 on a tie, and NaN where the condition has no finite value."""
        values = {spelling(name): value for name, value in values.items()}
        try:
            return _finite(self.smaller(values) - self.larger(values))
        except (ArithmeticError, ValueError):
            return math.nan

    def fails(self, margin: float) -> bool:
        return margin < 0 or (margin == 0 and self.tie_fails)


def parse_condition(text: str) -> Condition:
    match _syntax(text):
        case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as sign], [right]):
            names: set[str] = set()
            sides = [_compile(left, names, 0), _compile(right, names, 0)]
            smaller, larger = sides if isinstance(sign, ast.Lt | ast.LtE) else reversed(sides)
            return Condition(smaller, larger, isinstance(sign, ast.LtE | ast.GtE), frozenset(names))
        case ast.BoolOp() | ast.Compare(ops=[_, _, *_]):
            raise InputError(
                'only one comparison is supported. For "a < 0 or b < 0" write "min(a, b) < 0"; '
                'for "and", use max.'
            )
    raise InputError(f'expected a comparison with <, <=, > or >=, such as "y < 0", got "{text}".')


def is_name(name: str) -> bool:
    """Whether a condition can refer to this name."""
    return name.isidentifier() and name not in ("and", "or")


def spelling(name: str) -> str:
    """Look-alikes, such as the micro sign and mu, are one name."""
    return unicodedata.normalize("NFKC", name)


def _syntax(text: str) -> ast.expr:
    if len(text) > LONGEST:
        raise InputError(f"is longer than {LONGEST} characters. Let the simulator compute it.")
    if "#" in text:  # Python would drop the rest as a comment
        raise InputError('"#" cannot be part of a condition. Put the comment after the quotes.')
    source = KEYWORDS.sub(rf"\1{DISGUISE}", " ".join(text.split()).replace("^", "**"))
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f'cannot read "{text}". Write a comparison such as "abs(sag) > span / 250".'
        ) from None


def _compile(node: ast.expr, names: set[str], depth: int) -> Expression:
    """Turns a syntax tree into a function of the values, and adds its variables to `names`."""

    def apply(function: Callable[..., float], *operands: ast.expr) -> Expression:
        parts = [_compile(operand, names, depth + 1) for operand in operands]
        # Checked at each step, as min and max would hide a NaN.
        return lambda values: _finite(function(*(part(values) for part in parts)))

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
        f'"{ast.unparse(node)}" is not allowed. Use numbers, names, + - * / ** and '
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


def _finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ArithmeticError
    return float(number)
