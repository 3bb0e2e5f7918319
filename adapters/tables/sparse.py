"""Delimited tables in which some columns are filled less often, as daily ones among hourly."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

from adapters.tables.layout import Layout
from adapters.tables.lines import NEARBY, Row, miscounted

PERIOD = re.compile(r"hourly|daily|weekly|monthly|annual|yearly|run ?period", re.IGNORECASE)


def filled(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """The rows in which the column is due. The others are left out."""

    def has(row: Row) -> bool:
        return any(row.cells[layout.index : layout.index + 1])

    rest = _regular(rows, layout)
    ahead = list(islice(rest, NEARBY))
    named = bool(PERIOD.search("".join(layout.names[layout.index : layout.index + 1])))
    lacking = bool(ahead) and len(ahead[0].cells) <= layout.index
    seldom = bool(ahead) and (lacking or (named and not has(ahead[0])))
    seldom = seldom and not any(has(a) and has(b) for a, b in pairwise(ahead))
    skipped = None
    for row in chain(ahead, rest):
        if seldom and not has(row):
            skipped = row
        elif len(row.cells) <= layout.index:
            raise miscounted(row, layout.width)
        else:
            skipped = None
            yield row
    if skipped and not (named and any(map(has, ahead))):
        raise ValueError(f"line {skipped.line.number} ends the table, and leaves the column empty")


def _regular(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """A short row has lost a cell, unless the table begins with it, or has others like it and is
    mostly short. If no row is full, a heading may have the separator in it."""
    counts, first, short = Counter[int](), 0, dict[int, Row]()
    for row in rows:
        width = min(len(row.cells), layout.width)
        counts[width], first = counts[width] + 1, first or width
        if width < layout.width:
            short.setdefault(width, row)
        yield row
    mostly = 2 * counts[layout.width] <= counts.total()
    for width, row in short.items():
        usual = counts[width] > 1 or width == first or first < width
        if not (usual and mostly and counts[layout.width]):
            raise miscounted(row, layout.width)
