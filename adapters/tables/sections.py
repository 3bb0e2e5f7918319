"""The parts of a file that lie under a title."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from adapters.tables import COMMENT
from adapters.tables.lines import Numbered
from adapters.tables.titles import (
    SUMMARY,
    begins_page,
    is_aside,
    is_data,
    is_instant,
    is_title,
    quoted,
    shape,
    words_of,
)

LONGEST_GAP = 400  # lines between two rows that are judged together
SPACED = re.compile(r"\S( {1,4}\S){4,}(?!\S)")  # D I S P L A C E M E N T
RULE = re.compile(r"([^\w\s]|_)\1\1\W*")
ALNUM = re.compile(r"[^\W_]")
NONE = re.compile(r"\W*(none\b|nothing\b|not? [a-z])", re.IGNORECASE)


class Words(NamedTuple):
    """A line between rows."""

    number: int
    text: str
    shape: str
    apart: bool  # from the line above
    frame: str  # what marks it out: signs before it, a rule under it, or spaces between its letters
    style: tuple[bool, ...]  # whether it is in capitals, begins with one, and has a figure

    @property
    def looks(self) -> tuple[str, tuple[bool, ...]]:
        """Titles of the same rank look alike."""
        return self.frame, self.style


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
        self._preceding = set[str]()  # the shapes of the lines above it
        self._known = set[str]()  # and of those below it too
        self._below: Sequence[Words] = ()  # from it to its first row
        self._subtitles: Sequence[Words] = ()  # those of them above the headings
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
                continue
            gap.append(line)
            if len(gap) == LONGEST_GAP:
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
        matches = self._matches([text[:1000] for _, text in gap if ALNUM.search(text)])
        if not (matches or self._start or (row and self._title and not self._replaced)):
            return
        words = _words(gap)
        stops = [*matches, len(words)]
        tail, after = words[: stops[0]], "" if matches else row
        if self._start and self._title:
            end = self._end_after_rows(self._title, tail, after)
            end = end or (words[stops[0]] if matches else None)
            # What stood above the title, such as the next step's number, belongs to the next.
            above = (each for each in tail if each.apart and each.shape in self._preceding)
            yield from self._until(gap, end and min(end, next(above, end)))
        else:
            self._resume(tail, after)
            yield from self._until(gap, words[stops[0]] if matches else None)
        for start, stop in pairwise(stops):
            title, after = words[min(matches[start], stop - 1)], "" if words[stop:] else row
            self._start, self._title, self._replaced = words[start].number, title, False
            self._preceding = {each.shape for each in words[:start]}
            self._below = [each for each in words[start:stop] if each.number > title.number]
            self._known = self._preceding | {each.shape for each in words[start:stop]}
            self._subtitles = self._below[: _first_heading(self._below, after)]
            self._width = len(words_of(after))
            end = self._end_before_rows(title, after)
            yield from self._until(gap, end or next(iter(words[stop:]), None))

    def _until(self, gap: list[Numbered], end: Words | None) -> Iterator[tuple[int, Numbered]]:
        """The lines of the present section, which ends there if there is an `end`."""
        start = self._start
        lines = [line for line in gap if 0 < start <= line[0] < (end.number if end else math.inf)]
        if end and lines and RULE.fullmatch(lines[-1][1].strip()) and lines[-1][0] > start:
            lines.pop()  # it is the next title's
        self._start = 0 if end else start
        return ((start, line) for line in lines)

    def _matches(self, texts: Sequence[str]) -> dict[int, int]:
        """The first and the last line of each. The regex need not know how a title is spaced."""
        found = {}
        spellings = (str.rstrip, str.strip, _closed_up)
        for text in dict.fromkeys("\n".join(map(way, texts)) for way in spellings):
            for match in self._under.finditer(text):
                if inner := match[0].strip():
                    first = text.count("\n", 0, match.end() - len(match[0].lstrip()))
                    found[first] = first + inner.count("\n")
        return dict(sorted(found.items()))

    def _end_before_rows(self, title: Words, row: str) -> Words | None:
        """A title may have no table, and the next one is then not its own."""
        heading, empty, said = len(self._subtitles), False, False
        for place, each in enumerate(self._below):
            alike, framed = each.looks == title.looks, title.frame and each.frame == title.frame
            brief = is_title(each.text) and len(each.shape.split()) < 7
            above = place < heading and (each.apart or place)  # and no second line of the title
            if (
                each.shape == title.shape
                or (above and alike and framed)
                or (empty and (alike or framed or (brief and each.apart)))
                or (begins_page(each.text) and place + 1 < heading)
            ):
                self._replaced = True
                return each
            named = said and each.apart and "  " not in each.text.strip()  # and so no headings
            if (
                row
                and not NONE.match(each.text)
                and ((above and framed) or (alike and brief and (above or named)))
            ):
                raise _unclear(title, each)
            empty, said = empty or bool(NONE.match(each.text)), each.text.rstrip().endswith(".")
        return None

    def _end_after_rows(self, title: Words, gap: Sequence[Words], row: str) -> Words | None:
        """Where the next title begins. Other words among the rows are the reader's to judge."""
        heading = _first_heading(gap, row) if self._below else len(gap)
        new = [each for each in gap[:heading] if self._is_new(each, title)]
        if new and SUMMARY.match(new[0].text) and (not row or new[0] is gap[-1]):
            new = new[1:]
        self._replaced = self._has_headings(gap)
        if row and new and self._may_be_subtitles(new, gap):
            raise _unclear(title, new[0])
        for each in gap:
            peer = each in new and each.looks == title.looks
            if each.shape == title.shape or (peer and (title.frame or each.apart >= title.apart)):
                self._replaced = True
                return next((one for one in new if one.apart and one.number < each.number), each)
        if not (row and new):
            return None
        other = heading < len(gap) or self._replaced or len(words_of(row)) != self._width
        if other and (first := next((each for each in new if each.apart), None)):
            return first
        raise _unclear(title, new[0])

    def _may_be_subtitles(self, new: Sequence[Words], gap: Sequence[Words]) -> bool:
        """Whether they take the place of lines between the title and its headings."""
        between = self._subtitles
        if any(new[0].shape.split()[:1] == each.shape.split()[:1] for each in between):
            return not SPACED.match(new[0].text.strip())
        repeated = {each.shape for each in gap}
        looks = [e.looks for e in between if is_title(e.text) and e.shape not in repeated]
        return self._replaced and looks == [each.looks for each in new]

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
        comment = COMMENT.match(words.text) and not COMMENT.match(title.text)
        usual = words.shape in self._known or is_instant(words.text) or is_aside(words.text)
        return not (comment or usual)


def _words(gap: Sequence[Numbered]) -> list[Words]:
    texts = ["", *(text.strip() for _, text in gap), ""]
    found = []
    for place, (number, text) in enumerate(gap, 1):
        above, own, below = texts[place - 1 : place + 2]
        if ALNUM.search(own):
            signs = "" if own[0].isalnum() or own[0] in "([" else own[0]
            rule = below[0] if RULE.fullmatch(below) else ""
            frame = signs + rule + " " * bool(SPACED.match(own))
            style = own.isupper(), own.lstrip(signs + " ")[0].isupper(), "#" in shape(own)
            apart = place > 1 and (not ALNUM.search(above) or begins_page(above))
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


def _closed_up(text: str) -> str:
    text = text.strip()
    return re.sub(r"(?<=\S) (?=\S)| +(?= )", "", text) if SPACED.match(text) else text


def _unclear(title: Words, line: Words) -> ValueError:
    return ValueError(
        f"it is not clear whether the rows after {quoted(line.text)} in line {line.number} are "
        f"under {quoted(title.text)}. If they are, let under match that line too"
    )
