"""The failure condition: comparisons of arithmetic expressions, joined by `and` and `or`. It is
parsed, and never evaluated as Python."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass

from agent.errors import InputError
from agent.problem.failure.equality import Equality, equality_of
from agent.problem.failure.expression import (
    DISGUISE,
    Expression,
    ShapeError,
    Values,
    compile_expression,
    finite,
    source_of,
)
from agent.problem.failure.logic import Logic
from agent.problem.failure.parts import Parts, parts_of

LONGEST = 2000  # characters
MOST_MODES, MOST_CUTS = 20, 64
SIGNS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)

# Engineers call things "yield" and "lambda", so Python's keywords are disguised while parsing.
KEYWORDS = re.compile(rf"\b({'|'.join(sorted(set(keyword.kwlist) - {'and', 'or'}))})\b")
QUOTED = re.compile(r"""('[^']*'|"[^"]*")""")
CAPITALS = re.compile(
    r"(?:(?<=[\w)] )|(?<=^ ))(AND|OR|And|Or)(?= [\w(])"
)  # where no name could stand


@dataclass(frozen=True)
class Comparison:
    """A mode of failure: `smaller < larger`, or `smaller <= larger` if `tie_fails`."""

    text: str
    smaller: Expression
    larger: Expression
    tie_fails: bool
    names: frozenset[str]  # in their `spelling`
    difference: ast.expr  # the margin, as it is written
    equality: Equality | None = None  # if it is one; `smaller` is then its margin

    def margin(self, values: Values) -> float:
        try:
            sides = self.smaller(values), self.larger(values)
            if any(isinstance(side, Sized) for side in sides):
                raise ShapeError(_compares_an_array(self.text))
            return finite(sides[0] - sides[1])
        except ShapeError:
            raise
        except (ArithmeticError, ValueError):
            return math.nan

    def fails(self, margin: float) -> bool:
        return margin < 0 or (margin == 0 and self.tie_fails)


@dataclass(frozen=True)
class Condition:
    modes: Sequence[Comparison]
    logic: Logic

    @property
    def names(self) -> frozenset[str]:
        return frozenset(name for each in self.modes for name in each.names)

    def unknown(self, known: Iterable[str]) -> list[str]:
        """The names that it needs and `known` lacks."""
        return sorted(self.names - set(map(spelling, known)))

    def check_shapes(self, lengths: Mapping[str, int | None]) -> None:
        """Before any run, from the arrays that are declared. None is a length not known yet."""
        lengths = {spelling(name): length for name, length in lengths.items()}
        for mode in self.modes:
            if _is_array(mode.difference, lengths):
                raise ShapeError(_compares_an_array(mode.text))
            for node in ast.walk(mode.difference):
                if isinstance(node, ast.Subscript) and (n := lengths.get(source_of(node.value))):
                    compile_expression(node, set(), 0)({source_of(node.value): [0.0] * n})

    def check_constants(self, constants: Mapping[str, float]) -> None:
        """A part that no run can change must have a value, or every run would be a crash."""
        values = {spelling(name): value for name, value in constants.items()}
        for mode in self.modes:
            if not mode.equality:
                _fixed_value(mode.difference, values)

    def check_flags(self, outputs: Values) -> None:
        """A quantity that varies smoothly would never equal its constant, and so never fail."""
        outputs = {spelling(name): value for name, value in outputs.items()}
        for equality in filter(None, (mode.equality for mode in self.modes)):
            for side in (side for side in equality.sides if side.name in outputs):
                if not float(value := side.value(outputs)).is_integer():
                    raise ShapeError(
                        f'"{equality.text}" needs a flag or a count, and {side.name} is '
                        f"{value:g}. Use <, <=, > or >=."
                    )

    def margins(self, values: Values) -> list[float]:
        """Of each mode: negative on failure, 0 on a tie, and NaN where it has no finite value.
        Raises `ShapeError`."""
        values = {spelling(name): value for name, value in values.items()}
        return [each.margin(values) for each in self.modes]

    def parts(self, values: Values, arrays: Iterable[str]) -> list[Parts | None]:
        """Of each mode whose margin is the least over the entries of some of these arrays."""
        values = {spelling(name): value for name, value in values.items()}
        spelt = set(map(spelling, arrays))
        return [
            None
            if each.equality
            else parts_of(each.difference, values, own)
            if (own := sorted(each.names & spelt))
            else None
            for each in self.modes
        ]

    def fails(self, margins: Iterable[float]) -> bool:
        return self.logic.fails([m.fails(v) for m, v in zip(self.modes, margins, strict=True)])


def parse_condition(text: str) -> Condition:
    modes: dict[str, Comparison] = {}
    logic = _logic(syntax_of(text, 'a comparison such as "abs(sag) > span / 250"'), modes)
    # In "a < 0 or (a < 0 and b < 0)", b has no say.
    used = sorted({k for cut in logic.cuts for k in cut})
    cuts = tuple(tuple(map(used.index, cut)) for cut in logic.cuts)
    return Condition([list(modes.values())[k] for k in used], Logic(cuts))


