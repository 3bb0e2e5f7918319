"""Whether a heading really stands for the column that its count gives."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise, takewhile

from adapters.tables import SEPARATORS, UNIT, places
from adapters.tables.lines import Line, cells, is_value, is_word, names_in
from adapters.tables.restarts import is_clock
from adapters.tables.titles import words_of
from adapters.text import is_numeric, parse_number

BRACKETED = re.compile(r"\[[^][]*\]|\([^()]*\)")
MEASURE = re.compile(
    r".*[][()/^%*°].*|-+|[fpnuµmckMG]?(s|m|g|n|nm|pa|bar|psi|v|a|w|wh|j|hz|f|h|k|c|l|ohm|ev|rad)\d?"
    r"|sec\w*|min|hr?s?|hours?|days?|years?|deg\w*|db|in|ft|feet|lbs?f?|kips?|ksi|rpm|none|nmm|met(re|er)s?",
    re.IGNORECASE,
)
INVALID = re.compile(r"\W*invalid\W*", re.IGNORECASE)  # OpenFAST's unit of a channel of zeros
PROSE = re.compile(r" (and|the|of|is|are|was|for|with|from) ", re.IGNORECASE)
MOST_WRAPPED = 60  # lines of one row


def check_case(heading: str, names: Sequence[str], index: int, line: Line) -> None:
    """T is not t, where that is the time or there is a Temp too."""
    own = UNIT.sub("", names[index]).strip()
    if own == heading or own.casefold() != heading.casefold():
        return
    rivals = [name for name in names if name.startswith(heading)] if len(heading) < 3 else []
    if rivals or own in ("t", "T") or (len(own) == 1 and index == 0 and len(names) > 1):
        raise ValueError(
            f'line {line.number} has no column "{heading}", and "{own}" may be another quantity. '
            f"Give one of its headings as it is written: {', '.join(names[:20]):.200}"
        )


def check_valid(unit: str, line: Line) -> None:
    if INVALID.fullmatch(unit):
        raise ValueError(
            f'line {line.number} gives the column the unit "{unit}", so the solver did not '
            "compute it. Check the name of that channel in the solver's input"
        )


def check_above_its_column(headings: Line, row: Line, names: Sequence[str], index: int) -> None:
    """A name of two words evens the count where a column has none, as the first in pandas and R."""
    spans = [cell.span() for cell in islice(re.finditer(r"\S+", row.text), 500)]
    if len(spans) != len(names) or "\t" in headings.text + row.text:
        return
    text = re.sub(r"^[ #%!]+", lambda marks: " " * len(marks[0]), headings.text[:20_000])
    phrases = list(islice(re.finditer(r"\S+(?: \S+)*", text), 500))
    below = [
        [i for i, (start, end) in enumerate(spans) if start < each.end() and each.start() < end]
        for each in phrases
    ]
    own = [i for i, each in enumerate(phrases) if names[index] in (each[0], *each[0].split())]
    flush = sum(each.end() in {end for _, end in spans} for each in phrases)
    one_empty = below.count([]) == 1 and flush == len(below) - 1 > 1 and 0 not in chain(*below)
    apart = len({*chain(*below)}) == sum(map(len, below))
    aligned = len(phrases) > 1 and apart and (all(below) or one_empty)
    if aligned and own:
        if index in below[own[0]]:
            return
        seems = f"column {below[own[0]][0] + 1}" if below[own[0]] else "an empty column"
        why = f'"{names[index]}" seems to head {seems}, though it is word {index + 1}'
    else:
        pairs = zip(names, row.text.split(), strict=True)
        units = [name for name, cell in pairs if BRACKETED.fullmatch(name) and is_numeric(cell)]
        if not units or names[index] in units:
            return
        why = f'"{units[0]}" may be a unit or a heading, as the rows have a cell for it'
    raise ValueError(f"in line {headings.number}, {why}. Give the column's number")


def may_head(text: str, heading: str, row: str) -> bool:
    """Whether a line has this heading, and up to two words for each cell of the row."""
    for separator in SEPARATORS:
        names, below = names_in(text, separator), cells(row, separator)
        bare = [name for name in names if not BRACKETED.fullmatch(name)]
        width, counted = len(below), bool(below) and is_value(below[0])
        for each in (names, bare, re.split(r" {2,}", text.strip())):
            near = counted and width - 1 <= len(each) <= 2 * width and not PROSE.search(text)
            fits = near or len(each) == width if width > 1 else text.split() == each == [heading]
            if fits and places(heading, each) and not any(map(is_numeric, each)):
                return True
    return False


def wrapping(heads: Sequence[Line], rows: Sequence[Line], own: int) -> list[int]:
    """The cells in each line of a row that takes several, as its headings do; or else nothing.

    `heads` are the lines of words above `rows`, and the one at `own` has the wanted heading.
    """
    names = [each.text.split() for each in heads]
    values = list(takewhile(lambda row: all(map(is_value, row)), map(_cells, rows)))
    for count in range(min(len(names), len(values)), max(1, len(names) - own - 1), -1):
        counts = list(map(len, names[-count:]))
        if counts != list(map(len, values[:count])) or not all(
            map(is_word, chain(*names[-count:]))
        ):
            continue
        if len(set(counts)) > 1 or names[-1][-1] == "alter#":  # HSPICE's last heading
            return counts
        units = [each for each in names[-1] if MEASURE.fullmatch(each)]
        units = units if 2 * len(units) > counts[-1] else [e for e in units if not e.isalnum()]
        repeated = set(words_of(heads[-count].text)) & set(words_of(heads[-1].text))
        # The lines above the wanted heading are mostly a title, and then the rows are alike.
        titled = own == len(names) - 1 and _are_alike(values[0], values[1])
        if not (
            units
            or repeated
            or titled
            or len(values) % count
            or _count_on(values, names[-count][0])
        ):
            raise ValueError(
                f"line {heads[-1].number} may have units, or more headings for rows that take "
                f"{count} lines. Print each row on one line, or use a regex"
            )
    return []


def unwrapped(lines: Iterable[Line], counts: Sequence[int]) -> Iterator[Line]:
    """With the lines of each row joined, and those of headings that are printed again."""
    held: list[Line] = []
    for line in lines:
        if held and len(_cells(line)) != counts[len(held)]:
            yield _joined(held)
            held = []
        held.append(line)
        if len(held) == len(counts) or len(_cells(held[0])) != counts[0]:
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def _joined(lines: Sequence[Line]) -> Line:
    return lines[0]._replace(text=" ".join(each.text for each in lines), ended=lines[-1].ended)


def _cells(line: Line) -> list[str]:
    return cells(line.text, " ")


def _are_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether some column keeps within a factor of 100, as the first mostly does."""
    sizes = (
        [abs(parse_number(cell) or 0) for cell in pair] for pair in zip(one, other, strict=True)
    )
    return any(max(pair) < 100 * min(pair) or not min(pair) for pair in sizes)


def _count_on(rows: Sequence[Sequence[str]], heading: str) -> bool:
    """Whether the first cells rise, as times and the numbers of nodes do."""
    leads = [parse_number(row[0]) or 0.0 for row in rows]
    whole = all(row[0].isdigit() for row in rows)
    return all(a <= b for a, b in pairwise(leads)) and (len(rows) > 3 or whole or is_clock(heading))
