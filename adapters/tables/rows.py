"""A table's rows, without the page breaks, footers and other tables that lie between them."""

import re
from collections import deque
from collections.abc import Iterator

from adapters.numbers.spice import without_suffixes
from adapters.tables import COMMENT, loose, places
from adapters.tables.layout import FIXED, Table, caption_names
from adapters.tables.lines import (
    NEARBY,
    NO_UNIT,
    Line,
    Row,
    caption_in,
    cells,
    check_footer,
    interrupted,
    is_value,
    is_warning,
    is_word,
    miscounted,
    names_in,
)
from adapters.tables.names import check_valid, may_head
from adapters.tables.restarts import is_clock
from adapters.tables.titles import (
    EXTREME,
    SUMMARY,
    UNDER,
    begins_page,
    is_carriage_control,
    is_data,
    is_instant,
    other_title,
    quoted,
    shape,
)
from adapters.text import is_numeric, parse_number

LETTER = re.compile(r"[^\d\s.,+eEdD-]")  # or any sign that no number has
RESTART = re.compile(r"restart|resum|checkpoint", re.IGNORECASE)
UNITS = 3  # lines from headings to their first row, at most


class Rows:
    def __init__(self, table: Table, column: str | int) -> None:
        self._table, self._layout, self._column = table, table.layout, column
        self._above = {*table.title, *table.heads}
        self._shapes = {shape(text) for text in self._above if not is_data(text)}
        self._heads = [text.split() for text in table.heads]
        self._ours = True  # the lines are under its headings, and not another table's
        self._counted = False  # the last row began with a number
        self._gap = deque[Line](maxlen=NEARBY)  # the lines since the last row of any table
        self._remark: Line | None = None  # the first of them that is not accounted for
        self._closed = False  # by a summary, or by the end of a page
        self._first: Row | None = None
        self._last: Row | None = None
        self._numeric: list[bool] = []  # which cells of the first row are numbers
        self._other: list[str] = []  # the last row of another table
        self._unsure: Line | None = None  # its headings, if they may be a remark among our rows
        self._series, self._title = 0, {*table.title}  # it changes where a title does

    def __iter__(self) -> Iterator[Row]:
        for line in self._table.lines:
            row = self._cells(line) or [""]  # a line may have only brackets or control characters
            counted = bool(row) and is_numeric(row[0]) and not self._is_page_head(line, row)
            if not counted and self._is_no_row(line, row):
                self._check_only_table(line)
                self._gap.append(line)
                continue
            if self._gap or line.apart:
                self._after_gap(line, row)
            if self._ours:
                self._unsure = None
                self._check(line, row)
                self._counted = counted or ("." in row[0] and is_numeric(without_suffixes(row[0])))
                self._last = Row(line, row, self._series, self._doubt(line, row))
                if not self._first:
                    self._first, self._numeric = self._last, list(map(is_numeric, row))
                yield self._last
            else:
                self._check_not_resumed(line, row)
            self._gap.clear()

    def _cells(self, line: Line) -> list[str]:
        layout = self._layout
        row = cells(line.text, layout.separator, layout.width)
        if layout.notes and len(row) == layout.width + 1 and is_word(row[layout.notes]):
            del row[layout.notes]
        return row

    def _is_page_head(self, line: Line, row: list[str]) -> bool:
        """Its lines may begin with a digit."""
        if len(row) == self._layout.width and not LETTER.search(line.text):
            return False
        if not self._last or begins_page(line.text):
            return bool(self._last)
        if self._layout.separator != " " or self._fits(row):
            return False
        indented = self._last.line.text.startswith(" ") or self._closed
        return (indented and is_carriage_control(line.text)) or self._is_sentence(line, row)

    def _is_sentence(self, line: Line, row: list[str]) -> bool:
        """One that begins with a figure, and does not stand right under a row."""
        away = self._closed or self._remark or line.apart
        wordy = sum(map(is_word, row)) > max(2, sum(map(is_value, row)))
        return bool(away and wordy) and not self._fits(row[: self._layout.width])

    def _is_no_row(self, line: Line, row: list[str]) -> bool:
        if is_warning(line.text):
            pass
        elif self._is_headings(line):
            self._remark, self._closed = None, False
        elif self._unsure and not (self._ours or self._counted) and self._last and self._fits(row):
            raise interrupted(self._unsure, line)
        elif not self._ours or COMMENT.match(line.text):
            pass
        elif line.text in self._above:  # a restart prints its title again
            self._remark = None
        elif self._last and (begins_page(line.text) or self._ejects(line, row)):
            self._closed = True
        elif self._is_summary(line) or self._is_remark(line, row):
            self._closed = self._closed or self._is_summary(line)
            check_footer(line, self._closed)
            self._remark = self._remark or line
        else:
            return False
        return True

    def _ejects(self, line: Line, row: list[str]) -> bool:
        return bool(row) and is_numeric(row[0]) and is_carriage_control(line.text)

    def _is_summary(self, line: Line) -> bool:
        """A total that is not set apart could be the value that is meant."""
        words = SUMMARY if line.apart or self._remark else EXTREME
        return self._counted and bool(words.match(line.text))

    def _is_headings(self, line: Line) -> bool:
        """Ours again, or another table's, which a name in common tells from a remark."""
        layout = self._layout
        if layout.caption and (caption := caption_in(line.text)):
            names, self._ours = caption_names(caption), caption[1] == layout.caption
        elif self._heads[:1] == [line.text.split()]:
            names, self._ours = layout.names, True
        else:
            names = names_in(line.text, layout.separator)
            shared = set(filter(None, names)) & set(layout.names)
            fits = len(names) == len(layout.names) or names[:1] == layout.names[:1]
            if not (shared and fits) or any(map(is_numeric, names)):
                return False
            set_off = self._gap or ((line.apart or COMMENT.match(line.text)) and names[0] in shared)
            self._unsure = line if self._ours and not set_off else None
            self._ours = names == layout.names
        if not self._ours and self._has_column(names, line):
            raise self._rival(line)
        return True

    def _has_column(self, names: list[str], line: Line) -> bool:
        ours = self._layout.names
        if isinstance(self._column, int):  # the same table, with columns added or dropped
            common = min(len(names), len(ours))
            widened = names[:common] == ours[:common] and common >= max(2, self._column)
            return widened and not self._layout.caption
        own = [ours[i] for i in places(self._column, ours)]
        return (own[0] in names or self._column in names) if own else self._column in line.text

    def _is_remark(self, line: Line, row: list[str]) -> bool:
        """Words, which cannot be a row with a label or with a cell gone wrong."""
        if not any(map(is_word, row)):
            return self._closed and not any(map(str.isalnum, line.text))
        if is_value(row[0]) and row[0].strip("*"):
            return self._is_sentence(line, row)
        apart, fits = line.apart or bool(self._remark), len(row) == self._layout.width
        if (apart or self._closed or self._counted) and shape(line.text) in self._shapes:
            return True  # its title, at another instant
        if self._counted and line.apart and is_instant(line.text):
            return True
        if not self._counted:
            return apart and not (fits or any(map(is_value, row)))
        if self._closed or row[0].endswith("=") or row[1:2] == ["="]:  # a result after the table
            return True
        return not fits or (apart and not (len(row) > 1 and all(map(is_value, row[1:]))))

    def _after_gap(self, line: Line, row: list[str]) -> None:
        """Decides whose row this is."""
        self._check_only_table(line)
        if self._ours and (remark := self._remark) and not self._is_next_page(row):
            # After a summary or a page's end, a title and headings are enough for another table.
            headed = self._closed and self._is_headed(row) and not self._goes_on(row)
            fits = self._fits(row) if self._closed else len(row) == self._layout.width
            if (fits and not headed) or not (remark.apart or self._closed or self._layout.caption):
                raise interrupted(remark, line)
            self._ours, self._other = False, row
        elif self._ours and not self._layout.caption:
            self._check_title(line, row)
        self._remark, self._closed = None, False

    def _is_next_page(self, row: list[str]) -> bool:
        """Whether only a page's head lies between the rows, with words that the first page has."""
        if not (self._closed and self._fits(row)):
            return False
        known = {"", "#", *self._shapes}
        return all(begins_page(each.text) or shape(each.text) in known for each in self._gap)

    def _check_title(self, line: Line, row: list[str]) -> None:
        """The same headings may stand under another title."""
        texts = [each.text for each in self._gap]
        own = [i for i, each in enumerate(self._gap) if self._are_our_headings(each)]
        title = texts[: own[-1]] if own else texts
        for each in list(self._gap)[own[-1] + 1 :] if own else ():
            check_valid("".join(self._cells(each)[self._layout.index :][:1]), each)
        if any(map(RESTART.search, title)) and self._first and self._is_timed(row):
            return
        if not {*title} <= self._title or (line.apart and not own):
            self._series, self._title = self._series + 1, {*title} or self._title
        if self._goes_on(row) or (not own and self._are_comments(title, row)):
            return
        if other := other_title(self._table.title, title):
            first = quoted(self._table.title[-1]) if self._table.title else "no title"
            raise ValueError(
                f"the rows from line {line.number} are under {quoted(other)}, and those above "
                f"are under {first}. {UNDER}, with a regex that matches all that are meant"
            )

    def _are_comments(self, lines: list[str], row: list[str]) -> bool:
        """And no titles, which they may be if the table has one that is marked so."""
        above = "".join(self._table.title[-1:])
        repeated = bool(lines) and shape(lines[-1]) == shape(above)
        titled = COMMENT.match(above) and (repeated or not self._rises(row))
        return not titled and all(map(COMMENT.match, lines))

    def _are_our_headings(self, line: Line) -> bool:
        names = self._layout.names
        same = names and names_in(line.text, self._layout.separator) == names
        return bool(same or self._heads[:1] == [line.text.split()])

    def _check_only_table(self, line: Line) -> None:
        """Headings that share no other name with ours are known by the row under them."""
        if not isinstance(self._column, str) or self._layout.caption:
            return
        for distance in range(1, min(UNITS, len(self._gap)) + 1):
            above = self._gap[-distance]
            if loose(self._column) not in loose(above.text[:2000]):
                continue
            if self._are_our_headings(above) or above.text in self._above:
                return
            if is_data(line.text) and may_head(above.text, self._column, line.text):
                raise self._rival(above)

    def _check_not_resumed(self, line: Line, row: list[str]) -> None:
        """Our rows may go on after another table, without their headings."""
        other, self._other = self._other, row
        unsure, self._unsure = self._unsure, None
        if not self._fits(row) or self._layout.caption:
            return
        if unsure and self._rises(row):
            raise interrupted(unsure, line)
        above, title = self._gap[-1] if self._gap else line, self._table.title[-1:]
        titled = not self._heads and title and self._gap and shape(above.text) == shape(title[0])
        if titled or (
            other and not self._fits(other) and self._rises(row) and not self._is_headed(row)
        ):
            raise ValueError(
                f"it is not clear whether the rows from line {line.number} go on with the first "
                f"table, after another. Print its headings again, or: {UNDER}"
            )

    def _rival(self, line: Line) -> ValueError:
        column = f'"{self._column}"' if isinstance(self._column, str) else self._column
        return ValueError(
            f"line {line.number} begins another table with a column {column}. {UNDER}, with a "
            "regex that matches all that are meant"
        )

    def _fits(self, row: list[str]) -> bool:
        return len(row) == self._layout.width and all(
            is_value(cell) == numeric or not numeric
            for cell, numeric in zip(row, self._numeric, strict=False)
        )

    def _is_headed(self, row: list[str]) -> bool:
        """Whether a line of the gap's last has about a word for each cell, and no number."""
        near = (cells(each.text, self._layout.separator) for each in list(self._gap)[-UNITS:])
        return any(len(e) >= max(2, len(row) - 1) and not any(map(is_numeric, e)) for e in near)

    def _rises(self, row: list[str]) -> bool:
        before, now = (parse_number(e[0]) for e in (self._last.cells if self._last else row, row))
        return before is not None and now is not None and now > before

    def _is_timed(self, row: list[str]) -> bool:
        leading = self._table.leading
        return is_clock(leading[0]) if leading else "." in row[0] and is_numeric(row[0])

    def _goes_on(self, row: list[str]) -> bool:
        """Whether the time goes on from the last row, so that both are of one history."""
        return self._is_timed(row) and (
            self._rises(row) or bool(self._last and self._last.cells == row)
        )

    def _check(self, line: Line, row: list[str]) -> None:
        layout = self._layout
        extra = row[layout.width :]
        if layout.caption and len(extra) == 1 and is_word(extra[0]):  # names a local system
            extra = []
        if (len(row) < layout.width and not layout.delimited) or any(extra):
            touching = len(row) < layout.width and not all(map(is_numeric, row))
            fix = f". {FIXED}" if touching and layout.separator == " " else ""
            raise miscounted(Row(line, row), layout.width, fix)
        if self._counted and layout.index and row[0][:1].isalpha() and not is_numeric(row[0]):
            raise ValueError(
                f'line {line.number} has "{row[0][:40]}" where the table has numbers. {UNDER}, if '
                "that begins another table"
            )

    def _doubt(self, line: Line, row: list[str]) -> str:
        """A line of the log may have as many words as a row has cells."""
        if not self._first or not LETTER.search(line.text):
            return ""
        for index, (cell, first) in enumerate(zip(row, self._first.cells, strict=False)):
            wordy = self._numeric[index] and not (is_value(cell) or cell in NO_UNIT)
            wordy = wordy and (self._layout.separator == " " or not index)
            marked = cell[-1:] in ("%", ":", "=") and cell[-1:] != first[-1:]
            if index != self._layout.index and (wordy or marked):
                return (
                    f"may be a row or a remark: {quoted(line.text)}. If it is a remark, make the "
                    "solver begin it with #"
                )
        return ""
