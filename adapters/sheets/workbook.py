"""An xlsx workbook, read row by row so that a stray far cell costs nothing."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from openpyxl import load_workbook

from adapters.sheets.sheet import LARGEST, MOST_ROWS, TITLE_LINES, Row, Sheet, as_cell
from adapters.tables.decimals import is_number

MOST_COLUMNS = 1000
# What the archive's reader and openpyxl raise. RuntimeError is for one that is encrypted.
DAMAGED = (
    *(BadZipFile, zlib.error, EOFError, RuntimeError, OSError),
    *(LookupError, SyntaxError, TypeError, AttributeError, ArithmeticError),
)


def read_workbook(path: Path, merit: Callable[[Sequence[str]], int]) -> Sheet:
    """The one worksheet whose headings have the most merit."""
    sheets: dict[str, Sheet] = {}
    for title, rows in _worksheets(path).items():
        top = [[str(cell) for cell in row] for _, row in rows[:TITLE_LINES]]
        if top:
            # Of equals, the widest: a title has fewer cells than the headings.
            names = max(
                top,
                key=lambda row: (merit(row), not any(map(is_number, row)), sum(map(bool, row))),
            )
            at = top.index(names)
            sheets[title] = Sheet(names, rows[at + 1 :], rows[:at])
    if not sheets:
        raise ValueError("is empty")
    most = max(merit(each.headings) for each in sheets.values())
    best = [title for title, each in sheets.items() if merit(each.headings) == most]
    if most and len(best) > 1:
        raise ValueError(
            f'the sheets "{best[0]}" and "{best[1]}" both have these columns. Save one by itself'
        )
    return max((sheets[title] for title in best), key=_has_numbers)  # a cover sheet has none


def _has_numbers(sheet: Sheet) -> bool:
    return any(is_number(str(cell)) for _, row in sheet.rows for cell in row)


def _worksheets(path: Path) -> dict[str, list[Row]]:
    try:
        with ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > 2 * LARGEST:
                raise ValueError(f"unpacks to over the limit of {2 * LARGEST >> 20} MB")
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and extensions
            path.open("rb") as file,
            closing(load_workbook(file, read_only=True, data_only=True)) as values,
            closing(load_workbook(file, read_only=True)) as formulas,
        ):
            return {each.title: _rows(each, formulas[each.title]) for each in values.worksheets}
    except DAMAGED:
        raise ValueError("is not a readable xlsx file. Save it again as xlsx, or as CSV") from None


def _rows(values: Any, formulas: Any) -> list[Row]:
    rows: list[Row] = []
    for each in (values, formulas):
        each.reset_dimensions()  # some programs state them wrongly
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (cells, written) in enumerate(pairs, 1):
        # A formula that was never computed must not pass for an empty cell, and so for a crash.
        row = [
            as_cell(source if cell.value is None and cell.data_type != "str" else cell.value)
            for cell, source in zip(cells[:MOST_COLUMNS], written, strict=False)
        ]
        if any(cell != "" for cell in row):
            rows.append((number, row))
        if len(rows) > MOST_ROWS:
            raise ValueError(f"has more than the limit of {MOST_ROWS} rows")
    width = max((len(row) for _, row in rows), default=0)
    return [(number, [*row, *[""] * (width - len(row))]) for number, row in rows]
