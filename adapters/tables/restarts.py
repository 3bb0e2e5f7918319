"""Rows that a solver abandoned when it went back to an earlier time."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from adapters.numbers import Found
from adapters.text import parse_number

TIME = re.compile(r"\W*(t|.*time.*|zeit|temps|tiempo)(\b|_).*", re.IGNORECASE)
COUNTER = re.compile(
    r"\W*(n?steps?|it|iter(ation)?s?|cycles?|inc(rement)?|sec(ond)?s?|days?|years?)(\b|_).*",
    re.IGNORECASE,
)
REMEMBERED = 1000  # first cells, to one of which a column without a heading must return


def is_clock(heading: str) -> bool:
    return bool(TIME.fullmatch(heading[:80]) or COUNTER.fullmatch(heading[:80]))


def without_restarts(
    rows: Iterable[Found], rank: Callable[[float], float] | None
) -> Iterator[Found]:
    """Raises ValueError at the end, if the value of highest `rank` is in an abandoned row. With no
    rank, if any is."""
    clock, best, best_time = Clock(), None, None
    abandoned: tuple[Found, Found] | None = None  # a row, and the one that went back before it
    highest = float("-inf")
    for row in rows:
        yield row
        if row.doubt or (time := row.lead) is None:
            continue
        went_back = clock.goes_back(row, time)
        if went_back and best and best_time is not None and best_time >= time:
            abandoned = abandoned or (best, row)
        if clock.is_new:
            best_time = None
        value = parse_number(str(row.value))
        if rank is None:
            best, best_time = row, time
        elif value is not None and (
            rank(value) > highest or (rank(value) == highest and abandoned)
        ):
            best, best_time, highest, abandoned = row, time, rank(value), None
    if abandoned and clock.tells_time:
        old, new = (f"line {row.place}" + f" of {row.file}" * bool(row.file) for row in abandoned)
        raise ValueError(
            f"the first column goes back in {new}, as after a restart, so the value in {old} may "
            "have been abandoned. Remove such rows in the solver's script, or use a regex to "
            "read them all"
        )


class Clock:
    """Follows a table's first column."""

    def __init__(self) -> None:
        self.is_new = True  # the last row began a series, such as another probe's or step's
        self._times = deque[float](maxlen=REMEMBERED)
        self._start = 0.0
        self._last: Found | None = None
        self._constant: list[int] = []  # the other columns that have not changed in this series
        self._rose = self._fell = self._swings = False

    @property
    def tells_time(self) -> bool:
        """A column with no heading may be a displacement that swings, or unsorted numbers."""
        heading = self._last.first_heading if self._last else ""
        return self._rose and (is_clock(heading) if heading else not self._swings)

    def goes_back(self, row: Found, time: float) -> bool:
        last, self._last = self._last, row
        fell = bool(self._times) and time < self._times[-1]
        self._swings = self._swings or (fell and self._fell)
        self.is_new = last is None or (fell and self._begins_series(last, row, time))
        if self.is_new or last is None:
            self._times.clear()
            self._start, self._constant = time, list(range(1, len(row.cells)))
        else:
            self._rose = self._rose or time > self._times[-1]
            self._swings = self._swings or (fell and time not in self._times)
            self._constant = [i for i in self._constant if _same(last, row, i)]
        self._fell = fell
        self._times.append(time)
        return fell and not self.is_new

    def _begins_series(self, last: Found, row: Found, time: float) -> bool:
        """It starts from the beginning, with another title, file or label, or counts again."""
        parted = (last.file, last.series) != (row.file, row.series)
        labelled = len(self._times) > 1 and not all(_same(last, row, i) for i in self._constant)
        counts = not TIME.fullmatch(row.first_heading[:80])
        return time <= self._start and (parted or labelled or counts)


def _same(one: Found, other: Found, index: int) -> bool:
    return one.cells[index : index + 1] == other.cells[index : index + 1]
