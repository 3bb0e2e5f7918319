"""From a sheet's cells to numbers by name."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from adapters.sheets.sheet import Cell, Sheet
from adapters.sheets.summaries import POSSIBLE, Entry, refuse_summaries
from adapters.tables import NOTHING, places
from adapters.tables.decimals import Decimals, is_number
from adapters.text import is_numeric, parse_number

NO_UNIT = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "none", "n/a")
HEDGED = re.compile(r"(about|around|approx\w*|ca?|circa|over|under|min|max)\.? +[+-]?\d.*")


@dataclass(frozen=True)
class Line:
    place: str  # for messages
    numbers: dict[str, float]  # NaN where there is none
    words: dict[str, str]
    gaps: dict[str, str] = field(default_factory=dict)  # what stands in place of such a number
    arrays: dict[str, Sequence[float]] = field(default_factory=dict)

    def gap(self, name: str) -> str:
        """A phrase for a cell that has no number."""
        if not (text := self.gaps.get(name)):
            return "is empty"
        return f"has the error {text:.40}" if text.startswith("#") else f"has {text!r:.40}"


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


def check_only_table(sheet: Sheet, names: Collection[str]) -> None:
    """An earlier table with these columns must not pass for a title. A summary may."""
    above = [(number, list(map(str, row))) for number, row in sheet.above]
    for position, (number, row) in enumerate(above if names else ()):
        if not all(places(name, row) for name in names):
            continue
        columns = [places(name, row)[0] for name in names]
        for _, below in above[position + 1 : position + 3]:  # the first may have units
            filled = max(columns) < len(below) and any(is_number(below[i]) for i in columns)
            if filled and not any(map(POSSIBLE.search, below)):
                raise ValueError(
                    f"row {number} begins a table with these columns, and another one follows "
                    "with other headings. Join them under one line of headings"
                )


def read_lines(
    sheet: Sheet,
    columns: Mapping[str, int],
    words: Collection[str] = (),
    outputs: Collection[str] = (),
) -> list[Line]:
    """The `columns` are numbers, but for those in `words`. An empty one of `outputs` is a crash."""
    decimals, lines, entries, mistake = Decimals(), [], [], None
    numeric = {index for name, index in columns.items() if name not in words}
    for number, row in _data(sheet, columns):
        line = Line(f"row {number}", {}, {})
        for name, index in columns.items():
            cell, place = row[index], f'row {number}, column "{name}"'
            if name in words:
                line.words[name] = str(cell)
                continue
            if (value := _number(cell, place, decimals)) is None:
                fix = ", or nothing for a crash" if name in outputs else ""
                mistake = mistake or f"{place}: {cell!r:.60} is no number. Write a plain one{fix}"
            if value is None or not math.isfinite(value):
                value, line.gaps[name] = math.nan, str(cell)
            line.numbers[name] = value
        lines.append(line)
        entries.append(Entry(number, _label(row, numeric), list(line.numbers.values())))
    with suppress(OverflowError):  # no row holds a sum that overflows
        refuse_summaries(entries)  # first, since its label may stand in a column of numbers
    if mistake:
        raise ValueError(mistake)
    decimals.check()
    return lines


def is_quantity(cell: Cell) -> bool:
    """Whether it is meant as a number, as `1 200` and `20 °C` are, and no date or name is."""
    pattern = (
        r"[(<>~$€£]?[+\-\N{MINUS SIGN}]?[\d.,'\s]*\d([eE][+-]?\d+)?\)?(\s+\S{1,6}|\s*[%°€].?)?"
    )
    if not isinstance(cell, str) or is_numeric(cell):
        return True
    return bool(re.fullmatch(pattern, cell)) and not re.fullmatch(r"\d+\.\d+\.\d+( .*)?", cell)


def _data(sheet: Sheet, columns: Mapping[str, int]) -> Iterator[tuple[int, Sequence[Cell]]]:
    for position, (number, row) in enumerate(sheet.rows):
        if short := [name for name, index in columns.items() if index >= len(row)]:
            raise ValueError(
                f'row {number} ends before the column "{short[0]}". Complete or remove it'
            )
        cells = [row[index] for index in columns.values()]
        units = not position and all(map(may_be_unit, cells))
        repeated = all(row[index] == sheet.headings[index] for index in columns.values())
        if any(cell != "" for cell in cells) and not (units or repeated):
            yield number, row


def may_be_unit(cell: Cell) -> bool:
    if not isinstance(cell, str) or is_numeric(cell) or re.match(r"\W{0,2}\d[^/]|=", cell):
        return False
    word = cell.casefold()
    return word in NO_UNIT or not (NOTHING.fullmatch(word) or HEDGED.fullmatch(word))


def _label(row: Sequence[Cell], numeric: Collection[int]) -> str:
    """Its first word; failing that, its first cell of another column, such as its number."""
    words = (c for c in row if isinstance(c, str) and not (is_quantity(c) or NOTHING.fullmatch(c)))
    others = (str(cell) for index, cell in enumerate(row) if index not in numeric)
    return next(words, None) or next(others, "")


def _number(cell: Cell, place: str, decimals: Decimals) -> float | None:
    if not isinstance(cell, str):
        return cell
    return math.nan if NOTHING.fullmatch(cell) else parse_number(decimals.read(cell, place))
