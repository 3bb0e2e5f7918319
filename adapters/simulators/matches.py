"""The numbers that a regex finds in a log of any size."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Protocol

from adapters.numbers import Found
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.units import UNIT, why_unlike
from adapters.numbers.whole import REACH, PartError, whole_number
from adapters.tables.sections import sections
from adapters.tables.titles import is_data
from adapters.text import NUMBER, parse_number, restored

# Characters of a log that a regex sees at once, and the longest match that is sure to be found in a
# larger log.
WINDOW = (32 << 20, 1 << 20)
SHOWN = 100  # characters of its line, on either side of a match
# A real number between gaps needs no closer look, and a long log has millions.
PLAIN = re.compile(
    r"(?<=[ \t\n=])(?:(?<!\d )|(?!0\d))[+-]?\d+\.\d+(?:[eE][+-]?\d+)?(?=\n| [^x*\xd7\xb7eE\\])"
)
# What a regex made of digits and points does not match, where a number is printed.
UNMATCHED = r"[+-]?(?:nan\w*|inf(?:inity)?)\b|\*{3,}"
NEGATIVE = r"-[\d.]+(?:[ed][+-]?\d+)?"
# These are passed over by mistake only in a line that is otherwise like a matched one.
RESPELT = r"[+-]?\.?\d[\d.]*(?:[ed][+-]?\d+)?"
NO_VALUE = r"(?:n/?a|none|null|undefined|failed)\b|\*\*"
# But not "none", which is how a report says that the default applies.
MISSPELT = r"[+-]?\.?\d[\d.,']*(?:[ed][+-]?\d+)?|(?:n/?a|null|undefined|failed|error)\b|\*\*"
ANY_WORD = r"Let its group take any word, after any gap: \s*(\S+)"
# In a regex: an escaped character, a class, or a bracket.
SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\((?:\?P<|\?)?|\)", re.DOTALL)


class Text(Protocol):
    def read(self, size: int, /) -> str: ...


class Joined:
    """Lines, read as a file is."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines, self._left = iter(lines), ""

    def read(self, size: int, /) -> str:
        parts, length = [self._left], len(self._left)
        while length < size and (line := next(self._lines, "")):
            parts.append(line)
            length += len(line)
        text = "".join(parts)
        self._left = text[size:]
        return text[:size]


def parts_under(lines: Iterable[str], regex: str, under: str) -> Iterator[tuple[int, Text]]:
    """The text below each such title, after the number of the title's line."""
    matches = re.compile(regex, re.MULTILINE).search
    numbered = enumerate((restored(line, regex + under) for line in lines), 1)
    for section in sections(numbered, under, lambda line: is_data(line) or matches(line)):
        yield next(section)[0], Joined(line for _, line in section)


def read_near_misses(file: Text, regex: str) -> Iterator[Found]:
    """Of a regex that matches nothing: where it would, if its value were spelt otherwise."""
    span = _value_in(regex)
    head, group, tail = regex[: span[0]], regex[span[0] : span[1]], regex[span[1] :]
    try:
        own = re.compile(group)
        wide = re.compile(rf"{head}[^\S\n]*((?i:{UNMATCHED}|{MISSPELT})|None){tail}", re.MULTILINE)
    except re.error:  # as for a group that is referred to by its name
        return
    for found in Matches(wide, re.compile("(?!)"), False, ()).read(file, *WINDOW):
        ones = re.sub(r"\d", "1", word := str(found.value))
        # A regex may pick numbers by their value, such as the negative ones.
        picks = "(?!" in regex or own.fullmatch(ones) or own.fullmatch(f"-{ones}")
        if parse_number(word) is None or not picks:
            yield found._replace(flaw=f'the regex passes over "{word or found.text}". {ANY_WORD}')


