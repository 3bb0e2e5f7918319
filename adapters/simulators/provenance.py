"""Where an output's value came from. People check it, and runs are compared by it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from adapters.numbers import Found


@dataclass(frozen=True)
class Provenance:
    """Plain data, which JSON takes. Of several files, the lines and the end are the last one's."""

    files: tuple[str, ...]  # from the run's folder; none for standard output
    lines: tuple[int, int] | None  # of the first row and the last; None for a key or the last line
    rows: int  # the values that `reduce` chose from: rows, matches or entries
    end: float | None  # the first cell of a table's last row, such as its time
    last_row: str = field(default="", compare=False)  # as it was printed


@dataclass(frozen=True)
class RowsRead:
    """What `agent check` shows of it."""

    files: tuple[str, ...]
    lines: tuple[int, int] | None
    count: int

    def __str__(self) -> str:
        kind = "row" if self.lines else "value"
        counted = f"{self.count} {kind}{'s' * (self.count != 1)}"
        if len(self.files) > 1:
            more = ", ..." * (len(self.files) > 5)
            return f"{counted}, in {len(self.files)} files: {', '.join(self.files[:5])}{more}"
        if self.lines and self.count > 1:
            return f"{counted}, in lines {self.lines[0]} to {self.lines[1]}"
        return counted


class Tally:
    """Counts values as they pass."""

    def __init__(self) -> None:
        self._files: list[str] = []
        self._first: Found | None = None
        self._last: Found | None = None
        self._rows = 0

    def count(self, file: str | None, values: Iterable[Found]) -> Iterator[Found]:
        self._files += [file] if file else []
        self._first = None
        for found in values:
            if not found.doubt:
                self._first, self._last, self._rows = self._first or found, found, self._rows + 1
            yield found

    @property
    def provenance(self) -> Provenance:
        first, last = (each.place if each else None for each in (self._first, self._last))
        lines = (first, last) if isinstance(first, int) and isinstance(last, int) else None
        end = self._last.lead if self._last else None
        last_row = self._last.text if self._last else ""
        return Provenance(tuple(self._files), lines, self._rows, end, last_row)
