"""A whole table that someone saved: CSV, TSV, Dakota's tabular data, JSON or xlsx."""

import json
import stat
from collections.abc import Sequence
from pathlib import Path

from adapters.binary import binary_kind
from adapters.sheets.delimited import read_delimited
from adapters.sheets.sheet import LARGEST, MOST_ROWS, Sheet, sheet_of
from adapters.tables import UNIT, loose
from adapters.text import read_text


def read_sheet(path: Path, names: Sequence[str]) -> Sheet:
    """The table whose headings have most of `names`."""
    wanted = list(map(loose, names))

    def merit(row: Sequence[str]) -> int:
        words = [cell for cell in row if not cell.lstrip("-")[:1].isdigit()]  # long rows have few
        cells = {loose(each) for cell in words for each in (cell, UNIT.sub("", cell))}
        return sum(name in cells for name in wanted)

    if size_of(path) > LARGEST:
        raise ValueError(f"is over the limit of {LARGEST >> 20} MB. Keep only the columns needed")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        from adapters.sheets.workbook import read_workbook

        return read_workbook(path, merit)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError("is an old or encrypted Excel file. Save it as plain xlsx, or as CSV")
    if binary_kind(path):
        raise ValueError("is a binary file. Save the table as CSV, xlsx or JSON")
    text = read_text(path)
    if text.lstrip()[:1] == "[" and text.lstrip()[1:].lstrip()[:1] in "[{]":
        return _from_json(text)
    return read_delimited(text, merit, named=bool(names))


def size_of(path: Path) -> int:
    """In bytes. A device or a pipe has none, and may never end."""
    status = path.stat()
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        raise ValueError("is a device or a pipe. Give a plain file")
    return status.st_size


def _from_json(text: str) -> Sheet:
    """A list of objects, as `agent export` writes."""
    try:
        records = json.loads(text, parse_int=float, object_pairs_hook=_each_once)
    except RecursionError:
        raise ValueError("is nested too deeply. Give a list of flat objects") from None
    except ValueError as error:
        raise ValueError(f"is not valid JSON: {error}") from None
    if len(records) > MOST_ROWS or not all(isinstance(each, dict) for each in records):
        raise ValueError(f"must be a list of at most {MOST_ROWS} objects, one for each row")
    return sheet_of(records)


def _each_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has a key twice. Keep one")
    return found
