"""One field of a table of fixed width, whose numbers may touch."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from adapters.numbers import Found
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.whole import PartError, whole_number
from adapters.tables import COMMENT
from adapters.tables.lines import (
    NEARBY,
    Line,
    Numbered,
    cells,
    check_footer,
    check_unscaled,
    interrupted,
    is_value,
    is_word,
    not_blank,
)
from adapters.tables.names import check_valid
from adapters.tables.restarts import is_clock
from adapters.tables.sections import sections
from adapters.tables.sizes import doubting_sizes
from adapters.tables.titles import EXTREME, SUMMARY, begins_page, is_carriage_control, is_data
from adapters.text import restored

OVERRUN = "which is longer than the other rows, as if a number overran its field. Widen the fields"


def read_fixed(
    text: Iterable[str], first: int, last: int, *, spice: bool, under: str | None = None
) -> Iterator[Found]:
    """The characters `first` to `last` of each row, from 1."""
    lines = enumerate((restored(line, under) if under else line for line in text), 1)
    parts = (islice(part, 1, None) for part in sections(lines, under)) if under else [lines]
    for part in parts:
        yield from doubting_sizes(_fields(part, slice(first - 1, last), spice))


def _fields(text: Iterable[Numbered], field: slice, spice: bool) -> Iterator[Found]:
    lines = (line for line in not_blank(text) if not COMMENT.match(line.text))
    ahead = list(islice(lines, NEARBY))
    sample = [line.text for line in ahead if is_value(line.text[field].strip())]
    counted = any(is_value(line.split()[0]) for line in sample)
    usual, heading = _usual([each for each in sample if is_data(each)]), _first_heading(ahead)
    before = deque[str](maxlen=KEPT)
    for line, series in _rows(chain(ahead, lines), field, counted):
        if not line.ended and is_cut(line.text, before, needed=len(line.text) <= field.stop):
            raise ValueError(f"line {line.number} {CUT}")
        before.append(line.text)
        row = _parted(line.text, field, sample)
        try:
            value = whole_number(row, field.start, min(field.stop, len(row)), spice=spice).strip()
            flaw = OVERRUN if _overran(line.text, usual, field) else ""
        except PartError as error:
            value, flaw = "", str(error)
        found = Found(value, line.number, line.text, flaw, series=series)
        yield found._replace(cells=line.text.split(), headings=(heading,))


def _first_heading(lines: Iterable[Line]) -> str:
    """Of the line above the first row, or of the one above that, if it tells the time."""
    firsts = deque[str](maxlen=2)
    for line in lines:
        if is_data(line.text):
            break
        firsts.extend(line.text.split()[:1])
    return next(filter(is_clock, firsts), "")


def _usual(rows: list[str]) -> str:
    """A row of the length that at least half of them have, if there is one."""
    lengths = Counter(len(row.rstrip()) for row in rows)
    common = (row.rstrip() for row in rows if 2 * lengths[len(row.rstrip())] >= len(rows))
    return min(common, key=lambda row: (len(row), -len(row.split())), default="")


def _overran(row: str, usual: str, field: slice) -> bool:
    """C's formats widen a field that is too narrow, and push the others to the right."""
    if not usual or len(row.rstrip()) <= len(usual):
        return False
    own, others = cells(row, " "), cells(usual, " ")
    if len(own) > len(others) or not is_value(own[-1]):  # more columns, or a remark
        return False
    reached = [len(cells(each[: field.stop], " ")) for each in (row, usual)]
    return len(own) < len(others) or reached[0] != reached[1]


def _rows(lines: Iterable[Line], field: slice, counted: bool) -> Iterator[tuple[Line, int]]:
    """With the line at which its series began. `counted` says that rows begin with a number."""
    titles, series, remark, closed, last = set[str](), 0, None, False, None
    for line in lines:
        check_unscaled(line.text)
        indented = not last or last.text.startswith(" ")
        if begins_page(line.text) or (indented and field.start and is_carriage_control(line.text)):
            continue
        summary = (SUMMARY if line.apart else EXTREME).match(line.text)
        closed = closed or bool(counted and last and summary)
        footer = closed and not is_value("".join(line.text.split()[:1]))
        if not footer and _is_row(line, field, counted, bool(last)):
            if remark:
                raise interrupted(remark, line)
            series = series if last and line.number == last.number + 1 else line.number
            last = line
            yield line, series
            continue
        check_valid(line.text[field].strip(), line)
        title = re.sub(r"[\d\s]+", "", line.text)  # a page's number or a time may differ
        if not last:
            titles.add(title)
        elif title not in titles:
            check_footer(line, closed)
            remark = remark or line


def _is_row(line: Line, field: slice, counted: bool, begun: bool) -> bool:
    row, own = line.text.split(), line.text[field].strip()
    if not row or (set(line.text) <= {"*", " "} and not begun and len(row) == 1):
        return False
    if not (words := sum(map(is_word, row))):
        return True
    if not counted:
        return is_value(own) or (begun and not line.apart and any(map(is_value, row)))
    if is_value(row[0]) and row[0].strip("*"):
        return begun or is_value(own)
    if words == 1 and is_value(own) and (begun or len(row) > 2):
        raise ValueError(f'line {line.number} has "{row[0][:40]}" where the table has numbers')
    return False


def _parted(row: str, field: slice, sample: list[str]) -> str:
    """Without the neighbours that touch the field, where other rows show that they are that."""
    start, end = field.start, field.stop
    if re.fullmatch(r"\d[\d.]", row[end - 1 : end + 1]):
        reach = _next_end(row, end)
        if any(re.match(r"\d[ +-]", e[end - 1 :]) and _next_end(e, end) == reach for e in sample):
            row = row[:end]
    if start and re.fullmatch(r"\d[\d.]", row[start - 1 : start + 1]):  # noqa: SIM102
        if any(re.match(r"\d[ +-]", each[start - 1 :]) for each in sample):
            row = " " * start + row[start:]
    return row


def _next_end(row: str, start: int) -> int:
    """Where the first word after `start` ends."""
    return start + len(re.split(r"(?<=[\d.])[ +-]", row[start:])[0])
