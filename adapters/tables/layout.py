"""How the rows of a solver's table are laid out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from adapters.numbers import Found
from adapters.tables.lines import Line

FIXED = "If its numbers touch, give the characters to read as columns = [first, last]"


@dataclass(frozen=True)
class Layout:
    separator: str
    index: int
    width: int
    names: list[str]  # as their line is split; none for a table without headings
    caption: str | None = None  # CalculiX's, without its time
    notes: int = 0  # the place of a column of footnotes, which most rows leave empty

    @property
    def delimited(self) -> bool:
        """Whether a cell's place is known even if the row is short."""
        return self.separator != " " and bool(self.names)


@dataclass(frozen=True)
class Table:
    layout: Layout
    title: list[str]  # the lines above its headings
    heads: list[str]  # its headings and units
    start: int  # the line of its first row
    lines: Iterator[Line]  # from there to the end of the file
    leading: tuple[str, ...] = ()  # the headings of its first two columns
    doubtful: Found | None = None  # the cell in the line above, if that may be a row too


def caption_names(caption: re.Match[str]) -> list[str]:
    return [name.strip() for name in caption[2].split(",")] if caption[2] else []
