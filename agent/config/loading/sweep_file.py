"""A table of operating points, as `sweep.file` names it."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from adapters.sheets.saved import read_sheet
from adapters.sheets.sheet import Sheet
from adapters.sheets.values import is_quantity
from adapters.tables import UNIT, loose
from adapters.units import meaning
from agent.config.inputs.tables import check_size, full_lines, readable
from agent.config.limits import MOST_INPUTS, MOST_POINTS
from agent.config.spec import StudySpec
from agent.errors import InputError, about, suggest

KEYS = ("values", "file", "limits", "shared")


def with_rows(
    sweep: dict[str, Any], folder: Path, in_text: bool, unread: dict[str, list[str]] | None = None
) -> dict[str, Any]:
    """`[sweep]`, with the file's rows in place of its name. `in_text` if templates write them.
    `unread` gets the columns that are taken for remarks, by heading."""
    for key in sweep.keys() - set(KEYS):
        fix = suggest(key, KEYS)
        if isinstance(sweep[key], list) and not fix.startswith("Did you mean"):
            fix = "A variable's list belongs under [sweep.values]."
        raise InputError(f'unknown key "{key}". {fix}')
    if sweep.get("shared") is False:  # as if left out, so that no stored study seems changed
        sweep = {key: value for key, value in sweep.items() if key != "shared"}
    values, name = sweep.get("values"), sweep.get("file")
    if bool(values) == bool(name) or (isinstance(values, dict) and [] in values.values()):
        raise InputError(
            'give either [sweep.values] with a list for each variable, or file = "points.csv".'
        )
    if not name and in_text and isinstance(values, dict):
        return sweep | {"values": {key: _of_one_type(each) for key, each in values.items()}}
    if not name:
        return sweep
    with about(f"file: {name}"):
        rows = _rows(folder / str(name), in_text, {} if unread is None else unread)
    return {key: sweep[key] for key in sweep.keys() & {"limits", "shared"}} | {"rows": rows}


def _of_one_type(values: Any) -> Any:
    """In [1, 1.5, 2], all are reals."""
    mixed = isinstance(values, list) and set(map(type, values)) == {int, float}
    return list(map(float, values)) if mixed else values


def _rows(path: Path, in_text: bool, unread: dict[str, list[str]]) -> list[dict[str, float]]:
    with readable():
        sheet = read_sheet(path, [])
        check_size(sheet, MOST_POINTS, "a sweep")
        if len(sheet.headings) > MOST_INPUTS:
            raise ValueError(f"has more than the limit of {MOST_INPUTS} columns")
        remarks = [_remarks(sheet, index) for index in range(len(sheet.headings))]
        unread |= {
            name: cells for name, cells in zip(sheet.headings, remarks, strict=True) if cells
        }
        named = [(name, i) for i, name in enumerate(sheet.headings) if name and not remarks[i]]
        if len(columns := dict(named)) < len(named):
            raise ValueError("has two columns of one name. Remove one")
        lines = full_lines(sheet, columns)
    # A whole number stays one, as it would in the study file: a format may need that.
    whole = [name for name in columns if all(_is_whole(line.numbers[name]) for line in lines)]
    whole = [name for name in whole if not (in_text and _has_points(sheet, columns[name]))]
    return [line.numbers | {name: int(line.numbers[name]) for name in whole} for line in lines]


def _remarks(sheet: Sheet, index: int) -> list[str]:
    """The column's cells, if none is a number."""
    cells = [str(row[index]) for _, row in sheet.rows if index < len(row) and row[index] != ""]
    return [] if any(map(is_quantity, cells)) else cells


def unswept(
    spec: StudySpec, unread: Mapping[str, list[str]], is_taken: Callable[[str], bool | None]
) -> Iterator[str]:
    """A message for each column that seems meant to set a name which would keep one value.
    `is_taken` says whether the simulator has that name."""
    swept = spec.sweep.rows[0].keys() if spec.sweep and spec.sweep.rows else set()
    fixed = {loose(name): name for name in spec.inputs.keys() - swept}
    for heading, cells in unread.items():
        name = UNIT.sub("", heading).strip()
        if loose(name) in fixed or is_taken(name) or all(map(_has_a_unit, cells)):
            yield (
                f'sweep: the column "{heading:.40}" has {cells[-1]!r:.40}, and is not swept. Write '
                "plain numbers, with no unit; if it is only a remark, remove it."
            )
    for name in sorted(swept - spec.inputs.keys()):
        if loose(name) in fixed and not is_taken(name):
            yield (
                f'sweep: the column "{name}" is not the input "{fixed[loose(name)]}". Spell them '
                "alike; if it is another variable, give it a value in [inputs] too."
            )


def _has_a_unit(cell: str) -> bool:
    """As 1km and SPICE's 4.7k have. A case called 1a or 2B has none."""
    found = re.fullmatch(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)? ?([^\W\d].*|°.*)", cell[:80])
    if not found or re.fullmatch("[a-fA-F]", found[1]):
        return False
    return bool(meaning(found[1])) or found[1].lower() in ("k", "meg", "u", "µ", "p")


def _has_points(sheet: Sheet, index: int) -> bool:
    """Whether the column is written as 15.0 is. A workbook does not tell."""
    cells = [row[index] for _, row in sheet.rows if index < len(row)]
    return any(isinstance(cell, str) and re.search(r"\d([.,]0{0,2}|\.0+)$", cell) for cell in cells)


def _is_whole(value: float) -> bool:
    return value.is_integer() and abs(value) < 1e12
