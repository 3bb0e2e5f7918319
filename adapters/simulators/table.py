"""One column of a solver's table."""

import csv
import re
from itertools import islice

from adapters.text import parse_number

SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENTS = ("#", "%", "!")
DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eEdD][+-]?\d+)?")
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Line = tuple[int, str]


def read_column(text: str, column: str | int) -> list[str]:
    """The cells under a heading, or in the column of that number (from 1).

    Raises ValueError where a table cannot be read safely.
    """
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t;,|-=\x0c\x1a")  # not blank, and not a rule
    ]
    start, separator, index, width = (
        _by_heading(lines, column) if isinstance(column, str) else _by_number(lines, column)
    )
    cells, above = [], {line for _, line in lines[:start]}  # a restart may print these again
    for number, line in lines[start:]:
        if line.lstrip().startswith(COMMENTS) or line in above:
            continue
        row = _split(line, separator)
        if len(row) < width or any(row[width:]):
            raise ValueError(f"line {number} has {len(row)} cells, and the table has {width}")
        cells.append(row[index])
    return _with_decimal_points(cells)


def _by_heading(lines: list[Line], heading: str) -> tuple[int, str, int, int]:
    """The first data line, the separator, the column's index, and the number of columns."""
    for position, (number, line) in enumerate(lines):
        if heading.strip().casefold() not in line.casefold():
            continue
        for separator in SEPARATORS:
            names = _split(line.lstrip(" ").lstrip("#%! "), separator)
            places = [i for i, name in enumerate(names) if name == heading] or [
                i for i, name in enumerate(names) if name.casefold() == heading.strip().casefold()
            ]
            if len(places) > 1:
                raise ValueError(f'line {number} has two columns named "{heading}"')
            if places and (start := _first_data(lines, position + 1, separator, len(names))):
                return start, separator, places[0], len(names)
    raise ValueError(
        f'no table has a column "{heading}" with numbers under its headings. Where spaces separate '
        "the columns and a heading has one too, give the column's number"
    )


def _first_data(lines: list[Line], after: int, separator: str, width: int) -> int | None:
    """Looks past a line of units. None tells a title that holds the same word from headings."""
    rest = (i for i in range(after, len(lines)) if not lines[i][1].lstrip().startswith(COMMENTS))
    for position in islice(rest, 2):
        row = _split(lines[position][1], separator)
        if len(row) < width:
            return None
        if any(map(_numeric, row)):
            return position
        if any(cell.casefold() in lines[after - 1][1].casefold().split() for cell in row):
            return None  # these are the real headings
    return None


def _by_number(lines: list[Line], column: int) -> tuple[int, str, int, int]:
    for position, (_, line) in enumerate(lines):
        for separator in SEPARATORS:
            row = _split(line, separator)
            if row and (len(row) > 1 or separator == " ") and all(map(_numeric, row)):
                if column > len(row):
                    raise ValueError(f"there is no column {column}: the table has {len(row)}")
                if separator == "," and all(
                    DECIMAL_COMMA.fullmatch(r.strip()) for _, r in lines[position:]
                ):
                    raise ValueError(
                        f'"{line.strip()}" may be one number or two. Add a line of headings'
                    )
                return position, separator, column - 1, len(row)
    raise ValueError("no line is a row of numbers")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [cell.strip() for cell in row]


def _numeric(cell: str) -> bool:
    special = cell.lower().lstrip("+-") in ("nan", "inf", "infinity")
    return special or parse_number(cell.replace(",", ".")) is not None


def _with_decimal_points(cells: list[str]) -> list[str]:
    commas = [cell for cell in cells if DECIMAL_COMMA.fullmatch(cell)]
    if commas and (all(map(THOUSANDS.fullmatch, commas)) or any("." in cell for cell in cells)):
        raise ValueError(f'the comma in "{commas[0]}" could mark decimals or thousands')
    return [cell.replace(",", ".") for cell in cells] if commas else cells
