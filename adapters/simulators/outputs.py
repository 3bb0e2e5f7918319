"""Reading a command's outputs. What cannot be read as a finite number is a crash."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TextIO

from adapters.folder import RunFolder
from adapters.simulators import Crash, Missing
from adapters.tables.column import read_column
from adapters.text import NUMBER, last_lines, open_text, parse_number, read_text

CUT_AT_COMMA = re.compile(r"( *[+-]?\d+),\d+(?![\d.,])")

WHOLE = 32 << 20  # bytes: the largest JSON file, and the window through which a regex sees a log
SPAN = 1 << 20  # the longest match that is sure to be found in a larger log
LINE = 1 << 17  # the longest line of a table

REDUCTIONS: dict[str, Callable[[Iterable[float]], float]] = {
    "min": min,
    "max": max,
    "absmax": lambda values: max(map(abs, values)),
}


@dataclass(frozen=True)
class Output:
    """With no `regex`, `key` or `column`, the value is the last line."""

    name: str
    file: str | None = None  # None is standard output
    regex: str | None = None
    key: str | None = None
    column: str | int | None = None
    reduce: str = "last"

    def read(self, folder: RunFolder) -> float:
        where = f'the output "{self.name}" in {self.file or "standard output"}'
        with reading(where):
            found = self._find(folder)
            if (first := next(found, found)) is found:
                raise Crash(f"no match for {where}")
            if self.reduce in REDUCTIONS:
                return REDUCTIONS[self.reduce](finite(v, where) for v in chain([first], found))
            last = deque(chain([first], found), maxlen=1)[0]  # a later line may show a fault
        return finite(first if self.reduce == "first" else last, where)

    def _find(self, folder: RunFolder) -> Iterator[object]:
        """As they come, so that a log of any size fits in memory."""
        path = folder.path / self.file if self.file else folder.own("stdout")
        if self.key is not None:
            yield from _json_values(read_text(path, most=WHOLE), self.key)
            return
        with open_text(path) as text:
            if self.regex is not None:
                yield from _matches(text, self.regex)
            elif self.column is not None:
                yield from read_column(iter(partial(text.readline, LINE), ""), self.column)
            else:
                yield from last_lines(path, 1)


@contextmanager
def reading(what: str) -> Iterator[None]:
    """What the simulator left unreadable is a crash. A failing file system is not."""
    try:
        yield
    except FileNotFoundError as error:
        raise Missing(f"cannot read {what}: {error.strerror}") from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise Crash(f"cannot read {what}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise Crash(f"cannot read {what}: {error}") from None


def finite(found: object, where: str) -> float:
    number = None if isinstance(found, bool) else parse_number(str(found))
    if number is None or not math.isfinite(number):
        raise Crash(f"{where} is not a finite number: {repr(found)[:80]}")
    return number


def named(names: Sequence[str], numbers: Sequence[object], source: str) -> dict[str, float]:
    """Outputs that are known only by their order."""
    if len(numbers) != len(names):
        raise Crash(
            f"{source} has {len(numbers)} numbers, and simulator.responses has {len(names)}"
        )
    pairs = zip(names, numbers, strict=True)
    return {name: finite(number, f'the output "{name}"') for name, number in pairs}


def _matches(file: TextIO, regex: str) -> Iterator[str]:
    """Window by window. One that begins in a window's last stretch is left to the next."""
    pattern, text, position = re.compile(regex, re.MULTILINE), "", 0
    group, more = min(pattern.groups, 1), True
    while more:
        text += (read := file.read(WHOLE))
        more = len(read) == WHOLE
        edge = len(text) - (SPAN if more else -1)
        for match in pattern.finditer(text, position):
            if match.start() >= edge:
                break
            start, end = match.span(group)
            position = match.end()
            if end == position and (cut := CUT_AT_COMMA.match(text, start)) and cut.end(1) == end:
                raise ValueError(
                    f'"{cut[0].strip()}" may have a decimal comma. Make the solver print points'
                )
            if start >= 0:
                yield _whole_number(text, start, end)
        dropped = max(0, edge - SPAN)  # what stays gives look-behinds their context
        text, position = text[dropped:], max(position, edge) - dropped


def _whole_number(text: str, start: int, end: int) -> str:
    """Completes a match that stopped before a number's fraction or exponent."""
    caught = text[start:end]
    whole = NUMBER.match(text, end - len(caught.lstrip()))
    # Stopping between two digits is left alone: that is how fixed-width fields are read.
    if whole and whole.end() > end and not text[end - 1 : end + 1].isdigit():
        return whole[0]
    return caught


def _json_values(text: str, key: str) -> list[object]:
    try:
        found: Any = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON ({error})") from None
    steps = [key] if isinstance(found, dict) and key in found else key.split(".")
    try:
        for step in steps:
            if not isinstance(found, dict | list):
                return []
            found = found[int(step)] if isinstance(found, list) else found[step]
    except (LookupError, ValueError):
        return []
    return found if isinstance(found, list) else [found]
