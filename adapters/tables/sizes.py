"""A first line that may give the size of its table, and be no row of it."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from adapters.numbers import Found
from adapters.tables.lines import NEARBY
from adapters.tables.restarts import is_clock

DOUBT = "may give the table's size or be a row. If it is no row, begin it with #, or use a regex"


def doubting_sizes(rows: Iterator[Found]) -> Iterator[Found]:
    for first in rows:
        if first.doubt or first.flaw:  # a line above the table
            yield first
            continue
        whole = first.cells and all(c.isdecimal() and len(c) < 10 for c in first.cells)
        ahead = list(islice(rows, NEARBY if whole else 0))
        yield first._replace(doubt=DOUBT) if ahead and _are_sizes(first, ahead) else first
        yield from ahead
        yield from rows


def _are_sizes(first: Found, rest: Sequence[Found]) -> bool:
    """It takes two signs: they count the rows, break their order, or are spelt otherwise."""
    if 0 in (sizes := list(map(int, first.cells))):
        return False
    counts = {*sizes, math.prod(sizes[:3])}
    counted = len(rest) in counts or (len(rest) == NEARBY and max(counts) > NEARBY)
    leads = [row.lead for row in rest if row.lead is not None]
    falling = len(leads) > 1 and all(a >= b for a, b in pairwise(leads))
    rising = all(a < b for a, b in pairwise(leads))
    unordered = bool(leads) and not falling and sizes[0] > (leads[0] if rising else max(leads))
    real = all("." in "".join(row.cells[:1]) for row in rest)
    real = real or (unordered and all("." in str(row.value) for row in rest))
    if first.headings and is_clock(first.headings[0]) and not unordered:
        return False
    if len(rest) == 1:
        return counted and unordered and real
    return counted + unordered + real > 1
