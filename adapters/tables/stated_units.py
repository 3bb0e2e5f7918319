"""The units that a table gives for its columns."""

import re
from collections.abc import Iterator

from adapters.sheets.sheet import Sheet
from adapters.sheets.values import NO_UNIT, may_be_unit
from adapters.tables.layout import Table
from adapters.tables.lines import names_in
from adapters.units import contradict, meaning

ENCLOSED = re.compile(r"\[(?!\d+\])([^][]*)\]\W*$|\(((?:[^()]|\([^()]*\))*)\)\W*$")
APPENDED = re.compile(r"(?: in |[_/, ]) *")  # as in fy_ksi


def check_unit(sheet: Sheet, index: int, name: str, unit: str) -> None:
    """Raises `ValueError` if that column is in another unit than the study gives for `name`."""
    if unit.strip().casefold() in NO_UNIT:
        return
    for stated, surely in units_of(sheet, index):
        differs = contradict(stated, unit)
        if differs or (surely and differs is None):
            raise ValueError(_refusal(sheet.headings[index], stated, name, unit))
    heading = sheet.headings[index][-80:]
    # Such an ending may mean anything, so only another multiple of the same quantity counts.
    for mark in APPENDED.finditer(heading) if heading != name else ():
        if meaning(stated := heading[mark.end() :]):
            if _other_multiple(stated, unit):
                raise ValueError(_refusal(heading, stated, name, unit))
            break


def check_solver_unit(table: Table, unit: str) -> None:
    """The same for a solver's table. That costs a run, and v(in) is no length, so it takes more."""
    layout = table.layout
    for position, line in enumerate(table.heads):
        row = names_in(line, layout.separator)
        if len(row) != layout.width and layout.separator == " ":  # "t [s]" is one heading
            row = names_in(re.sub(r"(?<=\w) +(?=[(\[])", "", line), " ")
        cell = row[layout.index] if len(row) == layout.width else ""
        found = ENCLOSED.search(cell[-80:])
        stated = (found[1] or found[2] or "") if found else cell if position else ""
        if _other_multiple(stated, unit) or (found and found[1] and contradict(stated, unit)):
            raise ValueError(_refusal(cell, stated, "it", unit))


def _other_multiple(stated: str, unit: str) -> bool:
    one, other = meaning(stated), meaning(unit)
    return bool(one and other and one.powers == other.powers and contradict(stated, unit))


def units_of(sheet: Sheet, index: int) -> Iterator[tuple[str, bool]]:
    """Each with whether it is surely meant as a unit. Round brackets may hold a remark."""
    below = [row[index] for row in [sheet.units, *(r for _, r in sheet.rows[:1])] if row[index:]]
    cells = [str(cell) for cell in below if may_be_unit(cell)]
    for text in [sheet.headings[index], *cells]:
        found = ENCLOSED.search(text[-80:])
        stated = (found[1] or found[2] or "") if found else text if text in cells else ""
        if stated.strip().casefold() not in NO_UNIT:
            # A byte of an old code page is a degree or micro sign, or a power.
            stated = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), stated)
            yield stated.strip(), bool(found and found[1])


def _refusal(heading: str, stated: str, name: str, unit: str) -> str:
    return (
        f'column "{heading:.60}" is in {stated:.40}, and the study has {name} in {unit:.40}. '
        "Nothing is converted: convert the column, or correct the unit that is wrong"
    )
