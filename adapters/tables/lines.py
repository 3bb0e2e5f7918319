"""One line of a solver's table: its cells, and whether it is a row or a remark."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

from adapters.tables import NOTHING, headings, is_blank, split
from adapters.text import is_numeric

NEARBY = 200  # lines around the headings that are kept in mind
LONGEST = 1 << 17  # characters in a line of a table

VECTOR = re.compile(r"(?<![^\s(])\([^\s()]*[\s(]")  # OpenFOAM's (1 2 3), but not (1.5) or f(a b)
# A full field of fixed width: with its sign, or with one digit before its point after an exponent.
TOUCHING = re.compile(
    r"(?<=[\d.])(?=[+-]\d*\.\d)"
    r"|(?:(?<=\d[ED][+-]\d\d)|(?<=\d[ED][+-]\d{3}))(?=(?:0\.\d+|\d\.\d+[ED]))"
)
BEGINS = re.compile(r"[(\"]*[+\-\N{MINUS SIGN}]?[.,]?\d")
NOT_FINITE = re.compile(r"\*{3}|[+-]?(nan[qs]?\b|inf\b)", re.IGNORECASE)
NO_UNIT = ("", "-", "--", "---", "none")
# Dates, times, units and ordinals belong to titles, though they begin with a digit.
NO_NUMBER = re.compile(
    r"\d+([-/:])\d+\1\d+.*|\d+\.\d+\.\d{4}|\d+:\d+|1/.*|10\^.*|\d-?D|\d+(st|nd|rd|th)"
)
# CalculiX: "stresses (elem, integ.pnt.,sxx,...) for set EALL and time  0.1000000E+01"
CAPTION = re.compile(r" *([a-z][^()]*?(?:\(([^()]*)\))?[^()]*for (?:set|all) .*?) +and time +\S+ *")
# MATLAB and Octave print a matrix divided by this.
FACTOR = re.compile(r"\s*(1\.0+e[+-]\d+ +\*|Common scale factor is \S+)\s*")
ALARM = re.compile(
    r"\b(error|fatal|abort|fail|diverg|kill|segmentation|singular|nan\b|(no|not|non).converg)",
    re.IGNORECASE,
)
# Further from the table, only a line that reports an error counts, and no title that names one.
REPORT = re.compile(r"^\W*((user|system) )?(error|fatal)\b|(error|fatal): ", re.IGNORECASE)
NO_ERRORS = re.compile(
    r"\b(0|no) +(error|fail)\w*|\b(error|fail)[a-z ]{0,40}[=:] *0 *$", re.IGNORECASE
)

Numbered = tuple[int, str]  # a line as it is in the file, after its number


class Line(NamedTuple):
    number: int
    text: str
    ended: bool  # by a line end
    apart: bool  # from the line before, by a blank line or a rule


class Row(NamedTuple):
    line: Line
    cells: list[str]
    series: int = 0  # changes where a title or a blank line parts the rows
    doubt: str = ""  # why it may be no row


def lines_of(file: TextIO, heading: str | int = "") -> Iterator[str]:
    """Of one that is too long for a table, only the start, and only if it is a remark."""
    number = 0
    while line := file.readline(LONGEST):
        number += 1
        if len(line) == LONGEST and not line.endswith("\n"):
            named = isinstance(heading, str) and heading and heading.lower() in line.lower()
            separated = line[0] not in "{[" and any(line.count(each) > 9999 for each in ",;\t")
            if named or separated or BEGINS.match(line.lstrip()):
                raise ValueError(
                    f"line {number} is over the limit of {LONGEST >> 10} kB for a table. "
                    "Print fewer columns, or use a regex"
                )
            while (rest := file.readline(LONGEST)) and not rest.endswith("\n"):
                pass
            line = f"{line.strip()[:200]} and so on\n"
        yield line


def not_blank(text: Iterable[Numbered]) -> Iterator[Line]:
    apart = False
    for number, line in text:
        if not (blank := is_blank(line)):
            yield Line(number, line.rstrip("\n\x1a"), line.endswith("\n"), apart)
        apart = blank


def caption_in(line: str) -> re.Match[str] | None:
    """Its first group is CalculiX's caption without the time, and its second the names."""
    return CAPTION.fullmatch(line) if len(line) < 250 and " and time" in line else None


def cells(line: str, separator: str, width: int | None = None) -> list[str]:
    """Vectors are taken apart. So are numbers that touch, unless the row has `width` without."""
    row = split(line, separator)
    if separator == " " and "(" in line and VECTOR.search(line):
        row = split(re.sub("[()]", " ", line), separator)
    if separator != " " or len(row) == width or not TOUCHING.search(line):
        return row
    parts = (TOUCHING.split(cell) for cell in row)
    pairs = zip(row, parts, strict=True)
    return [c for cell, each in pairs for c in (each if all(map(is_numeric, each)) else [cell])]


def names_in(line: str, separator: str) -> list[str]:
    """A line of headings, without the brackets that OpenFOAM puts around those of a vector."""
    if (inner := line.strip()).startswith('("') and inner.endswith('")'):  # as in Fluent's reports
        line = inner[1:-1]
    names = headings(line, separator)
    if separator != " ":
        return names
    return [name if name.count("(") == name.count(")") else name.strip("()") for name in names]


def is_value(cell: str) -> bool:
    """Whether it stands for a number, readable or not: `1.5`, `1.2n`, `*****`, `N/A`."""
    if BEGINS.match(cell):
        return not NO_NUMBER.fullmatch(cell)
    return bool(NOT_FINITE.match(cell) or (cell not in NO_UNIT and NOTHING.fullmatch(cell)))


def is_word(cell: str) -> bool:
    return any(map(str.isalnum, cell)) and not is_value(cell)


def is_warning(text: str) -> bool:
    """A mild one, which a solver prints wherever it is, also between rows."""
    begins = text.lstrip().lower().startswith("warning: ")
    return begins and any(map(is_word, text.split()[1:])) and not ALARM.search(text)


def check_footer(line: Line, closed: bool = False) -> None:
    """`closed` says that a summary, or the end of a page, has followed the rows."""
    if (REPORT if closed else ALARM).search(NO_ERRORS.sub("", line.text)):
        raise ValueError(f'line {line.number} ends the table with "{line.text.strip():.80}"')


def check_unscaled(line: str) -> None:
    if FACTOR.fullmatch(line):
        raise ValueError(f'the table is scaled by "{line.strip()}". Print it with fprintf')


def interrupted(remark: Line, row: Line) -> ValueError:
    return ValueError(
        f'line {remark.number} has "{" ".join(remark.text.split()):.60}", and it is not clear '
        f"whether the rows from line {row.number} belong to the same table. Begin a remark "
        "with #, or give the output under = 'its title'"
    )


def miscounted(row: Row, width: int, fix: str = "") -> ValueError:
    return ValueError(
        f"line {row.line.number} has {len(row.cells)} cells, and the table has {width}{fix}"
    )
