"""One column of a solver's table, which may lie anywhere in a log of any size."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain, islice

from adapters.tables import COMMENT, SEPARATORS, headings, is_blank, loose, places, split
from adapters.tables.decimals import COMMA, Decimals
from adapters.text import is_numeric

NEARBY = 200  # lines around the headings that are kept in mind

Line = tuple[int, str]


@dataclass(frozen=True)
class Layout:
    separator: str
    index: int
    names: list[str]  # empty strings for a table without headings
    skipped: int  # lines between the headings and the data


def read_column(text: Iterable[str], column: str | int) -> Iterator[str]:
    """The cells under a heading, or in the column of that number (from 1)."""
    lines = ((n, line.rstrip("\n")) for n, line in enumerate(text, 1) if not is_blank(line))
    ahead, above = deque(islice(lines, NEARBY)), deque[str](maxlen=NEARBY)
    words = {word for _, line in ahead for word in re.split(r"[\s,;|#%\"]+", line[:2000])}
    letters = loose(column) if isinstance(column, str) and column.isascii() else ""
    maybe = re.compile(r"[\s_]*".join(map(re.escape, letters)))
    while ahead:
        # Most lines of a long log are dismissed by the first test.
        if maybe.search(ahead[0][1].lower()) and (found := _layout(ahead, column)):
            above.extend(ahead.popleft()[1] for _ in range(found.skipped))
            return _cells(chain(ahead, lines), found, set(above), column)
        above.append(ahead.popleft()[1])
        ahead.extend(islice(lines, 1))
    if isinstance(column, int):
        raise ValueError("no line is a row of numbers")
    near = get_close_matches(column, words - {column}, n=1)
    fix = f'Did you mean "{near[0]}"?' if near else "Check the heading, or give the column's number"
    raise ValueError(f'no table has a column "{column}" with numbers under it. {fix}')


def _cells(
    lines: Iterable[Line], layout: Layout, above: set[str], column: str | int
) -> Iterator[str]:
    decimals, width, ours, counted = Decimals(), len(layout.names), True, False
    again = {line for line in above if not all(map(is_numeric, split(line, layout.separator)))}
    for number, line in lines:
        row = split(line, layout.separator)
        if not (row and is_numeric(row[0])) and (names := _other_headings(line, layout)):
            ours = names == layout.names
            if not ours and layout.names[layout.index] in names:
                raise ValueError(f'line {number} begins another table with a column "{column}"')
            continue
        if not ours or COMMENT.match(line) or line in again:  # a restart prints its title again
            continue
        if len(row) < width or any(row[width:]):
            raise ValueError(f"line {number} has {len(row)} cells, and the table has {width}")
        if counted and layout.index and row[0][:1].isalpha() and not is_numeric(row[0]):
            raise ValueError(f'line {number} has "{row[0][:40]}" where the table has numbers')
        counted = is_numeric(row[0])
        if layout.separator != "," and "," in line:
            for cell in row:
                decimals.notice(cell)
        yield decimals.read(row[layout.index], f"line {number}, column {column}")
    decimals.check()


def _other_headings(line: str, layout: Layout) -> list[str] | None:
    """Of a table that follows, which is told from a remark by a name that the two share."""
    names = headings(line, layout.separator)
    shared = set(filter(None, names)) & set(layout.names)
    fits = len(names) == len(layout.names) or names[:1] == layout.names[:1]
    return names if shared and fits and not any(map(is_numeric, names)) else None


def _layout(lines: deque[Line], column: str | int) -> Layout | None:
    """Of the table that begins with the first of these lines, if one does."""
    return _by_heading(lines, column) if isinstance(column, str) else _by_number(lines, column)


def _by_heading(lines: deque[Line], heading: str) -> Layout | None:
    number, line = lines[0]
    if loose(heading) not in loose(line):
        return None
    for separator in SEPARATORS:
        names = headings(line, separator)
        found = places(heading, names)
        if len(found) > 1:
            raise ValueError(f'line {number} has two columns named "{heading}"')
        if found and (skipped := _first_data(lines, separator, len(names))):
            return Layout(separator, found[0], names, skipped)
    return None


def _first_data(lines: deque[Line], separator: str, width: int) -> int | None:
    """Looks past a line of units. None tells a title that holds the same word from headings."""
    rest = (i for i in range(1, len(lines)) if not COMMENT.match(lines[i][1]))
    for position in islice(rest, 2):
        row = split(lines[position][1], separator)
        if len(row) < width:
            return None
        if any(map(is_numeric, row)):
            return position
        if any(cell.casefold() in lines[0][1].casefold().split() for cell in row):
            return None  # these are the real headings
    return None


def _by_number(lines: deque[Line], column: int) -> Layout | None:
    line = lines[0][1]
    for separator in SEPARATORS:
        row = split(line, separator)
        if row and (len(row) > 1 or separator == " ") and all(map(is_numeric, row)):
            if column > len(row):
                raise ValueError(f"there is no column {column}: the table has {len(row)}")
            if separator == "," and all(COMMA.fullmatch(each.strip()) for _, each in lines):
                raise ValueError(
                    f'"{line.strip()}" may be one number or two. Add a line of headings'
                )
            return Layout(separator, column - 1, [""] * len(row), 0)
    return None