def _logic(node: ast.expr, modes: dict[str, Comparison]) -> Logic:
    """Adds its comparisons to `modes`, each once."""
    match node:
        case ast.BoolOp(word, operands):
            join = operator.or_ if isinstance(word, ast.Or) else operator.and_
            parts = [_logic(each, modes) for each in operands]
        case ast.Compare(first, signs, rest) if all(type(each) in SIGNS for each in signs):
            join, parts = operator.and_, []
            for left, sign, right in zip([first, *rest], signs, rest, strict=False):
                key, comparison = _comparison(left, sign, right)
                modes.setdefault(key, comparison)
                parts.append(Logic(((list(modes).index(key),),)))
        case ast.Compare() if equality := equality_of(node):
            names = frozenset(equality.names)
            mode = Comparison(equality.text, equality.margin, _zero, False, names, node, equality)
            modes.setdefault(mode.text, mode)
            return Logic(((list(modes).index(mode.text),),))
        case _:
            raise InputError(
                f'expected a comparison with <, <=, >, >=, == or !=, such as "y < 0", got '
                f'"{source_of(node)}".'
            )
    whole = parts[0]
    for part in parts[1:]:
        whole = join(whole, part)
        if len(modes) > MOST_MODES or len(whole.cuts) > MOST_CUTS:
            raise InputError(
                f"may have at most {MOST_MODES} comparisons, which fail in at most {MOST_CUTS} "
                "combinations. Join like ones with min or max."
            )
    return whole


def _zero(_: Values) -> float:
    return 0.0


def _comparison(left: ast.expr, sign: ast.cmpop, right: ast.expr) -> tuple[str, Comparison]:
    """With a key that is the same whichever way round it is written."""
    names: set[str] = set()
    sides = (left, right) if isinstance(sign, ast.Lt | ast.LtE) else (right, left)
    smaller, larger = (compile_expression(side, names, 0) for side in sides)
    tie, text = isinstance(sign, ast.LtE | ast.GtE), source_of(ast.Compare(left, [sign], [right]))
    key = f"{source_of(sides[0])} {tie} {source_of(sides[1])}"
    difference = ast.BinOp(sides[0], ast.Sub(), sides[1])
    return key, Comparison(text, smaller, larger, tie, frozenset(names), difference)


def _fixed_value(node: ast.expr, constants: Mapping[str, float]) -> float | None:
    """None if it depends on anything else."""
    match node:
        case ast.Name():
            return constants.get(source_of(node))
        case ast.Subscript():
            return None
    operands = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    parts = [_fixed_value(each, constants) for each in operands if isinstance(each, ast.expr)]
    try:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and parts[1] == 0:
            raise ZeroDivisionError
        return None if None in parts else finite(compile_expression(node, set(), -1)(constants))
    except (ArithmeticError, ValueError):
        raise InputError(
            f'"{source_of(node):.100}" has no finite value, whatever a run gives. Mend it.'
        ) from None


def _is_array(node: ast.AST, arrays: Container[str]) -> bool:
    match node:
        case ast.Name():
            return source_of(node) in arrays
        case ast.Call(ast.Name(name), operands):
            reduces = name.lower() in ("min", "max") and len(operands) == 1
            return not reduces and any(_is_array(each, arrays) for each in operands)
        case ast.BinOp() | ast.UnaryOp():
            return any(_is_array(each, arrays) for each in ast.iter_child_nodes(node))
    return False


def _compares_an_array(text: str) -> str:
    return f'"{text}" compares a whole array. Make one number of it, as max(a), min(a) or a[0] do.'


def is_name(name: str) -> bool:
    """Whether a condition can refer to this name."""
    return name.isidentifier() and name not in ("and", "or")


def spelling(name: str) -> str:
    """Look-alikes, such as the micro sign and mu, are one name."""
    return unicodedata.normalize("NFKC", name)


def syntax_of(text: str, wanted: str) -> ast.expr:
    if len(text) > LONGEST:
        raise InputError(f"is longer than {LONGEST} characters. Let the simulator compute it.")
    parts = QUOTED.split(text)  # a word in quotes is left as it is
    if any("#" in part for part in parts[::2]):  # Python would drop the rest as a comment
        raise InputError('"#" cannot be part of a condition. Put the comment after the quotes.')
    parts[::2] = (re.sub(r"\s+", " ", part).replace("^", "**") for part in parts[::2])
    parts[::2] = (CAPITALS.sub(lambda word: word[0].lower(), part) for part in parts[::2])
    parts[::2] = (KEYWORDS.sub(rf"\1{DISGUISE}", part) for part in parts[::2])
    source = "".join(parts).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'cannot read "{text}". Write {wanted}.') from None
