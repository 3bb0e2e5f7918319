"""Reading a command's outputs. What cannot be read as a finite number is a crash."""

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.table import read_column
from adapters.text import NUMBER, last_lines, parse_number, read_text

CUT_AT_COMMA = re.compile(r"( *[+-]?\d+),\d+(?![\d.,])")

REDUCTIONS: dict[str, Callable[[list[float]], float]] = {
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
        try:
            found = self._find(folder)
        except OSError as error:
            raise Crash(f"cannot read {where}: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise Crash(f"cannot read {where}: {error}") from None
        if not found:
            raise Crash(f"no match for {where}")
        if self.reduce in REDUCTIONS:
            return REDUCTIONS[self.reduce]([finite(each, where) for each in found])
        return finite(found[0 if self.reduce == "first" else -1], where)

    def _find(self, folder: RunFolder) -> Sequence[object]:
        path = folder.path / self.file if self.file else folder.own("stdout")
        if self.regex is not None:
            return _matches(read_text(path), self.regex)
        if self.key is not None:
            return _json_values(read_text(path), self.key)
        if self.column is not None:
            return read_column(read_text(path), self.column)
        path.stat()
        return last_lines(path, 1)


def finite(found: object, where: str) -> float:
    number = None if isinstance(found, bool) else parse_number(str(found))
    if number is None or not math.isfinite(number):
        raise Crash(f"{where} is not a finite number: {repr(found)[:80]}")
    return number


def _matches(text: str, regex: str) -> list[str]:
    pattern = re.compile(regex, re.MULTILINE)
    group, found = min(pattern.groups, 1), []
    for match in pattern.finditer(text):
        start, end = match.span(group)
        if end == match.end() and (cut := CUT_AT_COMMA.match(text, start)) and cut.end(1) == end:
            raise ValueError(
                f'"{cut[0].strip()}" may have a decimal comma. Make the solver print points'
            )
        if start >= 0:
            found.append(_whole_number(text, start, end))
    return found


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
