"""A whole table that someone saved: CSV, TSV, Dakota's tabular data, JSON or xlsx."""

import csv
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import SupportsFloat

from adapters.tables import COMMENT, SEPARATORS, headings, is_blank, places, split
from adapters.text import encode, is_numeric, read_text

LARGEST = 32 << 20  # bytes
MOST_ROWS = 100_000
TITLE_LINES = 200  # above the headings
# Only headings can differ between these, so the one that gives the names looked for is right.
CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp932", "gb18030")

Cell = str | float
Row = tuple[int, Sequence[Cell]]  # with its number in the file


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    rows: list[Row]


def read_sheet(path: Path, names: Sequence[str]) -> Sheet:
    """The table whose headings have most of `names`."""

    def merit(row: Sequence[str]) -> int:
        return sum(bool(places(name, row)) for name in names)

    if path.stat().st_size > LARGEST:
        raise ValueError(f"is over the limit of {LARGEST >> 20} MB. Keep only the columns needed")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        from adapters.tables.workbook import read_workbook

        return read_workbook(path, merit)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError("is an old or encrypted Excel file. Save it as plain xlsx, or as CSV")
    text = read_text(path)
    if text.lstrip()[:1] == "[" and text.lstrip()[1:].lstrip()[:1] in "[{]":
        return _from_json(text)
    return _from_text(text, merit, named=bool(names))


def _from_text(text: str, merit: Callable[[Sequence[str]], int], named: bool) -> Sheet:
    lines = text.split("\n")
    if len(lines) > MOST_ROWS:
        raise ValueError(f"has more than the limit of {MOST_ROWS} rows")
    options = (
        (number, separator, names)
        for number, line in enumerate(lines[:TITLE_LINES], 1)
        for reading in _readings(line[:100_000])
        for separator in SEPARATORS
        if (names := headings(reading, separator))
    )
    # A title may hold the same words, but the headings are nearer to the data, and have its shape.
    best = max(options, key=lambda o: (merit(o[2]), _fits(lines, *o), len(o[2])), default=None)
    if best is None:
        raise ValueError("is empty")
    _, separator, names = best
    # A restart prints the headings again, and the rows above count too.
    number = next(n for n, line in enumerate(lines, 1) if line == lines[best[0] - 1])
    if named and not merit(names):
        return Sheet(names, [])  # the missing headings are the best clue
    rows = list(_rows(lines, number, separator, len(names)))
    for place, row in rows:
        if any(row[len(names) :]) or (separator == " " and len(row) < len(names)):
            hint = " Are its decimal commas quoted?" if separator == "," else ""
            raise ValueError(
                f"row {place} has {len(row)} cells, and the headings in row {number} have "
                f"{len(names)}.{hint}".rstrip(".")
            )
    return Sheet(names, rows)


def _readings(line: str) -> list[str]:
    raw = encode(line)
    if raw.decode(errors="replace") == line:
        return [line]
    return [raw.decode(page, "replace") for page in CODE_PAGES]


def _fits(lines: list[str], number: int, separator: str, names: list[str]) -> int:
    """2 if a row of numbers of this width follows at once, 1 if after a line of units, else 0."""
    below = [line[:100_000] for line in lines[number : number + 20] if not is_blank(line)]
    for distance, line in enumerate(below[:2]):
        row = split(line, separator)
        if len(row) != len(names):
            break
        if any(map(is_numeric, row)):
            return 2 - distance
    return 0


def _rows(lines: list[str], after: int, separator: str, width: int) -> Iterator[Row]:
    def kept(number: int, line: str) -> str:
        if not COMMENT.match(line):
            return " ".join(line.split()) if separator == " " else line.strip("\x1a")
        row = headings(line, separator)
        if len(row) != width or not any(map(is_numeric, row)):
            return ""
        if is_numeric(row[0]) or separator == " ":
            raise ValueError(
                f"row {number} may be a comment or a run. Remove it, or its first mark"
            )
        return line  # a note that only begins like a comment

    rest = (kept(number, line) for number, line in enumerate(lines[after:], after + 1))
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    start = after + 1
    try:
        for row in reader:
            if not is_blank("".join(row)):
                yield start, [cell.strip() for cell in row]
            start = after + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {start}: {error}. Check its quotes") from None


def _from_json(text: str) -> Sheet:
    """A list of objects, as `agent export` writes."""
    try:
        records = json.loads(text, parse_int=float)
    except RecursionError:
        raise ValueError("is nested too deeply. Give a list of flat objects") from None
    except ValueError as error:
        raise ValueError(f"is not valid JSON: {error}") from None
    if len(records) > MOST_ROWS or not all(isinstance(each, dict) for each in records):
        raise ValueError(f"must be a list of at most {MOST_ROWS} objects, one for each row")
    return sheet_of(records)


def sheet_of(records: Sequence[Mapping[str, object]]) -> Sheet:
    names = list({name: None for each in records for name in each})
    if len(names) * len(records) > LARGEST:
        raise ValueError("has objects with too many different keys")
    rows = [[as_cell(each.get(name)) for name in names] for each in records]
    return Sheet(names, list(enumerate(rows, 1)))


def as_cell(value: object) -> Cell:
    if isinstance(value, SupportsFloat) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
