"""The words around a solver's tables: titles, the heads of pages, and summaries."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

from adapters.tables.lines import cells, is_value, is_warning, is_word
from adapters.tables.restarts import is_clock

# Not the digits of a name, such as P1 or SET-1.
FIGURE = re.compile(r"(?<![\w.])(?<![^\W\d]-)[+-]?\.?\d[\d.]*(?:[eEdD][+-]?\d+)?")
CONTINUED = re.compile(r"\bcont(inued|'?d|\.)", re.IGNORECASE)
PAGE = re.compile(r"\bpage(?: no)?[ .:=]{1,12}\d{1,9}(?: ?(?:of|/) ?\d+)?\W{0,80}$", re.IGNORECASE)
# Fortran's printers took a 1 in a line's first character for a new page, and a 0 for a blank line.
CARRIAGE = re.compile(r"[01](?: {2,}[A-Z]{5,} +\d+)? *$")
EXTREME = re.compile(r" *(max|min)(imum|ima)?\b", re.IGNORECASE)
SUMMARY = re.compile(r" *((max|min)(imum|ima)?|totals?|sum|mean|average|rms)\b", re.IGNORECASE)
LOGGED = re.compile(r"\W*(saving|writing|wrote|saved|checkpoint)\b", re.IGNORECASE)
DIGIT = re.compile(r"\d")
DIGITS = re.compile(r"\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
WORD = re.compile(r"(?<!\S)(?!(?i:nan|inf|n/a))[A-Za-z]")
NUMBERS = re.compile(r"\s*[+-]?\d[\d\s.,;eE+-]*")
UNDER = "Give the output under = 'its title'"


def shape(text: str) -> str:
    """The same for a title on every page, and at every instant."""
    return _shape(text[:400])


@lru_cache(maxsize=256)
def _shape(text: str) -> str:
    plain = FIGURE.sub(" # ", text.replace("#", " "))
    return " ".join(re.findall(r"\w+|#", CONTINUED.sub("", plain)))


def quoted(text: str) -> str:
    return f'"{" ".join(text[:400].split()):.60}"'


def begins_page(text: str) -> bool:
    """Whether it is the line that numbers a page, or the words after a form feed."""
    return bool(
        PAGE.search(text[-200:]) or (text[:1] == "\f" and DIGIT.search(text) and not is_data(text))
    )


def words_of(text: str) -> list[str]:
    """Whatever the separator."""
    return cells(re.sub(r'[,;|"]', " ", text[:1000]), " ")


def is_data(text: str) -> bool:
    """Whether it looks like a row of some table, whose layout is not known."""
    if "=" in text or not DIGIT.search(text) or CARRIAGE.match(text):
        return False
    # Most lines of a long file are plainly one or the other.
    if NUMBERS.fullmatch(text):
        return True
    words = len(WORD.findall(text))
    if (text.lstrip()[0].isalpha() and words > len(DIGITS.findall(text))) or PAGE.search(
        text[-200:]
    ):
        return False
    row = words_of(text)
    values = [cell for cell in row if is_value(cell) and cell != "*"]
    words = sum(map(is_word, row))
    counted, real = bool(row) and is_value(row[0]), any("." in each for each in values)
    return len(values) > words or (counted + real + (len(values) == words)) > 1


def is_carriage_control(text: str) -> bool:
    """Whether a line is no row though it begins with 0 or 1, in a table whose rows are indented."""
    return text[:2].rstrip() in ("0", "1") and not is_data(text)


def is_instant(text: str) -> bool:
    """Such as "Step 2" and "time = 0.5 s"."""
    words = shape(text).split()
    return words[1:2] == ["#"] and len(words) < 4 and is_clock(words[0].lower())


def is_title(text: str) -> bool:
    """A name, as opposed to a sentence or a line with figures."""
    return "#" not in shape(text) and not text.rstrip().endswith(".")


def other_title(first: Sequence[str], later: Sequence[str]) -> str | None:
    """Of the lines above a later table, the one that makes it another table than the first.

    Further up lie the first one's preamble and the later one's log, which may differ freely.
    """
    own, other = ([each for each in lines if not is_aside(each)] for lines in (first, later))
    known, repeated = Counter(map(shape, own)), set(map(shape, other))
    # Above a title that is surely the same, the head of a page may name the job.
    sure = int(any(begins_page(each) or CARRIAGE.match(each) for each in later))
    for distance, (one, two) in enumerate(zip_longest(own[::-1], other[::-1], fillvalue="")):
        if not two or (distance and not one) or sure > 1:
            break
        listed = known[shape(one)] > 1 and shape(one) not in repeated  # in a list of contents
        if shape(two) not in known or (listed and is_title(one) and is_title(two)):
            ends = [shape(each).split()[1:] for each in (one, two)]
            parallel = (is_title(one) and is_title(two)) or (ends[0] == ends[1] and ends[0][1:])
            replaced = parallel and shape(one) not in repeated
            return two if replaced or not distance else None
        sure += is_title(two) * (2 if two.lstrip().startswith("***") else 1)
    return None


def is_aside(text: str) -> bool:
    """Whether it names no table, wherever it stands."""
    logged = is_warning(text) or LOGGED.match(text)
    return bool(logged or not shape(text).strip("# ") or begins_page(text))
