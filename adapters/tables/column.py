"""One column of a solver's table, which may lie anywhere in a log of any size."""

from collections import deque
from collections.abc import Iterable, Iterator

from adapters.numbers import Found, NoMatch
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.spice import without_suffixes
from adapters.tables.decimals import Decimals
from adapters.tables.layout import Table
from adapters.tables.lines import NEARBY, Numbered, check_unscaled, not_blank
from adapters.tables.rows import Rows
from adapters.tables.search import Search, maybe_headings
from adapters.tables.sections import sections
from adapters.tables.sizes import doubting_sizes
from adapters.tables.sparse import filled
from adapters.tables.stated_units import check_solver_unit
from adapters.tables.titles import other_title, quoted, shape
from adapters.text import restored

MOST_TITLES = 100  # of different wording, that are compared with later ones


def read_column(
    text: Iterable[str],
    column: str | int,
    spice: bool = False,
    under: str | None = None,
    unit: str | None = None,
) -> Iterator[Found]:
    """The cells under a heading, or in the column of that number (from 1)."""
    lines = enumerate((restored(line, f"{column}{under or ''}") for line in text), 1)
    if under is None:
        yield from Column(lines, column, spice).read(unit)
        return
    firsts: dict[str, Table] = {}
    lack = f"no line matches under = '{under}'"
    for section in sections(lines, under):
        try:
            reader = Column(section, column, spice, labelled=True)
        except NoMatch as error:
            lack = f"under '{under}', {error}"
            continue
        _check_alike(firsts, reader.table, column)
        yield from reader.read(unit)
    if not firsts:
        raise NoMatch(lack)


class Column:
    """Of the first table that has it. `labelled` lets a table with words be found by number."""

    def __init__(
        self, lines: Iterator[Numbered], column: str | int, spice: bool, labelled: bool = False
    ) -> None:
        self._column, self._printed = column, dict[int, str]()
        lines = _in_plain_numbers(lines, self._printed) if spice else lines
        if isinstance(column, str):
            self.table = Search(not_blank(_near_headings(lines, column))).by_heading(column)
        else:
            self.table = Search(not_blank(lines)).by_number(column, labelled)
            for title in [*self.table.title, *self.table.heads]:
                check_unscaled(title)

    def read(self, unit: str | None = None) -> Iterator[Found]:
        if unit:
            check_solver_unit(self.table, unit)
        if self.table.doubtful:
            yield self.table.doubtful
        yield from doubting_sizes(self._cells())

    def _cells(self) -> Iterator[Found]:
        table, layout = self.table, self.table.layout
        decimals, before = Decimals(), deque[str](maxlen=KEPT)
        rows = Rows(table, self._column)
        for line, row, series, doubt in filled(rows, layout) if layout.delimited else rows:
            if not line.ended and is_cut(line.text, before, needed=layout.index == len(row) - 1):
                yield Found("", line.number, line.text, f"which {CUT}")
                break
            check_unscaled(line.text)
            before.append(line.text)
            if layout.separator != "," and "," in line.text:
                for cell in row:
                    decimals.notice(cell)
            yield Found(
                decimals.read(row[layout.index], f"line {line.number}, column {self._column}"),
                line.number,
                self._printed.get(line.number, line.text),
                doubt=doubt,
                cells=row,
                headings=table.leading,
                series=(table.start, series),
            )
        decimals.check()


def _check_alike(firsts: dict[str, Table], table: Table, column: str | int) -> None:
    """`under` may match a line that tables of several kinds have above them."""
    title = shape(table.title[0]) if table.title else ""
    first = firsts.setdefault(title, table) if len(firsts) < MOST_TITLES else table
    other = other_title(first.title, table.title)
    heads = [list(map(shape, each.heads)) for each in (first, table)]
    if isinstance(column, int) and (
        heads[0] != heads[1] or first.layout.width != table.layout.width
    ):
        other = other or "".join(table.heads) or "no headings"
    if other:
        raise ValueError(
            f"the tables at lines {first.start} and {table.start} differ, as the second has "
            f"{quoted(other)}. Let under match the title or the headings of those that are meant"
        )


def _in_plain_numbers(lines: Iterable[Numbered], printed: dict[int, str]) -> Iterator[Numbered]:
    """Keeps the latest lines in `printed` as they were, so that they can be quoted."""
    for number, line in lines:
        printed[number] = line
        printed.pop(number - 4 * NEARBY, None)
        yield number, without_suffixes(line)


def _near_headings(lines: Iterator[Numbered], heading: str) -> Iterator[Numbered]:
    """Drops the middle of a long log, up to shortly before the heading is first mentioned."""
    maybe, held = maybe_headings(heading), deque[Numbered](maxlen=NEARBY)
    for count, each in enumerate(lines):
        if count < NEARBY:
            yield each
        else:
            held.append(each)
        if maybe(each[1].lower()):
            break
    yield from held
    yield from lines
