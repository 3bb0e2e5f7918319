"""A whole table in memory, whatever file it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat

LARGEST = 32 << 20  # bytes
MOST_ROWS = 100_000
MOST_HEADINGS = 200_000  # twenty of the longest arrays
TITLE_LINES = 200  # above the headings

Cell = str | float
Row = tuple[int, Sequence[Cell]]  # with its number in the file


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    rows: list[Row]
    above: Sequence[Row] = ()  # what was taken for its title
    units: Sequence[Cell] = ()  # a comment under the headings, with a word for each


def sheet_of(records: Sequence[Mapping[str, object]]) -> Sheet:
    """An array under the key `a` becomes the columns `a[0]`, `a[1]` and so on."""
    records = [dict(pair for item in each.items() for pair in _spread(*item)) for each in records]
    names = list({name: None for each in records for name in each})
    if len(names) * len(records) > LARGEST:
        raise ValueError("has objects with too many different keys")
    rows = [[as_cell(each.get(name)) for name in names] for each in records]
    return Sheet(names, list(enumerate(rows, 1)))


def _spread(name: str, value: Any) -> list[tuple[str, object]]:
    if not (entries := _flat(value)) or not (isinstance(value, list | tuple) or entries[1:]):
        return [(name, entries[0] if entries else None)]
    # An empty cell would only end the array.
    return [(f"{name}[{i}]", "null" if each is None else each) for i, each in enumerate(entries)]


def _flat(value: Any) -> list[object]:
    """Row by row."""
    if hasattr(value, "tolist") and getattr(value, "ndim", None) != 0:
        value = value.tolist()
    return (
        [x for each in value for x in _flat(each)] if isinstance(value, list | tuple) else [value]
    )


def as_cell(value: object) -> Cell:
    if isinstance(value, SupportsFloat) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
