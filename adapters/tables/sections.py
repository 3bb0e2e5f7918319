"""The parts of a file that lie under a title."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from adapters.tables import COMMENT
from adapters.tables.lines import Numbered, is_warning
from adapters.tables.titles import (
    SUMMARY,
    begins_page,
    is_data,
    is_title,
    quoted,
    shape,
    words_of,
)

LONGEST_GAP = 400  # lines between two rows that are judged together
SPACED = re.compile(r"\S( {1,4}\S){4,}(?!\S)")  # D I S P L A C E M E N T
RULE = re.compile(r"([^\w\s]|_)\1\1\W*")
NONE = re.compile(r"\W*(no|none|not|nothing)\b", re.IGNORECASE)


class Words(NamedTuple):
    """A line between rows."""

    number: int
    text: str
    shape: str
    apart: bool  # from the line above
    frame: str  # what marks it out: signs before it, a rule under it, or spaces between its letters
    style: tuple[bool, ...]


def sections(
    lines: Iterable[Numbered], under: str, is_row: Callable[[str], object] = is_data
) -> Iterator[Iterator[Numbered]]:
    """Each begins with a line that matches `under`, and ends before the next title."""
    marked = Sections(re.compile(under, re.MULTILINE), is_row).mark(lines)
    return ((line for _, line in part) for _, part in groupby(marked, key=lambda each: each[0]))


class Sections:
    def __init__(self, under: re.Pattern[str], is_row: Callable[[str], object]) -> None:
        self._under, self._is_row = under, is_row
        self._start = 0  # the line at which the present section began, or 0 outside one
        self._title: Words | None = None  # the last that matched
        self._known = set[str]()  # the shapes of the lines around it
        self._below: Sequence[Words] = ()  # from it to its first row
        self._width = 0  # of that row
        self._replaced = False  # by a title of its own rank, since its section ended

    def mark(self, lines: Iterable[Numbered]) -> Iterator[tuple[int, Numbered]]:
        gap: list[Numbered] = []
        for line in lines:
            if self._is_row(line[1]) and not self._is_named(line[1]):
                yield from self._across(gap, line[1])
                gap = []
                if self._start:
                    yield self._start, line
            elif gap.append(line) or len(gap) == LONGEST_GAP:
                half = LONGEST_GAP // 2
                yield from self._across(gap[:half], "")
                gap = gap[half:]
        yield from self._across(gap, "")

    def _is_named(self, text: str) -> bool:
        """A title such as "time 0.5" looks like a row."""
        if not re.search(r"[^\W\d_]{2}|^\W*[^\W\d_]", text):
            return False
        return bool(self._under.search(text) or (self._title and shape(text) == self._title.shape))

    def _across(self, gap: list[Numbered], row: str) -> Iterator[tuple[int, Numbered]]:
        """The lines of a gap that belong to a section. `row` follows it, unless that is empty."""
        if not gap:
            return
        words = _words(gap)
        starts = self._matches(words)
        for start, stop in zip([None, *starts], [*starts, len(words)], strict=True):
            own, after = words[start or 0 : stop], row if stop == len(words) else ""
            if start is None:
                end = self._end_after_rows(own, after) if self._start else self._resume(own, after)
            else:
                self._start, self._title = own[0].number, words[min(starts[start], stop - 1)]
                self._known, self._replaced = {each.shape for each in words[:stop]}, False
                self._below = [each for each in own if each.number > self._title.number]
                self._width = len(words_of(after))
                end = self._end_before_rows(self._title, after)
            ends = [each.number for each in (end, *words[stop : stop + 1]) if each]
            first, last = max(self._start, gap[0][0]), min([*ends, gap[-1][0] + 1])
            if ends and (last - 1, True) in ((n, bool(RULE.fullmatch(t.strip()))) for n, t in gap):
                last -= 1  # the rule above the next title
            if self._start:
                yield from ((self._start, line) for line in gap if first <= line[0] < last)
            self._start = 0 if end else self._start

    def _matches(self, words: Sequence[Words]) -> dict[int, int]:
        """The first and the last line of each. The regex need not know how a title is spaced."""
        found = {}
        for spelt in (str.rstrip, str.strip, _closed_up):
            text = "\n".join(spelt(each.text) for each in words)
            for match in self._under.finditer(text):
                if inner := match[0].strip():
                    first = text.count("\n", 0, match.end() - len(match[0].lstrip()))
                    found[first] = first + inner.count("\n")
        return dict(sorted(found.items()))

    def _end_before_rows(self, title: Words, row: str) -> Words | None:
        """A title may have no table, and the next one is then not its own."""
        below = self._below[: _first_heading(self._below, row)]
        for place, each in enumerate(below):
            framed = title.frame and each.frame == title.frame
            alike = (each.frame, each.style) == (title.frame, title.style)
            empty = any(NONE.match(earlier.text) for earlier in below[:place])
            brief = (
                is_title(each.text) and len(each.shape.split()) < 7 and not NONE.match(each.text)
            )
            if (
                each.shape == title.shape
                or (alike and framed and (each.apart or place))
                or (empty and (alike or framed or brief))
                or (begins_page(each.text) and below[place + 1 :])
            ):
                self._replaced = True
                return each
            if row and (framed or (alike and brief)) and (each.apart or place):
                raise _unclear(title, each)
        return None

    def _end_after_rows(self, gap: Sequence[Words], row: str) -> Words | None:
        assert self._title
        title, heading = self._title, _first_heading(gap, row)
        new = [each for each in gap[:heading] if self._is_new(each, title)]
        self._replaced = self._has_headings(gap)
        if row and new and any(_begin_alike(new[0], each) for each in self._below[:-1]):
            raise _unclear(title, new[0])
        for each in gap:
            alike = (each.frame, each.style) == (title.frame, title.style)
            if each.shape == title.shape or (alike and each in new and each.apart >= title.apart):
                self._replaced = True
                return new[0] if new else each
        if not (row and new):
            return None
        headed = heading < len(gap) or self._replaced
        if (new[0].apart and headed) or (len(words_of(row)) != self._width and new[0].apart):
            return new[0]
        raise _unclear(title, new[0])

    def _resume(self, gap: Sequence[Words], row: str) -> None:
        """After another table, the same headings may come again with no title of their own."""
        if not (row and self._title) or self._replaced:
            return
        if any(each.shape == self._title.shape for each in gap):
            self._replaced = True
        elif self._has_headings(gap):
            self._replaced = any(self._is_new(each, self._title) for each in gap)
            self._start = 0 if self._replaced else gap[0].number

    def _has_headings(self, gap: Sequence[Words]) -> bool:
        return bool(self._below and gap) and gap[-1].shape == self._below[-1].shape

    def _is_new(self, words: Words, title: Words) -> bool:
        text = words.text
        remark = is_warning(text) or (COMMENT.match(text) and not COMMENT.match(title.text))
        usual = words.shape in self._known or not words.shape.strip("# ") or begins_page(text)
        footer = SUMMARY.match(text) and not words.frame
        return not (remark or usual or footer)


def _words(gap: Sequence[Numbered]) -> list[Words]:
    texts = ["", *(text.strip() for _, text in gap), ""]
    found = []
    for place, (number, text) in enumerate(gap, 1):
        above, own, below = texts[place - 1 : place + 2]
        if any(map(str.isalnum, own)):
            signs = "" if own[0].isalnum() or own[0] in "([" else own[0]
            rule = below[0] if RULE.fullmatch(below) else ""
            frame = signs + rule + " " * bool(SPACED.match(own))
            style = own.isupper(), own.lstrip(signs + " ")[0].isupper(), "#" in shape(own)
            apart = place > 1 and not any(map(str.isalnum, above))
            found.append(Words(number, text[:1000], shape(own), apart, frame, style))
    return found


def _first_heading(gap: Sequence[Words], row: str) -> int:
    """Where the headings of the row begin: near it, with about a word for each of its cells."""
    least = max(2, len(words_of(row)) - 1)
    heads = [
        place
        for place in range(max(0, len(gap) - 3), len(gap) if row else 0)
        if len(words_of(gap[place].text)) >= least
        and "#" not in gap[place].shape
        and not SPACED.match(gap[place].text.strip())
    ]
    return heads[-1] if heads else len(gap)


def _begin_alike(one: Words, other: Words) -> bool:
    return one.shape.split()[:1] == other.shape.split()[:1] and not one.frame.endswith(" ")


def _closed_up(text: str) -> str:
    text = text.strip()
    return re.sub(r"(?<=\S) (?=\S)| +(?= )", "", text) if SPACED.match(text) else text


def _unclear(title: Words, line: Words) -> ValueError:
    return ValueError(
        f"it is not clear whether the rows after {quoted(line.text)} in line {line.number} are "
        f"under {quoted(title.text)}. If they are, let under match that line too"
    )
