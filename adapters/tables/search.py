"""Finding where a solver's table begins in a log, and how its rows are laid out."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from itertools import chain, islice, takewhile

from adapters.numbers import Found, NoMatch
from adapters.tables import COMMENT, SEPARATORS, loose, places
from adapters.tables.decimals import COMMA
from adapters.tables.layout import FIXED, Layout, Table, caption_names
from adapters.tables.lines import (
    NEARBY,
    Line,
    caption_in,
    cells,
    is_value,
    is_warning,
    is_word,
    names_in,
)
from adapters.tables.names import (
    BRACKETED,
    MOST_WRAPPED,
    check_above_its_column,
    check_case,
    check_valid,
    may_head,
    unwrapped,
    wrapping,
)
from adapters.tables.restarts import is_clock
from adapters.tables.titles import UNDER, is_data, quoted, words_of
from adapters.text import is_numeric, parse_number

MAYBE_ROW = re.compile(r"^\W*(\d|nan|inf)| and time")
SPOILT = re.compile(r"^[^*]*\w[\s,;]+(\*{3,}|[+-]?nan|[+-]?inf)\s*$")  # a row with a label
REMARKS = 20  # lines under headings in which their rows are looked for


class Search:
    """Moves through a log, with some lines in view on either side."""

    def __init__(self, lines: Iterator[Line]) -> None:
        self._rest = lines
        self._ahead, self._above = deque(islice(lines, NEARBY)), deque[Line](maxlen=NEARBY)
        self._unread: dict[str, int] = {}  # headings whose first row is short, and its line
        self._parted: dict[str, Line] = {}  # headings with a remark under them, and that
        self._mentioned: int | None = None  # the first line that has the heading as a word
        self._miscounted: Line | None = None  # the first that seems to head rows with it
        self._has_rows = False  # some rows, that the column may be in, could not be read

    def by_heading(self, heading: str) -> Table:
        split = re.compile(r'[\s,;|#%"]+').split
        words = {word for line in self._ahead for word in split(line.text[:2000])}
        if table := self._first(lambda: self._under(heading), maybe_headings(heading)):
            return table
        near = get_close_matches(heading, words - {heading}, n=1)
        fix = f'Did you mean "{near[0]}"?' if near else "Check the heading, or give its number"
        if self._mentioned:
            fix = (
                f"Line {self._mentioned} has that word, but not one name for each cell of a row "
                "below it. Use a regex, or columns = [first, last]"
            )
        if self._unread:
            fix = f"Line {min(self._unread.values())} has too few cells. {FIXED}"
        error = ValueError if self._has_rows or self._unread or self._parted else NoMatch
        raise error(f'no table has a column "{heading}" with numbers under it. {fix}')

    def by_number(self, column: int, labelled: bool = False) -> Table:
        """With `labelled`, the rows may have words, if none near them is of numbers only."""
        rows = (words_of(line.text) for line in self._ahead if is_data(line.text))
        if labelled and not any(all(map(is_numeric, row)) for row in rows):
            table = self._first(lambda: self._captioned(column) or self._labelled(column), bool)
        else:
            table = self._first(
                lambda: self._captioned(column) or self._numbers(column), self._maybe_row
            )
        if table:
            return table
        raise (ValueError if self._has_rows else NoMatch)(
            "no line is a row of numbers only. If the table has words, give the column's heading. "
            + FIXED
        )

    def _maybe_row(self, text: str) -> object:
        self._has_rows = self._has_rows or is_data(text) or bool(SPOILT.search(text[-200:]))
        return MAYBE_ROW.search(text)

    def _first(
        self, here: Callable[[], Table | None], maybe: Callable[[str], object]
    ) -> Table | None:
        """`maybe` is quick, and dismisses most lines of a long log."""
        ahead, above = self._ahead, self._above
        while ahead:
            if maybe(ahead[0].text.lower()) and (table := here()):
                return table
            above.append(ahead.popleft())
            if line := next(self._rest, None):
                ahead.append(line)
        return None

    def _table(self, layout: Layout, skipped: int = 0) -> Table:
        """`skipped` lines of headings lie ahead. Without, the line above may be those."""
        title = [line.text for line in self._above]
        heads = [self._ahead.popleft() for _ in range(skipped)]
        if not heads and title and not COMMENT.match(title[-1]):
            words = words_of(title[-1])
            enough = len(words) >= max(2, layout.width - 1) and not any(map(is_numeric, words))
            if layout.names or enough:
                title, heads = title[:-1], [self._above[-1]]
        for line in heads[1:] if skipped else list(self._above)[-1:]:
            if len(units := names_in(line.text, layout.separator)) == layout.width:
                check_valid(units[layout.index], line)
        return Table(
            layout,
            title,
            [line.text for line in heads],
            self._ahead[0].number,
            chain(self._ahead, self._rest),
            self._leading(layout, bool(skipped)),
        )

    def _leading(self, layout: Layout, headed: bool) -> tuple[str, ...]:
        """A table that is read by number may name its time in a comment, or above its units."""
        if layout.caption:
            return ("node",)
        for line in () if headed else list(self._above)[-2:]:
            words = words_of(line.text.lstrip("#%! ("))
            if words and is_clock(words[0]) and not any(map(is_numeric, words)):
                return tuple(words[:2])
        return tuple(layout.names[:2])

    def _under(self, heading: str) -> Table | None:
        """The table whose headings are the next line, if they have this one."""
        line = self._ahead[0]
        if caption_in(line.text):
            return self._captioned(heading)
        repeated = len(self._ahead) > 1 and self._ahead[1].text == line.text
        if repeated or loose(heading) not in loose(line.text):
            return None
        table = self._wrapped(heading) or self._counted(heading) or self._under_phrases(heading)
        if table:
            return replace(table, doubtful=self._left_out(line))
        below = [each.text for each in islice(self._ahead, 1, 6) if is_data(each.text)]
        self._has_rows = self._has_rows or bool(below)
        if below and below[0] == self._ahead[1].text and may_head(line.text, heading, below[0]):
            self._miscounted = self._miscounted or line
        return None

    def _counted(self, heading: str) -> Table | None:
        """With a name for each cell."""
        line = self._ahead[0]
        for separator in SEPARATORS:
            names = names_in(line.text, separator)
            if not places(heading, names):
                continue
            # Between spaces, "t (s) v (m)" is two headings.
            bare = [name for name in names if separator != " " or not BRACKETED.fullmatch(name)]
            for each, notes in ((names, 0), (bare, 0), self._without_notes(names)):
                found = places(heading, each)
                if len(found) > 1:
                    raise ValueError(f'line {line.number} has two columns named "{heading}"')
                if found and (skipped := self._first_row(separator, len(each), notes)):
                    if each is names and line.text in self._unread:
                        raise ValueError(f"line {self._unread[line.text]} has too few cells")
                    check_case(heading, each, found[0], line)
                    if separator == " " and not notes:
                        check_above_its_column(line, self._ahead[skipped], each, found[0])
                    layout = Layout(separator, found[0], len(each), names, notes=notes)
                    return self._table(layout, skipped)
            self._note_short_row(separator, len(bare))
            self._note_remark(separator, len(bare))
            self._mentioned = self._mentioned or line.number
        return None

    def _without_notes(self, names: list[str]) -> tuple[list[str], int]:
        """And their place. A heading that is broken over two lines, as Abaqus's FOOT-NOTE is, may
        stand over an empty column."""
        broken = [i for i, name in enumerate(names) if name[:-1].isalpha() and name[-1] == "-"]
        rest = [line.text.strip() for line in islice(self._ahead, 1, 2)]
        if len(broken) != 1 or not (broken[0] and rest and rest[0].isalpha()):
            return [], 0
        return names[: broken[0]] + names[broken[0] + 1 :], broken[0]

    def _wrapped(self, column: str | int) -> Table | None:
        """Headings on several lines, and each row on as many, as in HSPICE's measurements."""
        named = isinstance(column, str)
        if isinstance(column, str) and not places(column, self._ahead[0].text.split()):
            return None
        # The lines of such headings stand together.
        later = takewhile(lambda line: not line.apart, islice(self._ahead, 1, MOST_WRAPPED))
        below = list(takewhile(_is_names, chain([self._ahead[0]], later)))
        after = "".join(line.text for line in islice(self._ahead, len(below), len(below) + 1))
        if not any(map(is_value, after.split()[:1])):
            return None
        above = list(takewhile(_is_names, islice(reversed(self._above), MOST_WRAPPED)))[::-1]
        heads, rows = above + below, list(islice(self._ahead, len(below), None))
        if len(heads) < 2 or (named and not below):
            return None
        if not (counts := wrapping(heads, rows, len(above) - (not named))):
            return None
        self._ahead.extendleft(self._above.pop() for _ in range(len(counts) - len(below)))
        lines = unwrapped(chain(self._ahead, self._rest), counts)
        self._ahead, self._rest = deque(islice(lines, 2)), lines
        names = self._ahead[0].text.split()
        found = places(column, names) if isinstance(column, str) else [_within(column, len(names))]
        if len(found) > 1:
            raise ValueError(f'line {self._ahead[0].number} has two columns named "{column}"')
        check_case(str(column), names, found[0], self._ahead[0])
        return self._table(Layout(" ", found[0], len(names), names), 1)

    def _under_phrases(self, heading: str) -> Table | None:
        """Headings such as Nastran's "POINT ID." have a space in them, and wider gaps between."""
        line = self._ahead[0].text
        phrases = re.split(r" {2,}", line.lstrip("#%! ").rstrip())
        if len(found := places(heading, phrases)) != 1 or len(phrases) < 2:
            return None
        if not (skipped := self._first_row(" ", len(phrases))):
            return None
        # A cell with a space in it could make a row seem to fit, so its gaps must be as wide.
        text = self._ahead[skipped].text.strip()
        row = cells(text, " ", len(phrases))
        wide = len(re.split(r" {2,}", text)) == len(text.split()) == len(row)
        if len(row) != len(phrases) or not (wide or all(map(is_numeric, row))):
            return None
        if any(map(is_numeric, line.split())) or not is_value(row[found[0]]):
            return None
        check_case(heading, phrases, found[0], self._ahead[0])
        check_above_its_column(self._ahead[0], self._ahead[skipped], phrases, found[0])
        return self._table(Layout(" ", found[0], len(phrases), names_in(line, " ")), skipped)

    def _first_row(self, separator: str, width: int, notes: int = 0) -> int | None:
        """Looks past a line of units. None tells a title that holds the same word from headings."""
        lines, start = self._ahead, 2 if notes else 1
        texts = enumerate((line.text for line in islice(lines, start, None)), start)
        rest = (i for i, text in texts if not (COMMENT.match(text) or is_warning(text)))
        for position in islice(rest, 2):
            row = cells(lines[position].text, separator, width)
            short = separator != " " and len(row) > 1 and any(map(is_numeric, row))
            if len(row) < width and not short:
                return None
            if any(map(is_numeric, row)) or (
                any(map(is_value, row)) and not any(map(is_word, row))
            ):
                return position
            own = {*lines[0].text.casefold().split(), *names_in(lines[0].text.casefold(), " ")}
            if any(cell.casefold() in own for cell in row if cell):
                return None  # these are the real headings
        return None

    def _note_short_row(self, separator: str, width: int) -> None:
        """Or the table would be taken to begin where its headings are repeated."""
        for below in islice(self._ahead, 1, 2):
            row = cells(below.text, separator)
            if len(row) < width and all(map(is_value, row)):
                self._unread.setdefault(self._ahead[0].text, below.number)

    def _note_remark(self, separator: str, width: int) -> None:
        """Likewise, where words stand between the headings and their rows."""
        own = self._ahead[0].text
        for below in takewhile(lambda line: line.text != own, islice(self._ahead, 1, REMARKS)):
            if len(row := cells(below.text, separator)) == width > 1 and all(map(is_numeric, row)):
                self._parted.setdefault(own, self._ahead[1])
                return

    def _left_out(self, headings: Line) -> Found | None:
        """Stands for the rows under these headings where they were printed first."""
        if remark := self._parted.get(headings.text):
            flaw = f"{quoted(remark.text)} parts the headings from their rows"
            return Found("", remark.number, remark.text, f"{flaw}. Make the solver begin it with #")
        if (other := self._miscounted) and other.text != headings.text:
            flaw = f"{quoted(other.text)} may head an earlier table with this column. {UNDER}"
            return Found("", other.number, other.text, flaw)
        return None

    def _captioned(self, column: str | int) -> Table | None:
        """CalculiX names the last columns in a caption. A node's number may come before them."""
        if len(self._ahead) < 2 or not (caption := caption_in(self._ahead[0].text)):
            return None
        row = [cell for cell in cells(self._ahead[1].text, " ") if not is_word(cell)]
        names = caption_names(caption)
        if isinstance(column, int):
            index = _within(column, len(row))
        elif not (found := places(column, names)):
            return None
        elif len(row) - len(names) not in (0, 1):
            raise ValueError(f"line {self._ahead[1].number} does not fit the names above it")
        else:
            index = found[0] + len(row) - len(names)
        return self._table(Layout(" ", index, len(row), names, caption[1]), 1)

    def _numbers(self, column: int) -> Table | None:
        """The table that the next line belongs to, if that is all numbers."""
        line = self._ahead[0].text
        for separator in SEPARATORS:
            row = cells(line, separator)
            row = row[:-1] if len(row) > 2 and not row[-1] else row
            if row and (len(row) > 1 or separator == " ") and all(map(is_numeric, row)):
                if separator == " " and (wrapped := self._wrapped(column)):
                    return wrapped
                index = _within(column, len(row))
                if separator == "," and all(COMMA.fullmatch(e.text.strip()) for e in self._ahead):
                    raise ValueError(
                        f'"{line.strip()}" may be one number or two. Add a line of headings'
                    )
                self._take_back_rows(separator, len(row))
                doubtful = self._title_or_row(separator, row, index)
                table = self._table(self._with_names(Layout(separator, index, len(row), [])))
                return replace(table, doubtful=doubtful)
        return None

    def _labelled(self, column: int) -> Table | None:
        """The table that the next line belongs to, if that is mostly numbers."""
        if not is_data(line := self._ahead[0].text):
            return None
        self._has_rows = True
        separator = next(each for each in SEPARATORS if each in line or each == " ")
        if sum(map(is_value, row := cells(line, separator))) < 2:
            return None
        return self._table(
            self._with_names(Layout(separator, _within(column, len(row)), len(row), []))
        )

    def _with_names(self, layout: Layout) -> Layout:
        """Those of the line above, by which the tables that follow are told apart."""
        line = self._above[-1].text if self._above else "#"
        # ngspice has spaces between its headings, and tabs between its numbers.
        separator = " " if layout.separator == "\t" and "\t" not in line else layout.separator
        names = names_in(line, separator)
        if len(names) != layout.width or COMMENT.match(line):
            return layout
        return replace(layout, separator=separator, names=names)

    def _title_or_row(self, separator: str, first: list[str], index: int) -> Found | None:
        """A line like a row, but for a word, may be either. "Step 1" above reals is a title."""
        if not self._above or COMMENT.match((line := self._above[-1]).text):
            return None
        row = cells(line.text.removeprefix("* ").removesuffix(" *"), separator)
        start = row[: len(first)]
        if len(row) > len(first) > 1 and all(map(is_numeric, start)) and "." in start[index]:
            return _title_or_cell(line, start[index])  # a row with a remark after it
        if len(row) > len(first) > 2 and not re.search("[:=]", line.text):
            row = row[-len(first) :]
        values = list(filter(is_value, row))
        if len(row) == len(first) and is_value(row[index]) and len(values) >= len(row) - 1:
            numbering = all(map(str.isdigit, values)) and not first[index].isdigit()
            numbering = numbering or row[index].endswith("%")  # the heading of a percentile
            if not (numbering or self._ahead[0].apart or (separator == " " and len(row) < 3)):
                return _title_or_cell(line, row[index])
        return None

    def _take_back_rows(self, separator: str, width: int) -> None:
        """Rows with a cell that is no number were passed over, but they are no title."""
        length, count = len(self._ahead[0].text), 0
        for distance, line in enumerate(reversed(self._above), 1):
            row = cells(line.text, separator, width)
            rule = set(line.text) <= {"*", " "} and len(line.text) != length
            stub = len(row) < width and 2 * len(line.text) < length and "." not in line.text
            boxed = row[:1] == ["*"] and any(map(is_word, row))
            if COMMENT.match(line.text) or rule or stub or boxed:
                continue
            values, words = sum(map(is_value, row)), sum(map(is_word, row))
            begins = bool(row) and is_value(row[0])
            if (values and not words) or (begins and values > max(words, width / 2)):
                count = distance
            elif distance > count + 1:  # one remark may lie between rows
                break
        self._ahead.extendleft(self._above.pop() for _ in range(count))


def maybe_headings(heading: str) -> Callable[[str], object]:
    """A quick test of a line in lower case."""
    letters = loose(heading) if heading.isascii() else ""
    return re.compile(r"[\s_]*".join(map(re.escape, letters))).search


def _title_or_cell(line: Line, cell: str) -> Found:
    doubt = (
        f'may be a title or a row: "{line.text.strip():.60}". If it is a title, make the solver '
        "begin it with #"
    )
    flaw = f"which {doubt}" if parse_number(cell) is None else ""
    return Found(cell, line.number, line.text, flaw, doubt)


def _is_names(line: Line) -> bool:
    return not (COMMENT.match(line.text) or _has_value(line.text[:2000]))


@lru_cache(maxsize=2 * MOST_WRAPPED)
def _has_value(text: str) -> bool:
    return any(map(is_value, text.split()))


def _within(column: int, width: int) -> int:
    if column > width:
        raise ValueError(f"there is no column {column}: the table has {width}")
    return column - 1
