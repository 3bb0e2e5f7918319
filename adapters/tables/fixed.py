"""One field of a table of fixed width, whose numbers may touch."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from adapters.numbers import Found
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.whole import PartError, whole_number
from adapters.tables import COMMENT
from adapters.tables.lines import (
    NEARBY,
    Line,
    check_footer,
    check_unscaled,
    interrupted,
    is_value,
    is_word,
    not_blank,
)


def read_fixed(text: Iterable[str], first: int, last: int, *, spice: bool) -> Iterator[Found]:
    """The characters `first` to `last` of each row, from 1."""
    field = slice(first - 1, last)
    lines = (line for line in not_blank(enumerate(text, 1)) if not COMMENT.match(line.text))
    ahead = list(islice(lines, NEARBY))
    sample = [line.text for line in ahead if is_value(line.text[field].strip())]
    counted = any(is_value(line.split()[0]) for line in sample)
    before = deque[str](maxlen=KEPT)
    for line in _rows(chain(ahead, lines), field, counted):
        if not line.ended and is_cut(line.text, before):
            raise ValueError(f"line {line.number} {CUT}")
        before.append(line.text)
        row = _parted(line.text, field, sample)
        try:
            value, flaw = whole_number(row, field.start, min(last, len(row)), spice=spice), ""
        except PartError as error:
            value, flaw = "", str(error)
        yield Found(value.strip(), line.number, line.text, flaw, lead=line.text.split()[0])


def _rows(lines: Iterable[Line], field: slice, counted: bool) -> Iterator[Line]:
    """`counted` says that rows begin with a number, and not with a label."""
    titles, begun, remark = set[str](), False, None
    for line in lines:
        check_unscaled(line.text)
        if _is_row(line, field, counted, begun):
            if remark:
                raise interrupted(remark, line)
            begun = True
            yield line
            continue
        title = re.sub(r"[\d\s]+", "", line.text)  # a page's number or a time may differ
        if not begun:
            titles.add(title)
        elif title not in titles:
            check_footer(line)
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
