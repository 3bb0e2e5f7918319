"""Rows that a solver abandoned when it went back to an earlier time."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from adapters.numbers import Found
from adapters.text import parse_number

TIME = re.compile(r"\W*(t|(?i:((sim\w*|flow|total|phys\w*)[ _-]?)?time|zeit|temps|tiempo))(\b|_)")
COUNTER = re.compile(
    r"\W*((n|time)?steps?|it|iter(ation)?s?|cycles?|inc(rement)?|sec(ond)?s?|days?|years?)(\b|_)",
    re.IGNORECASE,
)
REMEMBERED = 1000  # times, to one of which a column that may be no time must return

Rank = Callable[[float], float]


@lru_cache(maxsize=64)
def is_clock(heading: str) -> bool:
    return bool(TIME.match(heading) or COUNTER.match(heading))


def without_restarts(rows: Iterable[Found], rank: Rank | None) -> Iterator[Found]:
    """Raises ValueError at the end, if the value of highest `rank` is in an abandoned row. With no
    rank, if any is."""
    first, second = Clock(0, rank), Clock(1, rank)
    for row in rows:
        yield row
        if row.cells and not row.doubt:
            first.follow(row)
            if _counts_then_times(row.headings):
                second.follow(row)
    if abandoned := first.abandoned or second.abandoned:
        old, new = (f"line {row.place}" + f" of {row.file}" * bool(row.file) for row in abandoned)
        raise ValueError(
            f"the time or count goes back in {new}, as after a restart, so the value in {old} may "
            "have been abandoned. Remove such rows in the solver's script, or use a regex to "
            "read them all"
        )


@lru_cache(maxsize=64)
def _counts_then_times(headings: tuple[str, ...]) -> bool:
    return len(headings) > 1 and bool(COUNTER.match(headings[0]) and TIME.match(headings[1]))


class Clock:
    """Follows a column that may tell the time."""

    def __init__(self, column: int, rank: Rank | None) -> None:
        self._column, self._rank = column, rank
        self._last: Found | None = None
        self._times = deque[float](maxlen=REMEMBERED)  # of this series, such as one probe's
        self._start = 0.0
        self._constant: list[int] = []  # the other columns that have not changed in it
        self._rose = self._fell = self._swings = False
        self._falls, self._reached = 0, float("-inf")  # before it last fell
        self._best: tuple[Found, float] | None = None  # with its time, if it is in this series
        self._highest = float("-inf")
        self._overtaken: tuple[Found, Found] | None = None

    @property
    def abandoned(self) -> tuple[Found, Found] | None:
        """The row that matters, and the one that went back to before it."""
        heading = self._heading
        # A column with no heading may be a displacement that swings, or unsorted numbers.
        steady = not self._swings and bool(self._times) and self._times[-1] >= self._reached
        tells_time = is_clock(heading) if heading not in ("", "T") else steady
        return self._overtaken if self._rose and tells_time else None

    @property
    def _heading(self) -> str:
        """A time in the second column may be what a step took, and so has to prove itself."""
        return "".join(self._last.headings[:1]) if self._last and not self._column else ""

    def follow(self, row: Found) -> None:
        cell = "".join(row.cells[self._column : self._column + 1])
        if (time := parse_number(cell.replace(",", "."))) is None:
            return
        if self._goes_back(row, time) and self._best and self._best[1] >= time:
            self._overtaken = self._overtaken or (self._best[0], row)
        if self._rank is None:
            self._best = row, time
        elif (value := parse_number(str(row.value))) is not None:
            rank = self._rank(value)
            if rank > self._highest or (rank == self._highest and self._overtaken):
                self._best, self._highest, self._overtaken = (row, time), rank, None

    def _goes_back(self, row: Found, time: float) -> bool:
        last, self._last = self._last, row
        fell = bool(self._times) and time < self._times[-1]
        self._swings, self._fell = self._swings or (fell and self._fell), fell
        if last is None or (fell and self._begins_series(last, row, time)):
            self._times.clear()
            self._times.append(time)
            self._start, self._best = time, None
            self._constant = [i for i in range(len(row.cells)) if i != self._column]
            return False
        self._rose, self._falls = self._rose or time > self._times[-1], self._falls + fell
        if fell and time not in self._times:  # steps that adapt may, once, land between the old
            self._swings = self._swings or time.is_integer() or self._falls > 1 or self._column > 0
        self._reached = self._times[-1] if fell else self._reached
        self._constant = [i for i in self._constant if _same(last, row, i)]
        self._times.append(time)
        return fell

    def _begins_series(self, last: Found, row: Found, time: float) -> bool:
        """It starts from the beginning, with another title, file or label, or counts again."""
        parted = (last.file, last.series) != (row.file, row.series)
        labelled = len(self._times) > 1 and not all(_same(last, row, i) for i in self._constant)
        return time <= self._start and (parted or labelled or not TIME.match(self._heading))


def _same(one: Found, other: Found, index: int) -> bool:
    return one.cells[index : index + 1] == other.cells[index : index + 1]
