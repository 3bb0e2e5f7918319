"""How a run's output ends: its closing lines, and the last row of each table that was read.

No list of words knows every way to give up. But whole runs of one study end alike, so this is kept
with each run and compared with the others'.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import NamedTuple, Self

from adapters.simulators.printed.logs import Log, open_log
from adapters.simulators.printed.vocabulary import is_alarming
from adapters.simulators.provenance import Provenance
from adapters.text import NUMBER, parse_number

TAIL = 1 << 15  # bytes at a file's end that are looked at
MOST_FILES = 8
# A closing line is among the last few, and is missed only if it is in none of the last many.
LAST_FEW, LAST_MANY = 12, 60
LONGEST = 200  # characters of a line that are looked at

# A phrase is words with only spaces between them. Numbers, dates, units and paths vary, and end it.
VARYING = (
    r"(?:mon|tue|wed|thu|fri|sat|sun|(?:mon|tues|wednes|thurs|fri|satur|sun)day|jan(?:uary)?"
    r"|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember)?|oct(?:ober)?"
    r"|(?:nov|dec)(?:ember)?|[ap]m|(?<=\d )(?:[mun]?s|h|(?:sec|second|min|minute|hour|day)s?))\b"
)
WORD = rf"(?<![\w/\\])(?<!\w[.-])(?!{VARYING})[^\W\d_]++(?![\w/\\]|[.-]\w)"
PHRASE = re.compile(rf"{WORD}(?: ++{WORD})*", re.IGNORECASE)
FINISHING = re.compile(
    r".*\b(complet(e|ed|ion)|finish(ed)?|done|end(ed)?|success(ful(ly)?)?|succeeded|normally"
    r"|normal termination|converged|(good)?bye|stop|t e r m i n a t i o n)\b",
    re.IGNORECASE,
)
DOUBTFUL = re.compile(
    r"\b(not|abnormal(ly)?|early|premature(ly)?|warning|note|e r r o r)\b(?!s)", re.IGNORECASE
)
TIME = re.compile(r"time|\bt(_?end)?\b", re.IGNORECASE)


class ClosingLine(NamedTuple):
    phrase: str
    regex: str
    finishes: bool  # its words say that something has ended
    is_last: bool  # of the lines with words


class TableEnd(NamedTuple):
    file: str  # "" for standard output
    rows: int
    # Numbers of the last row that may say how far it has come, each with a regex for such a row.
    clocks: list[tuple[float, str]]
    counts: bool  # the first of them only numbers the rows


@dataclass(frozen=True)
class Ending:
    closing: dict[str, list[ClosingLine]] = field(default_factory=dict)  # by file, the last first
    phrases: dict[str, list[str]] = field(default_factory=dict)  # likewise, of all the last lines
    tables: dict[str, TableEnd] = field(default_factory=dict)  # by output
    excuses: list[str] = field(default_factory=list)  # last lines that the user calls harmless
    version: str | None = None  # what simulator.version printed
    no_version: str | None = None  # or why it gave none

    def to_text(self) -> str:
        data = {key: value for key, value in asdict(self).items() if value is not None}
        return json.dumps(data, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str) -> Self:
        data = json.loads(text)
        closing = {name: [ClosingLine(*x) for x in each] for name, each in data["closing"].items()}
        tables = {name: TableEnd(*each) for name, each in data["tables"].items()}
        version = data.get("version"), data.get("no_version")
        return cls(closing, data["phrases"], tables, data["excuses"], *version)


def ending_of(
    logs: Iterable[Log], tables: Mapping[str, TableEnd], is_harmless: Callable[[str], bool]
) -> Ending:
    ending = Ending(tables=dict(tables))
    for log in sorted(logs, key=lambda each: (bool(each.name), not each.is_read))[:MOST_FILES]:
        with open_log(log.path, TAIL) as file:
            text = file.read()
        lines = [line[:LONGEST] for line in text.split("\n") if line.strip()][::-1][:LAST_MANY]
        if not (worded := [(n, line) for n, line in enumerate(lines) if PHRASE.search(line)]):
            continue
        closing = list(_closing_lines(lines, worded))
        if log.path.name == "stderr":  # its last line may be any library's grumble
            closing = [each for each in closing if each.finishes]
        ending.closing.setdefault(log.name, []).extend(closing)
        phrases = [_phrase_in(line)[0] for _, line in worded]
        ending.phrases[log.name] = list(dict.fromkeys(phrases + ending.phrases.get(log.name, [])))
        if is_harmless(last := worded[0][1]) and not is_alarming(last):
            ending.excuses.append(phrases[0])
    return ending


def _closing_lines(lines: list[str], worded: list[tuple[int, str]]) -> Iterator[ClosingLine]:
    """Those that say so in their words, and the last whatever it says. A line that repeats, or that
    is laid out like the one above, is only one more step or row."""
    counts = Counter(_phrase_in(line)[0] for _, line in worded)
    for number, line in worded:
        phrase, regex, finishes = _phrase_in(line)
        is_last = number == worded[0][0]
        if number >= LAST_FEW or DOUBTFUL.search(phrase) or is_alarming(line):
            continue
        if finishes:
            closes = counts[phrase] == 1 or (is_last and _layout(line) == "a")
        else:
            above = "".join(lines[number + 1 : number + 2])
            is_row = "0" in _layout(line) and _layout(line) == _layout(above)
            closes = is_last and number < 2 and counts[phrase] == 1 and not is_row
            closes = closes and not DOUBTFUL.search(line)
        if closes:
            counts[phrase] = 0
            yield ClosingLine(phrase, regex, finishes, is_last)


def _phrase_in(line: str) -> tuple[str, str, bool]:
    """Its words up to the last that says that something has ended, or else its first; a regex for
    lines that have them; and which of the two it is."""
    found = [(each.start(), each[0]) for each in PHRASE.finditer(line)]
    ends = [(start, end[0]) for start, words in found if (end := FINISHING.match(words))]
    start, words = ends[-1] if ends else found[0]
    if ends and (doubt := DOUBTFUL.search(line[start:])) and doubt[0].lower() != "warning":
        words = f"{words} {doubt[0]}"  # as in "completed abnormally"
    before = r"\b" if re.search(r"\w", line[:start]) else r"^\W*"
    after = r"\b" if re.search(r"\w", line[start + len(words) :]) else r"\W*$"
    return " ".join(words.split()), before + re.sub("  +", " +", words) + after, bool(ends)


def _layout(line: str) -> str:
    return re.sub("a+", "a", "".join("0" if re.search(r"\d", x) else "a" for x in _cells(line)))


def _cells(line: str) -> list[str]:
    return re.findall(r"\w[\w.+-]*", line)


def table_end(file: str | None, provenance: Provenance) -> TableEnd:
    row, rows = provenance.last_row[:LONGEST].partition("\n")[0], provenance.rows
    if ";" in row or ("." not in row and re.search(r"\d\s+[-+]?\d", row)):
        row = re.sub(r"(?<=\d),(?=\d)", ".", row)  # decimal commas
    numbers = [x for x in NUMBER.finditer(row) if not re.search(r"\w$", row[: x.start()])]
    if rows == 1 and numbers and not TIME.search(row[: numbers[0].start()]):
        numbers = []  # a summary, whose numbers are results
    clocks = [
        (parse_number(each[0]) or 0.0, _row_regex(row[: each.start()], each[0]))
        for each in (numbers[:2] if len(numbers) > 1 else [])  # a lone number is the result
    ]
    counts = bool(clocks) and clocks[0][0] in (rows - 1, rows) and numbers[0][0].isdigit()
    keep = 2 if clocks and numbers[0][0].isdigit() else 1  # a step's number, and then its time
    return TableEnd(file or "", rows, clocks[:keep], counts)


def _row_regex(before: str, number: str) -> str:
    """For a row with this number in this place."""
    parts = re.findall(r"\d+|\s+|.", re.sub(r"[^\s -~]", "'", before.lstrip()))
    lead = "".join(  # a dot stands for what a study file's quotes could not hold
        r"\d+" if x.isdigit() else r"\s*" if x.isspace() else "." if x == "'" else re.escape(x)
        for x in parts
    )
    own = re.escape(number).replace(r"\-", "-").replace(r"\.", "[.,]")
    return rf"^\s*{lead}(?<![\d.]){own}(?![\d.])" if lead else rf"^\s*{own}(?![\d.])"


def require_line(file: str, regex: str) -> str:
    """As it goes under `[simulator]`."""
    if not file:
        return f"require = ['{regex}']"
    return f"require = [{{ file = {json.dumps(file, ensure_ascii=False)}, regex = '{regex}' }}]"
