"""Decks that Nastran and LS-DYNA read by their columns, and where the fields lie in them."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from adapters.simulators.formats import width_of
from adapters.simulators.inputs import Inputs
from adapters.simulators.template import placeholders, render
from adapters.text import is_numeric, open_text, read_text

NASTRAN, DYNA = "Nastran", "LS-DYNA"
BULK = re.compile(r"^BEGIN +BULK\b", re.IGNORECASE | re.MULTILINE)
# An included file has no opening line, but its cards give it away.
MARKS = {
    NASTRAN: re.compile(
        r"^(BEGIN +BULK|ENDDATA)\b|^(?=.{8}[ \d])(MAT[128]|PSHELL|PCOMP|PBARL?|PBEAML?)\*? +\d",
        re.IGNORECASE | re.MULTILINE,
    ),
    DYNA: re.compile(
        r"^\*(KEYWORD\b|(MAT|SECTION|DEFINE|CONTROL|EOS|LOAD|INITIAL)_\w++ *+[+-]? *+$)",
        re.IGNORECASE | re.MULTILINE,
    ),
}
START = 1 << 16  # characters in which a main deck shows its kind
LONGEST = 500  # characters of a line, with its placeholders
KEYWORD = re.compile(r"^\*.*", re.MULTILINE)
LONG = re.compile(r"^\*KEYWORD.*LONG *= *Y", re.IGNORECASE | re.MULTILINE)
# LS-DYNA's fields have 10 characters, but for these keywords. Each has a list of possible cards.
DYNA_WIDTHS = {
    r"\*(NODE|\w+_REFERENCE_GEOMETRY|\w+_FINAL_GEOMETRY)": [[8, 16, 16, 16, 8, 8], [10] * 8],
    r"\*ELEMENT_": [[16] * 5, [8] * 10, [8, 8, 16, 8], [8, 8, 8, 8, 8, 16, 8, 16], [10] * 8],
    r"\*(EOS_TABULATED|EOS_00[89]|INITIAL_STR|INITIAL_HISTORY)": [[16] * 5, [10] * 8, [20] * 4],
}
DYNA_TEXT = re.compile(r"\*(TITLE|COMMENT|INCLUDE(?!_TRANS)|PARAMETER_EXPR|DEFINE_\w*FUNCTION)")
DYNA_TITLED = re.compile(r"\*(PART|INCLUDE|\w+_(TITLE|ID)\b)")  # the first card is text
DYNA_POINTS = re.compile(r"\*DEFINE_(CURVE|TABLE)(_TITLE|_2D|_3D)*\b")  # 20, after the first card
AROUND = re.compile(r"[+-]?\0([eEdD]?[+-]?\d{1,3})?")  # what may share a field with a number


def solvers_of(templates: Iterable[Path], others: Iterable[Path]) -> dict[Path, str]:
    """For each template that is such a deck, or that one includes, the solver."""
    own = list(templates)
    files = {path: _solver(read_text(path)) for path in own}
    if all(files.values()):
        return files
    for path in (path for path in others if path not in files):
        with open_text(path) as text:
            files[path] = _solver(text.read(START))
    decks = [path for path, solver in files.items() if solver]
    for deck in decks:
        named = _included(deck)
        for path in (path for path, solver in files.items() if not solver and path.name in named):
            files[path] = files[deck]
            decks.append(path)
    return {path: files[path] for path in own}


def _solver(text: str) -> str:
    return next((solver for solver, mark in MARKS.items() if mark.search(text)), "")


def _included(deck: Path) -> set[str]:
    """The names of files, without their folders."""
    names, under = set(), False
    with open_text(deck) as lines:
        for line in lines:
            opens = line.lstrip("* ")[:7].upper() == "INCLUDE"
            under = opens if line.startswith("*") else under
            if (under or opens) and not line.startswith("$"):
                names.update(re.split(r"""[\s/\\'"]+""", line))
    return names


class Cards:
    """The lines of one template."""

    def __init__(self, text: str, solver: str, known: Inputs) -> None:
        self._text, self._solver, self._known = text, solver, known
        self._keywords = [each.start() for each in KEYWORD.finditer(text)]
        self._bulk = found.end() if (found := BULK.search(text)) else 0
        self._long = bool(LONG.search(text))

    def hazard(self, found: re.Match[str], before: str, after: str) -> str:
        """How its place in the line spoils a placeholder. `before` and `after` are that line."""
        name, after = found["name"], after.partition("$")[0]
        if re.search("[,=\t$]", before + after) or name == "study_dir":
            return ""
        if not (layouts := self._layouts(found.start() - len(before), before + found[0])):
            return ""
        read = f"a line that {self._solver} reads by its columns"
        if len((before + after).rstrip()) > LONGEST:
            return f"is in {read}, and that is far too long. Break it."
        try:
            left, own, right = (render(each, self._known) for each in (before, found[0], after))
        except (LookupError, ValueError, OverflowError):  # which is reported in its place
            return ""
        if not width_of(found["style"] or ""):
            edges = [0, *accumulate(layouts[0])]
            width = layouts[0][min(bisect_right(edges, len(left)), len(layouts[0])) - 1]
            return (
                f"has no width, in {read}, and overflows its field. Write "
                f"{{{{{name}:fit{width}}}}}, or part the fields by commas."
            )
        if not all(width_of(e["style"] or "") for e in placeholders(before + after, self._known)):
            return ""  # then nothing in the line has a fixed place, and that is said
        problems = [_misplaced(left, own, right, widths) for widths in layouts]
        advice = "Fill each field exactly, or part the fields by commas."
        return f"{problems[0]}, in {read}. {advice}" if all(problems) else ""

    def _layouts(self, start: int, line: str) -> Sequence[Sequence[int]]:
        """The widths of the fields in the line that starts there. None if it is free text."""
        if self._solver == NASTRAN:
            if start < self._bulk or line[:7].upper() == "INCLUDE":
                return []
            return [[8, 16, 16, 16, 16] if "*" in line[:8] else [8] * 9]
        keyword, card = self._card(start)
        titled = bool(DYNA_TITLED.match(keyword))
        if line.startswith("*") or DYNA_TEXT.match(keyword) or card < titled:
            return []
        if keyword.endswith("+") or (self._long and not keyword.endswith("-")):
            return [[20] * 10]
        if DYNA_POINTS.match(keyword) and card > titled:
            return [[20] * 4]
        special = (each for mark, each in DYNA_WIDTHS.items() if re.match(mark, keyword))
        return next(special, [[10] * 8])

    def _card(self, start: int) -> tuple[str, int]:
        """The keyword over the line, and how many cards lie between, up to a few."""
        if not (index := bisect_right(self._keywords, start)):
            return "", 0
        at = self._keywords[index - 1]
        keyword, *lines = self._text[at : min(start, at + 2000)].split("\n")
        cards = sum(not line.startswith("$") for line in lines[:-1])
        return keyword[:80].strip().upper(), cards + 2 * (start > at + 2000)


def _misplaced(left: str, own: str, right: str, widths: Sequence[int]) -> str:
    """From the line as it is filled in: what is before the value, the value, and the rest."""
    start, end = len(left + own) - len(own.lstrip()), len(left + own.rstrip())
    line, fields = left + own + right, list(pairwise([0, *accumulate(widths)]))
    place = f"takes columns {start + 1} to {end}"
    if not (rest := [(first, last) for first, last in fields if last > start]):
        return f"{place}, and only {fields[-1][1]} are read"
    first, last = rest[0]
    if end > last:
        return f"{place}, and its field is {first + 1} to {last}"
    if not AROUND.fullmatch(f"{line[first:start]}\0{line[end:last]}".strip()):
        return f"{place}, and shares the field {first + 1} to {last} with other text"
    for first, last in _with_two_numbers(line, rest[1:]):
        return f"shifts what follows, so that two numbers lie in the field {first + 1} to {last}"
    return ""


def _with_two_numbers(line: str, fields: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    return (each for each in fields if sum(map(is_numeric, line[slice(*each)].split())) > 1)