def _value_in(regex: str) -> tuple[int, int]:
    """Where its one capturing group is written; or else what lies between its look-arounds."""
    opened: list[re.Match[str]] = []
    first, last = 0, len(regex)
    for token in SYNTAX.finditer(regex):
        if token[0][0] == "(":
            opened.append(token)
        elif token[0] == ")" and opened:
            if (start := opened.pop())[0] != "(?":
                return start.start(), token.end()
            if not opened and regex[start.end()] == "<":
                first, last = token.end(), len(regex)
            elif not opened and regex[start.end()] == "=":
                last = min(last, start.start())
    return first, last


def read_matches(
    file: Text,
    regex: str,
    spice: bool,
    negatives: bool,
    units: Collection[str] = (),
    window: tuple[int, int] = WINDOW,
) -> Iterator[Found]:
    """`negatives` says whether it matters if the regex passes over a negative number. `units` are
    those that the user expects, and so are no suffixes of SPICE."""
    # A regex may rule them out on purpose.
    odd = f"{UNMATCHED}|{NEGATIVE}" if negatives and "(?!-" not in regex else UNMATCHED
    missable = re.compile(rf"[^\S\n]*((?P<odd>{odd})|{RESPELT}|{NO_VALUE})", re.IGNORECASE)
    return Matches(re.compile(regex, re.MULTILINE), missable, spice, units).read(file, *window)


