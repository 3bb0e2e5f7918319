"""Marks for "no value" among test data, such as 99.00 or -999."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from adapters.sheets.sheet import Cell
from adapters.tables.decimals import Decimals
from adapters.text import parse_number
from agent.errors import InputError
from agent.problem.layout import is_number

NINES = re.compile(r"-?(?=9\.?9)[9.]+(e\+\d+)?")
FULL_WORDS = (32767, 32768, 65535, 2147483647, 2147483648)  # the ends of 16 and 32 bits
HUGE = 1e6  # times the size of all other data, as the fills 1e20 and 9.97e36 are
APART = 3  # ranges of the other data, between them and a value that is 0, -1 or repeated


def marks_of(given: Any) -> list[float | str]:
    """From the key `missing`."""
    marks = given if isinstance(given, list) else [given]
    if not all(is_number(each) or isinstance(each, str) for each in marks):
        raise InputError(f'missing: expected a list such as [-999, "NA"], got {given!r:.60}.')
    return [_value(each if isinstance(each, str) else float(each)) for each in marks]


def is_marked(cell: Cell, marks: Sequence[float | str]) -> bool:
    """A number need agree only as far as a single-precision one would."""
    value = _value(cell)
    if isinstance(value, str):
        return value in marks
    return any(not isinstance(m, str) and math.isclose(value, m, rel_tol=1e-7) for m in marks)


def suspected_marks(data: Sequence[float]) -> list[float]:
    """The values that look like such marks, and lie apart from the rest."""
    counts = Counter(data)
    rest = sorted(value for value in counts if not _is_customary(value))
    if len(rest) < 3:
        return []
    found = [value for value in counts.keys() - rest if _is_outside(value, rest)]
    for ends in (slice(None, 1), slice(-1, None)):
        (value,), others = rest[ends], [each for each in rest if [each] != rest[ends]]
        size = max(abs(others[0]), abs(others[-1]))
        likely = counts[value] > 1 or value in (0, -1)
        if abs(value) > HUGE * size or (likely and others[4:] and _is_apart(value, others)):
            found.append(value)
    return sorted(found)


def _is_customary(value: float) -> bool:
    return bool(NINES.fullmatch(f"{value:.7g}")) or abs(value) in FULL_WORDS


def _is_outside(value: float, rest: Sequence[float]) -> bool:
    """A real 99 would have neighbours."""
    size = max(abs(rest[0]), abs(rest[-1]))
    return abs(value) > 1.5 * size or value < 0 <= rest[0] or _is_apart(value, rest)


def _is_apart(value: float, rest: Sequence[float]) -> bool:
    return max(rest[0] - value, value - rest[-1]) > APART * (rest[-1] - rest[0])


def _value(cell: Cell) -> float | str:
    if not isinstance(cell, str):
        return "nan" if math.isnan(cell) else cell
    number = parse_number(Decimals().read(cell.strip(), ""))
    return cell.strip().casefold() if number is None else number
