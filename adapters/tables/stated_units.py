"""The units that a saved table gives for its columns."""

import re
from collections.abc import Iterator

from adapters.tables.sheet import Sheet
from adapters.tables.values import NO_UNIT, may_be_unit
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
    heading, own = sheet.headings[index][-80:], meaning(unit)
    # Such an ending may mean anything, so only another multiple of the same quantity counts.
    for mark in APPENDED.finditer(heading) if own and heading != name else ():
        if (other := meaning(stated := heading[mark.end() :])) and own:
            if other.powers == own.powers and contradict(stated, unit):
                raise ValueError(_refusal(heading, stated, name, unit))
            break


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