class Matches:
    def __init__(
        self,
        pattern: re.Pattern[str],
        missable: re.Pattern[str],
        spice: bool,
        units: Collection[str],
    ) -> None:
        self._pattern, self._missable, self._spice, self._units = pattern, missable, spice, units
        self._group = min(pattern.groups, 1)
        self._text = ""  # the window
        self._line, self._counted = 1, 0  # the number of the line that has this character
        self._earlier = deque[tuple[str, str]](maxlen=KEPT)  # values, after what began their lines
        self._label = self._example = ""  # the words before the last match's number, and that
        self._gap = ""  # between the two
        self._sample = ""  # the last match's line
        self._unit = "", ""  # what began the last line whose number touched a unit, and that

    def read(self, file: Text, size: int, span: int) -> Iterator[Found]:
        """Window by window. One that begins in a window's last stretch is left to the next."""
        position, more = 0, True
        while more:
            self._text += (read := restored(file.read(size), self._pattern.pattern))
            more, taken = len(read) == size, 0
            edge = len(self._text) - (span if more else -1)
            for match in self._pattern.finditer(self._text, position):
                if match.start() >= edge:
                    break
                start, end = match.span(self._group)
                if start >= 0 and not start < end <= taken:  # as a completed number's exponent is
                    head = self._text[max(match.start(), start - SHOWN) : start]
                    self._label, self._gap = _label(head), head[len(head.rstrip()) :]
                    self._example = self._text[start:end]
                    yield from self._missed(position, match.start(), (start, end))
                    found, taken = self._found(match, last_window=not more)
                    self._sample = found.text
                    yield found
                position = match.end()
            yield from self._missed(position, edge)
            dropped = max(0, edge - span)  # what stays gives look-behinds their context
            self._line_at(dropped)
            self._text, self._counted = self._text[dropped:], self._counted - dropped
            position = max(position, edge) - dropped

    def _found(self, match: re.Match[str], last_window: bool) -> tuple[Found, int]:
        """And where its number ends."""
        text, (start, end), flaw = self._text, match.span(self._group), ""
        value = text[start:end]
        if not ((plain := PLAIN.match(text, start)) and plain.end() == end):
            try:
                value = whole_number(text, start, end, partial(self._is_meant, match), self._spice)
            except PartError as error:
                flaw = str(error)
            if text.startswith(value, start):
                end = max(end, start + len(value))
        before, after = self._around(start, end)
        unit = word[0] if not self._spice and (word := UNIT.match(after)) else ""
        if unit[:1].isalpha():
            flaw = self._changed_unit(before, unit) or flaw
        if last_window and end == len(text):
            alike = [each for head, each in self._earlier if _words(head) == _words(before)]
            flaw = f"it {CUT}" if is_cut(value, alike) else flaw
        self._earlier.append((before, value))
        line = before + text[start:end][:SHOWN] + after
        return Found(value, self._line_at(start), line, flaw, "", unit), end

    def _is_meant(self, match: re.Match[str], index: int) -> bool:
        word = UNIT.match(self._text, index)
        return bool(word and word[0] in self._units) or _is_asked_for(match, index)

    def _changed_unit(self, head: str, unit: str) -> str:
        (earlier, other), self._unit = self._unit, (head, unit)
        why = why_unlike(other, unit)
        return (
            f"{why}. Make the solver keep to one" if why and _words(head) == _words(earlier) else ""
        )

    def _missed(
        self, start: int, end: int, upcoming: tuple[int, int] | None = None
    ) -> Iterator[Found]:
        """Lines between matches that would match if their value were spelt like a match's."""
        text, label, example = self._text, self._label, self._example.strip()
        while label and (at := text.find(label, start, end)) >= 0:
            start = at + len(label)
            if not (odd := self._missable.match(text, start)):
                continue
            word, (before, after) = odd[1], self._around(*odd.span(1))
            if word[0] == "*" and before.lstrip().startswith("***"):
                continue  # a banner
            line = before + word + after
            # In a field of fixed width, the gap shrinks as the number grows.
            padded = len(odd[0]) == len(self._gap + self._example)
            refilled = padded and self._pattern.search(
                before.rstrip() + self._gap + self._example + after
            )
            respelt = self._pattern.search(before + example + after)
            if not (respelt or refilled) or self._pattern.search(line):
                continue
            why = f'the regex passes over "{word}". {ANY_WORD}'
            if odd["odd"] and respelt:
                yield Found(word, self._line_at(odd.start(1)), line, why)
                continue
            sample = example.join(self._around(*upcoming)) if upcoming else self._sample
            if _words(before + example + after) != _words(sample):
                continue
            if parse_number(word) is None:
                if self._sample:  # before the first value, it only says that there is none yet
                    yield Found(word, self._line_at(odd.start(1)), line, why)
            elif not self._is_ruled_out(before, word, after):
                yield Found(word, self._line_at(odd.start(1)), line, "", f"has a value, but {why}")

    def _is_ruled_out(self, before: str, number: str, after: str) -> bool:
        """Whether the regex picks numbers by their value, and so passes over this on purpose."""
        ones = re.sub(r"\d", "1", number)
        alike = (before + sign + ones + after for sign in ("", "-"))
        return "(?!" in self._pattern.pattern or any(map(self._pattern.search, alike))

    def _around(self, start: int, end: int) -> tuple[str, str]:
        """The rest of the line, on either side."""
        before = self._text[max(0, start - SHOWN) : start].rpartition("\n")[2]
        return before, self._text[end : end + SHOWN].partition("\n")[0]

    def _line_at(self, index: int) -> int:
        self._line += self._text.count("\n", self._counted, index)
        self._counted = max(index, self._counted)
        return self._line


def _is_asked_for(match: re.Match[str], index: int) -> bool:
    """Whether the regex asks for this very character: with another there, it finds otherwise."""
    text, group = match.string, min(match.re.groups, 1)
    low = max(0, match.start() - REACH)
    other = "q" if text[index].isalpha() else "\0"
    changed = text[low:index] + other + text[index + 1 : match.end() + REACH]
    again = match.re.match(changed, match.start() - low)
    return not again or tuple(low + i for i in again.span(group)) != match.span(group)


def _label(head: str) -> str:
    """The last word or sign before the number, which other lines of its kind have too."""
    return "".join(head.split()[-1:])


def _words(text: str) -> list[str]:
    """Lines that differ only in their numbers were printed by the same format."""
    return NUMBER.sub(" 0 ", text).split()
