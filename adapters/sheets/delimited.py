"""A table saved as text, whose separator and line of headings have to be found."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.sheets.sheet import MOST_HEADINGS, MOST_ROWS, TITLE_LINES, Row, Sheet
from adapters.tables import COMMENT, SEPARATORS, headings, is_blank, split
from adapters.tables.decimals import is_number
from adapters.text import encode, is_numeric

# Only headings can differ between these, so the one that gives the names looked for is right.
CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp932", "gb18030")

FORMAT = re.compile(r"\d{1,4}[sdnSDN]")
SAMPLE = 100_000  # characters of a line by which it is judged


def read_delimited(text: str, merit: Callable[[Sequence[str]], int], named: bool) -> Sheet:
    lines = text.split("\n")
    if len(lines) > MOST_ROWS:
        raise ValueError(f"has more than the limit of {MOST_ROWS} rows")
    lines = _without_formats(lines)
    options = (
        (number, separator, names)
        for number, line in enumerate(_top(lines), 1)
        for reading in _readings(line[:SAMPLE])
        for separator in SEPARATORS
        if (names := headings(reading, separator)) and (named or not any(map(is_number, names)))
    )
    # A title may hold the same words, but the headings are nearer to the data, and have its shape.
    best = max(
        options,
        key=lambda o: (merit(o[2]), _fits(lines, *o), len(o[2])),
        default=None,
    )
    if best is None:
        raise ValueError("has no line of headings" if text.strip() else "is empty")
    if not named:
        best = _above_units(lines, *best)
    _, separator, names = best
    for line in (line for line in lines if len(line) >= MOST_HEADINGS):
        if len(line.split(separator.strip() or None, MOST_HEADINGS)) > MOST_HEADINGS:
            raise ValueError(f"has more than the limit of {MOST_HEADINGS} columns")
    if len(whole := lines[best[0] - 1]) > SAMPLE:  # as the headings of a long array are
        names = max((headings(each, separator) for each in _readings(whole)), key=merit)
    # A restart prints the headings again, and the rows above count too.
    number = next(n for n, line in enumerate(lines, 1) if line == lines[best[0] - 1])
    if named and not merit(names):
        return Sheet(names, [])  # the missing headings are the best clue
    rows = list(_rows(lines, number, separator, len(names)))
    for place, row in rows:
        if any(row[len(names) :]) or (separator == " " and len(row) < len(names)):
            hint = " Are its decimal commas quoted?" if separator == "," else ""
            raise ValueError(
                f"row {place} has {len(row)} cells, and the headings in row {number} have "
                f"{len(names)}.{hint}".rstrip(".")
            )
    if not is_blank(lines[-1]) and is_cut(lines[-1], lines[number:-1][-KEPT:], typed=True):
        raise ValueError(f"row {len(lines)} {CUT}. If the row is whole, end its line")
    title = enumerate(lines[: number - 1], 1)
    above = [(n, headings(line[:SAMPLE], separator)) for n, line in title if not is_blank(line)]
    below = next(iter(lines[number:]), "")[:SAMPLE]
    units = headings(below, separator) if COMMENT.match(below) else []
    return Sheet(names, rows, above, units if len(units) == len(names) else [])


def _top(lines: list[str]) -> list[str]:
    """Those that may be the headings. Long lines are slow to judge, and are rarely a title."""
    sizes = accumulate((min(len(line), SAMPLE) for line in lines[:TITLE_LINES]), initial=0)
    return [
        line for line, above in zip(lines[:TITLE_LINES], sizes, strict=False) if above <= SAMPLE
    ]


def _without_formats(lines: list[str]) -> list[str]:
    """In the RDB files of the USGS, the line under the headings has each column's format."""
    at = next((at for at, line in enumerate(_top(lines)) if _has_formats(line)), 0)
    # A first row of "5s" and "10s" is a row like those that follow it.
    if not at or any(_has_formats(line) for line in lines[at + 1 : at + 3]):
        return lines
    above = [line for line in lines[:at] if line.strip() and not COMMENT.match(line)]
    if not above or any(map(is_number, re.split(r"[\s,;]", above[-1]))):
        return lines
    # The comments describe the columns by name, and so could pass for headings.
    return [*("" if COMMENT.match(line) else line for line in lines[:at]), "", *lines[at + 1 :]]


def _has_formats(line: str) -> bool:
    cells = re.findall(r'[^\s,;|"]+', line[:SAMPLE])
    return sum(1 for cell in cells if FORMAT.fullmatch(cell)) > max(1, 0.7 * len(cells))


def _above_units(
    lines: list[str], number: int, separator: str, names: list[str]
) -> tuple[int, str, list[str]]:
    """With no names to look for, a line of units is taken for the headings at first."""
    above = headings(lines[number - 2], separator) if number > 1 else []
    if len(above) != len(names) or not all(map(str.isidentifier, above)):
        return number, separator, names
    # Between spaces, a title of as many words looks the same.
    if (separator == " " or len(names) == 1) and all(map(str.isidentifier, names)):
        return number, separator, names
    return number - 1, separator, above


def _readings(line: str) -> list[str]:
    raw = encode(line)
    if raw.decode(errors="replace") == line:
        return [line]
    return [raw.decode(page, "replace") for page in CODE_PAGES]


def _fits(lines: list[str], number: int, separator: str, names: list[str]) -> int:
    """2 if a row of numbers of this width follows at once, 1 if after a line of units, else 0."""
    below = [line[:SAMPLE] for line in lines[number : number + 20] if not is_blank(line)]
    if below and below[0].count('"') % 2:  # a cell of several lines
        below[:2] = [" ".join(below[:2])]
    for distance, line in enumerate(below[:2]):
        row = split(line, separator)
        if len(row) != len(names):
            break
        if any(map(is_number, row)):
            return 2 - distance
    return 0


def _rows(lines: list[str], after: int, separator: str, width: int) -> Iterator[Row]:
    def kept(number: int, line: str) -> str:
        if not COMMENT.match(line):
            return " ".join(line.split()) if separator == " " else line.strip("\x1a")
        row = headings(line, separator)
        if len(row) != width or not any(map(is_numeric, row)):
            return ""
        if is_numeric(row[0]) or separator == " ":
            raise ValueError(
                f"row {number} may be a comment or a run. Remove it, or its first mark"
            )
        return line  # a note that only begins like a comment

    rest = (kept(number, line) for number, line in enumerate(lines[after:], after + 1))
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    start = after + 1
    try:
        for row in reader:
            if not is_blank("".join(row)):
                yield start, [cell.strip() for cell in row]
            start = after + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {start}: {error}. Check its quotes") from None
