"""Numbers in what a solver wrote. One is read whole, or not at all."""

from collections.abc import Sequence
from typing import NamedTuple

from adapters.text import parse_number


class NoMatch(ValueError):
    """The file has nothing where the output is looked for, as opposed to something unreadable."""


class Found(NamedTuple):
    """What stands where a number was looked for. Every reader of outputs yields these."""

    value: object
    place: int | str  # the number of its line, or else a description
    text: str = ""  # that line
    flaw: str = ""  # why the value cannot be trusted, which matters only if it is used
    doubt: str = ""  # why it may be none of the values, which matters only if it is the one chosen
    unit: str = ""  # the word after it, where that may be one
    cells: Sequence[str] = ()  # of its row, in a table
    headings: tuple[str, ...] = ()  # of that table's first two columns, as far as they are known
    series: object = None  # differs between rows that a title or a blank line parts
    file: str = ""  # if the output has several

    @property
    def lead(self) -> float | None:
        """The first cell of its row, such as the time."""
        return parse_number(self.cells[0].replace(",", ".")) if self.cells else None
