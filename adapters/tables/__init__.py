"""Tables as solvers write them. What is ambiguous raises `ValueError`."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENT = re.compile(r"\s*(?!#(N/A|[A-Z0/]+[!?]))[#%!]")  # but not a spreadsheet's error value
UNIT = re.compile(r"(\[[^][]*\]| \([^()]*\))$")  # but not the argument in v(out)
# How programs and people say that there is no number.
NOTHING = re.compile(
    r"|-+|\*+|\?|\u2013|\u2014|[+-]?(nan|inf|infinity)|#?n/?a|#[\w/]+[!?]|null|none|missing"
    r"|fail(ed)?|crash(ed)?|error|timeout|diverged",
    re.IGNORECASE,
)


def is_blank(line: str) -> bool:
    """Or a rule."""
    return not line.strip(' \t\n;,|+-="\x0c\x1a\N{NO-BREAK SPACE}')


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        if '"' not in line:
            return line.split()
        line = " ".join(line.split())
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [cell.strip() for cell in row]


def headings(line: str, separator: str) -> list[str]:
    """Of a line that may be marked as a comment, as Dakota's and NumPy's are."""
    return split(line.lstrip(" ").lstrip("#%! "), separator)


def places(name: str, row: Sequence[str]) -> list[int]:
    """The cells that are this name; failing that, but for letter case, spaces and a unit."""
    if exact := [i for i, cell in enumerate(row) if cell == name]:
        return exact
    alike = [i for i, cell in enumerate(row) if loose(cell) == loose(name)]
    bare = [i for i, c in enumerate(row) if c.startswith(name) and UNIT.sub("", c).strip() == name]
    if bare and not any(row[i].startswith(name) for i in alike):  # "U [m]" is U, sooner than u is
        return bare
    return alike or [i for i, c in enumerate(row) if loose(UNIT.sub("", c)) == loose(name)]


@lru_cache(maxsize=1 << 14)
def loose(text: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", text).casefold())
