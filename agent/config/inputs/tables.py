"""The tables that `[inputs]` names. What they hold is stored, so that resuming needs no file."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.sheets.saved import read_sheet, size_of
from adapters.sheets.sheet import LARGEST, MOST_ROWS, Cell, Sheet
from adapters.sheets.values import Line, check_only_table, find_columns, read_lines
from adapters.tables import COMMENT, is_blank, loose
from adapters.tables.decimals import is_number
from adapters.tables.stated_units import check_unit, units_of
from adapters.text import is_numeric, read_text
from adapters.units import contradict
from agent.config.inputs.missing_data import is_marked, marks_of, suspected_marks
from agent.config.limits import MOST_INPUTS
from agent.errors import InputError, Mistakes, about, suggest
from agent.problem.inputs.measured import MOST
from agent.problem.layout import is_finite

DATA = ("file", "column", "missing")
AXES = ("x", "y", "z")
# Headings of a column that only counts the places. As a coordinate it would part them all.
COUNTER = re.compile(
    r"(node|elem(ent)?|cell|name)?#?|[ne]id"
    r"|(node|el(em(ent)?)?|cell|point|grid)?(id|idx|index|no|nr|num(ber)?|label|tag)|unnamed:0"
)
NAMES = ("name", "label", "id")  # these may look like reals, as 1.2 does
STAND_IN = {"distribution": "uniform", "low": 1, "high": 2}  # for an input whose table is unread


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    doubts: Mistakes = field(default_factory=Mistakes)  # which do not stop a study that has begun


def with_tables(
    inputs: Any, folder: Path, mistakes: Mistakes, remarks: Remarks | None = None
) -> Any:
    """`[inputs]`, with numbers in place of the names of files."""
    remarks = remarks or Remarks(doubts=mistakes)
    if not isinstance(inputs, dict):
        return inputs
    read = dict.fromkeys(inputs, STAND_IN)
    for name, entry in inputs.items():
        with mistakes.about(f"inputs.{name}"):
            if isinstance(entry, dict):
                entry = _with_data(
                    name, _with_places(name, entry, folder, remarks), folder, remarks
                )
            read[name] = entry
    return read


def _with_places(
    name: str, entry: dict[str, Any], folder: Path, remarks: Remarks
) -> dict[str, Any]:
    given = entry.get("field")
    if not (isinstance(given, dict) and isinstance(file := given.get("places"), str)):
        return entry
    with about(f"field: places: {file}"), readable():
        sheet = _bare_numbers(folder / file) or read_sheet(folder / file, [])
        check_size(sheet, MOST_INPUTS, "a field")
        columns = _coordinates(sheet)
        places = [list(line.numbers.values()) for line in full_lines(sheet, columns)]
    units = [unit for index in columns.values() for unit, _ in units_of(sheet, index)]
    if other := next((unit for unit in units if contradict(units[0], unit)), None):
        remarks.doubts.add(
            f"inputs.{name}: field: places: {file}: has coordinates in {units[0]} and in {other}. "
            "Give them all in the unit of the field's length."
        )
    return entry | {"field": given | {"places": [row if row[1:] else row[0] for row in places]}}


def _with_data(name: str, entry: dict[str, Any], folder: Path, remarks: Remarks) -> dict[str, Any]:
    data = {"file": given} if isinstance(given := entry.get("data"), str) else given
    if isinstance(data, list) and all(map(is_finite, data)) and (marks := suspected_marks(data)):
        remarks.doubts.add(
            f"inputs.{name}: data: {_suspicion(marks)} Remove it; if it is real, give the data "
            "in a file, with missing = []."
        )
    if not isinstance(data, dict):
        return entry
    for key in data.keys() - set(DATA):
        raise InputError(f'data: unknown key "{key}". {suggest(key, DATA)}')
    file, column = data.get("file"), data.get("column")
    if not isinstance(file, str):
        raise InputError('data: needs a file, as in data = { file = "tests.csv", column = "fy" }.')
    with about(f"data: {file}"), readable():
        if isinstance(column, str):
            sheet = read_sheet(folder / file, [column])
            check_only_table(sheet, [column])
        else:
            sheet = _bare_numbers(folder / file) or read_sheet(folder / file, [])
        columns, missing = _column(sheet, column), marks_of(data.get("missing", []))
        (index,) = columns.values()
        kept = [(n, row) for n, row in sheet.rows if not _lacks(row, index, missing)]
        left_out, sheet = len(sheet.rows) - len(kept), replace(sheet, rows=kept)
        check_size(sheet, MOST, "a fit")
        lines = full_lines(sheet, columns, offers_missing=True)
    values, place = (
        [v for line in lines for v in line.numbers.values()],
        f"inputs.{name}: data: {file}",
    )
    with remarks.doubts.about(place), readable():
        check_unit(sheet, index, name, str(entry.get("unit", "")))
    if left_out:
        remarks.notes.append(
            f"{place}: rows left out as missing: {left_out}. {len(values)} remain."
        )
    if data.get("missing") != [] and (marks := suspected_marks(values)):
        listed = ", ".join(
            json.dumps(each) if isinstance(each, str) else f"{each:.10g}"
            for each in [*missing, *marks]
        )
        remarks.doubts.add(
            f"{place}: {_suspicion(marks)} To leave such rows out, add missing = [{listed}] to "
            "data; if it is real, add missing = []."
        )
    return entry | {"data": values}


def _lacks(row: Sequence[Cell], index: int, missing: Sequence[float | str]) -> bool:
    return bool(missing) and is_marked(row[index] if row[index:] else "", missing)


def _suspicion(marks: Sequence[float]) -> str:
    return f'{marks[0]:.10g} lies far from the other data, and looks like a mark for "no value".'


def check_size(sheet: Sheet, most: int, what: str) -> None:
    """Before its numbers are read, which takes long. Some rows may hold none."""
    if len(sheet.rows) > 2 * most:
        raise ValueError(f"has {len(sheet.rows)} rows, and {what} takes at most {most}")


def _column(sheet: Sheet, column: Any) -> dict[str, int]:
    """By its heading, by its number from 1, or as the only one."""
    count = len(sheet.headings)
    if isinstance(column, str) and (found := find_columns(sheet, [column])):
        return found
    number = 1 if column is None and count == 1 else column
    if type(number) is int and 1 <= number <= count:
        _check_headed([sheet.headings[number - 1]])
        return {sheet.headings[number - 1]: number - 1}
    problem = "needs a column" if column is None else f"has no column {column!r:.40}"
    raise InputError(f"{problem}. Its headings seem to be: {', '.join(sheet.headings[:30]):.400}.")


def _coordinates(sheet: Sheet) -> dict[str, int]:
    axes = find_columns(sheet, AXES)
    others: dict[str, int] = {}
    for index, name in enumerate(sheet.headings):
        # A title, such as "cell centres", may stand where the headings would.
        counts = _is_counter(name) and (
            axes or loose(name) in NAMES or not _has_reals(sheet, index)
        )
        if index not in axes.values() and not counts:
            others[name if name and name not in others else f"column {index + 1}"] = index
    _check_headed(axes or others)
    if axes and others and len(axes) == 1:
        raise ValueError(
            f'it is not clear whether "{next(iter(others))}" is a coordinate. Head the '
            "coordinates x, y and z, or remove the other columns"
        )
    if not 1 <= len(axes or others) <= 3:
        raise ValueError(f"has {len(others)} columns. Head the coordinates x, y and z")
    return axes or others


def _is_counter(heading: str) -> bool:
    return bool(COUNTER.fullmatch(loose(heading).replace(".", "")))


def _has_reals(sheet: Sheet, index: int) -> bool:
    cells = (str(row[index]) for _, row in sheet.rows if index < len(row))
    return any(is_numeric(cell) and re.search(r"[.,]0*[1-9]", cell) for cell in cells)


def _check_headed(headings: Iterable[str]) -> None:
    """Or the first row of a workbook that has no headings would be lost."""
    for heading in filter(is_numeric, headings):
        raise ValueError(f"has {heading} where a heading belongs. Head its columns with words")


def _bare_numbers(path: Path) -> Sheet | None:
    """A text file with no headings, as NumPy saves one."""
    if size_of(path) > LARGEST or path.suffix.lower() in (".xlsx", ".xls", ".json"):
        return None
    rows: list[tuple[int, list[str]]] = []
    if len(lines := read_text(path).split("\n", MOST_ROWS)) > MOST_ROWS:
        return None
    for number, line in enumerate(lines, 1):
        if is_blank(line) or (rows and COMMENT.match(line)):
            continue
        cells = _bare_cells(line.strip())
        if not rows and not all(map(is_number, cells)):
            return None
        rows.append((number, cells))
    if rows and rows[-1][0] == len(lines) and is_cut(lines[-1], lines[:-1][-KEPT:], typed=True):
        raise ValueError(f"row {len(lines)} {CUT}. If the row is whole, end its line")
    widths = {len(cells) for _, cells in rows}
    if len(widths) > 1:
        raise ValueError("has rows of different lengths. Give it a line of headings")
    if rows and re.fullmatch(r"-?\d+,\d+", ",".join(rows[0][1])) and len(rows[0][1]) == 2:
        raise ValueError("may have two columns, or decimal commas. Give it a line of headings")
    return Sheet([f"column {i + 1}" for i in range(widths.pop())], list(rows)) if rows else None


def _bare_cells(line: str) -> list[str]:
    """Between tabs or semicolons, a space may group digits."""
    line = re.sub(r"[^\S\t]{3,}", "  ", line)  # the search below is slow in a long gap
    if len(fields := re.split(r"\s*;\s*|,? *\t\s*", line)) == 1:
        return re.split(r",?\s+" if re.search(r"\s", line) else ",", line)
    return [
        cell
        for each in fields
        for cell in ([each] if is_number(each) else re.split(r",?\s+", each))
    ]


def full_lines(
    sheet: Sheet, columns: Mapping[str, int], offers_missing: bool = False
) -> list[Line]:
    """At least one, with a number in each of these columns."""
    lines = read_lines(sheet, columns)
    for line in lines:
        for name in (name for name, value in line.numbers.items() if math.isnan(value)):
            other = f", or add missing = [{json.dumps(line.gaps[name])}] to data" * offers_missing
            raise InputError(
                f'{line.place}, column "{name}": {line.gap(name)}. Give it a number{other}.'
            )
    if not lines:
        raise InputError("has no row of numbers under its headings.")
    return lines


@contextmanager
def readable(then: str = "") -> Iterator[None]:
    """Turns what the readers of tables raise into a message. A `ValueError` ends with `then`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{str(error).rstrip('.')}.{then}") from None
