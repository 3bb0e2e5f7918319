"""Rows that sum up the others, as people add under a table. They must not pass for runs."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

# Nobody names a run so.
CERTAIN = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|итого|合计|合計"
    r"|∑|\N{GREEK CAPITAL LETTER SIGMA}|average|avg|mittelwert|moyenne|promedio"
    r"|std|st(d|andard)?[ ._]*dev(iation)?|variance|count)"
    r"\.?( *\(.*\)| of .*| all.*)? *[:=]?",
    re.IGNORECASE,
)
# A run at the mean, or under the largest load, may be. Then the numbers must show it too.
POSSIBLE = re.compile(
    r"\b((sub)?totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|std|sd|range)\b",
    re.IGNORECASE,
)
ENDS = 12  # rows at either end in which a summary is known by its numbers. pandas describes in 8

Statistic = Callable[[Sequence[float]], float]
STATISTICS: tuple[Statistic, ...] = (
    sum,
    statistics.fmean,
    statistics.median,
    min,
    max,
    statistics.stdev,
    statistics.pstdev,
    lambda values: max(values) - min(values),
)


class Entry(NamedTuple):
    number: int
    label: str  # its first cell that is not wanted as a number
    values: list[float]  # NaN where there is none


def refuse_summaries(rows: Sequence[Entry]) -> None:
    labels = Counter(row.label.casefold() for row in rows)
    # A label that most rows have is a kind of run, as "total" stress is.
    rare = [row for row in rows if 2 * labels[row.label.casefold()] <= len(rows)]
    marked = {row.number for row in rare if POSSIBLE.search(row.label)}
    runs = [row for row in rows if row.number not in marked]
    block: list[Entry] = []  # since the last marked row, for a subtotal
    for position, row in enumerate(rows):
        at_end = min(position, len(rows) - 1 - position) < ENDS
        alone = labels[row.label.casefold()] == 1
        if row.number in marked:
            groups = [block, runs] if at_end else [block]
            found = any(_is(each, row, group) for each in STATISTICS for group in groups)
            block = []
        else:
            unnamed = not row.label and alone and len(rows) > 2
            last = position >= len(rows) - 2 or (not position and (unnamed or bool(row.label)))
            found = last and _adds_up(row, runs[1:] if not position else block, unnamed)
            block.append(row)
        if found or (alone and len(rows) > 1 and CERTAIN.fullmatch(row.label)):
            name = f' ("{row.label:.40}")' if row.label else ""
            raise ValueError(
                f"row {row.number}{name} seems to sum up other rows. Remove it; if it is a case of "
                "its own, give it another name or move it among them"
            )


def _adds_up(row: Entry, others: Sequence[Entry], unnamed: bool) -> bool:
    """Without a label to go by, chance must be ruled out: 10, 20, 30 is a list of speeds."""
    columns = [[each.values[i] for each in others] for i, v in enumerate(row.values) if v == v]
    if len(columns) < 2 or len(others) < (2 if unnamed else 3) or not any(row.values):
        return False
    # The centre of a symmetric design is the mean of its other points.
    lopsided = any(
        not math.isclose(statistics.fmean(each), (min(each) + max(each)) / 2, abs_tol=1e-12)
        for each in columns
    )
    mean = (unnamed or lopsided) and _is(statistics.fmean, row, others, 1e-3)
    return mean or _is(sum, row, others, 1e-3)


def _is(statistic: Statistic, row: Entry, others: Sequence[Entry], most: float = math.inf) -> bool:
    """Whether each number is this of its column, to its last digit and `most` of its size."""
    given = [(i, value) for i, value in enumerate(row.values) if math.isfinite(value)]
    for index, value in given:
        column = [each.values[index] for each in others if math.isfinite(each.values[index])]
        if len(column) < 2:
            return False
        size = max(map(abs, column))
        slack = min(last_digit(value) / 2, most * size) + 1e-9 * size
        if not abs(statistic(column) - value) <= slack:
            return False
    return bool(given)


def last_digit(value: float) -> float:
    """The size of a unit in the last place that the number shows."""
    return 10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent))
