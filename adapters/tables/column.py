"""One column of a solver's table, which may lie anywhere in a log of any size."""

from collections import deque
from collections.abc import Iterable, Iterator

from adapters.numbers import Found
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.spice import without_suffixes
from adapters.tables import COMMENT, places
from adapters.tables.decimals import Decimals
from adapters.tables.layout import FIXED, Table, caption_names
from adapters.tables.lines import (
    NEARBY,
    Line,
    caption_in,
    cells,
    check_footer,
    check_unscaled,
    interrupted,
    is_value,
    is_warning,
    is_word,
    names_in,
    not_blank,
)
from adapters.tables.search import Search, maybe_headings
from adapters.text import is_numeric, restored

UNSET = {"-1e+300": "OpenFOAM writes -1e+300 for a probe that lies outside the mesh"}


def read_column(text: Iterable[str], column: str | int, spice: bool = False) -> Iterator[Found]:
    """The cells under a heading, or in the column of that number (from 1)."""
    text = (restored(line, str(column)) for line in text)
    printed: dict[int, str] = {}
    lines = _in_plain_numbers(text, printed) if spice else enumerate(text, 1)
    if isinstance(column, str):
        lines = _near_headings(iter(lines), column)
    search = Search(not_blank(lines))
    table = search.by_heading(column) if isinstance(column, str) else search.by_number(column)
    for title in table.above if isinstance(column, int) else ():
        check_unscaled(title)
    layout, decimals, before = table.layout, Decimals(), deque[str](maxlen=KEPT)
    if table.doubtful:
        yield table.doubtful
    for line, row in Rows(table, column):
        if not line.ended and is_cut(line.text, before):
            yield Found("", line.number, line.text, f"which {CUT}")
            break
        check_unscaled(line.text)
        before.append(line.text)
        if layout.separator != "," and "," in line.text:
            for cell in row:
                decimals.notice(cell)
        value = decimals.read(row[layout.index], f"line {line.number}, column {column}")
        quoted, lead = printed.get(line.number, line.text), row[0].replace(",", ".")
        yield Found(value, line.number, quoted, UNSET.get(value, ""), lead=lead)
    decimals.check()


def _in_plain_numbers(text: Iterable[str], printed: dict[int, str]) -> Iterator[tuple[int, str]]:
    """Keeps the latest lines in `printed` as they were, so that they can be quoted."""
    for number, line in enumerate(text, 1):
        printed[number] = line
        printed.pop(number - 4 * NEARBY, None)
        yield number, without_suffixes(line)


def _near_headings(lines: Iterator[tuple[int, str]], heading: str) -> Iterator[tuple[int, str]]:
    """Drops the middle of a long log, up to shortly before the heading is first mentioned."""
    maybe, held = maybe_headings(heading), deque[tuple[int, str]](maxlen=NEARBY)
    for each in lines:
        if each[0] <= NEARBY:
            yield each
        else:
            held.append(each)
        if maybe(each[1].lower()):
            break
    yield from held
    yield from lines


class Rows:
    """A table's rows, without the page breaks, footers and other tables that lie between them."""

    def __init__(self, table: Table, column: str | int) -> None:
        self._table, self._layout, self._column = table, table.layout, column
        self._ours = True  # the lines are under its headings, and not another table's
        self._counted = False  # the last row began with a number
        self._remark: Line | None = None  # the first since then

    def __iter__(self) -> Iterator[tuple[Line, list[str]]]:
        separator, width = self._layout.separator, self._layout.width
        for line in self._table.lines:
            row = cells(line.text, separator, width)
            counted = bool(row) and is_numeric(row[0])
            if not counted and self._is_no_row(line, row):
                continue
            if self._ours and self._remark:
                self._after_remark(self._remark, line, row)
            if self._ours:
                self._check(line, row)
                self._counted = counted or ("." in row[0] and is_numeric(without_suffixes(row[0])))
                yield line, row

    def _is_no_row(self, line: Line, row: list[str]) -> bool:
        if self._is_headings(line):
            self._remark = None
        elif not self._ours or COMMENT.match(line.text) or is_warning(line.text):
            pass
        elif line.text in self._table.above:  # a restart prints its title again
            self._remark = None
        elif self._is_remark(line, row):
            check_footer(line)
            self._remark = self._remark or line
        else:
            return False
        return True

    def _is_headings(self, line: Line) -> bool:
        """Ours again, or another table's, which a name in common tells from a remark."""
        layout = self._layout
        if layout.caption and (caption := caption_in(line.text)):
            names, self._ours = caption_names(caption), caption[1] == layout.caption
        else:
            names = names_in(line.text, layout.separator)
            shared = set(filter(None, names)) & set(layout.names)
            fits = len(names) == len(layout.names) or names[:1] == layout.names[:1]
            if not (shared and fits) or any(map(is_numeric, names)):
                return False
            self._ours = names == layout.names
        if not self._ours and isinstance(self._column, str):
            own = [layout.names[i] for i in places(self._column, layout.names)]
            if own[0] in names if own else self._column in line.text:
                raise ValueError(
                    f'line {line.number} begins another table with a column "{self._column}". '
                    "Print only one, or give the column's number to read the first"
                )
        return True

    def _is_remark(self, line: Line, row: list[str]) -> bool:
        """Words, which cannot be a row with a label or with a cell gone wrong."""
        if not any(map(is_word, row)) or (is_value(row[0]) and row[0].strip("*")):
            return False
        apart, fits = line.apart or bool(self._remark), len(row) == self._layout.width
        if not self._counted:
            return apart and not (fits or any(map(is_value, row)))
        if row[0].endswith("=") or row[1:2] == ["="]:  # a result that follows the table
            return True
        return not fits or (apart and not (len(row) > 1 and all(map(is_value, row[1:]))))

    def _after_remark(self, remark: Line, line: Line, row: list[str]) -> None:
        """Rows of another width, after a gap and a title, are another table."""
        if len(row) == self._layout.width or not (remark.apart or self._layout.caption):
            raise interrupted(remark, line)
        self._ours, self._remark = False, None

    def _check(self, line: Line, row: list[str]) -> None:
        layout = self._layout
        extra = row[layout.width :]
        if layout.caption and len(extra) == 1 and is_word(extra[0]):  # names a local system
            extra = []
        if len(row) < layout.width or any(extra):
            touching = len(row) < layout.width and not all(map(is_numeric, row))
            raise ValueError(
                f"line {line.number} has {len(row)} cells, and the table has {layout.width}"
                + (f". {FIXED}" if touching and layout.separator == " " else "")
            )
        if self._counted and layout.index and row[0][:1].isalpha() and not is_numeric(row[0]):
            raise ValueError(f'line {line.number} has "{row[0][:40]}" where the table has numbers')
