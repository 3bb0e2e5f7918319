"""From a sheet's cells to numbers by name."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from adapters.tables import places
from adapters.tables.decimals import Decimals
from adapters.tables.sheet import Cell, Sheet
from adapters.text import is_numeric, parse_number

# How programs and people say that there is no number.
NOTHING = re.compile(
    r"|-+|\*+|\?|\u2013|\u2014|[+-]?(nan|inf|infinity)|#?n/?a|#[\w/]+[!?]|null|none|missing"
    r"|fail(ed)?|crash(ed)?|error|timeout|diverged",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Line:
    place: str  # for messages
    numbers: dict[str, float]  # NaN where there is none
    words: dict[str, str]


def find_columns(sheet: Sheet, names: Collection[str]) -> dict[str, int]:
    """Of those that it has."""
    columns: dict[str, int] = {}
    for name in names:
        # E and e may both be names, and then neither stands for the other.
        others = set(names) - {name}
        found = [i for i in places(name, sheet.headings) if sheet.headings[i] not in others]
        if len(found) > 1 or (found and found[0] in columns.values()):
            raise ValueError(f'it is not clear which column is "{name}". Give each its exact name')
        if found:
            columns[name] = found[0]
    return columns


def read_lines(sheet: Sheet, columns: Mapping[str, int], words: Collection[str] = ()) -> list[Line]:
    """The `columns` are numbers, but for those in `words`."""
    decimals, lines = Decimals(), []
    for number, cells in _data(sheet, columns):
        line = Line(f"row {number}", {}, {})
        for name, cell in cells.items():
            if name in words:
                line.words[name] = str(cell)
            else:
                line.numbers[name] = _number(cell, f'row {number}, column "{name}"', decimals)
        lines.append(line)
    decimals.check()
    return lines


def _data(sheet: Sheet, columns: Mapping[str, int]) -> Iterator[tuple[int, dict[str, Cell]]]:
    for position, (number, row) in enumerate(sheet.rows):
        if short := [name for name, index in columns.items() if index >= len(row)]:
            raise ValueError(
                f'row {number} ends before the column "{short[0]}". Complete or remove it'
            )
        cells = {name: row[index] for name, index in columns.items()}
        units = not position and not any(_has_number(cell) for cell in cells.values())
        repeated = all(cells[name] == sheet.headings[index] for name, index in columns.items())
        if any(cell != "" for cell in cells.values()) and not (units or repeated):
            yield number, cells


def _has_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_numeric(cell) or bool(re.match(r"\W{0,2}\d[^/]", cell))


def _number(cell: Cell, place: str, decimals: Decimals) -> float:
    if isinstance(cell, str):
        if NOTHING.fullmatch(cell):
            return math.nan
        if (number := parse_number(decimals.read(cell, place))) is None:
            raise ValueError(
                f"{place}: {cell!r:.60} is no number. Write a plain one, or nothing for a crash"
            )
        cell = number
    return cell if math.isfinite(cell) else math.nan
