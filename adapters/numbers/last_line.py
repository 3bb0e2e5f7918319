"""The end of a text that a solver wrote: its last line, and whether that is whole."""

import re
from collections.abc import Iterator
from pathlib import Path

from adapters.numbers import Found
from adapters.numbers.cut import CUT, KEPT, ends_early, is_cut
from adapters.tables.lines import ALARM, is_value
from adapters.text import parse_number, read_text

TAIL = 1 << 16  # bytes in which the last line is looked for
BLOCK = 4096  # bytes: a full disk, or a writer that is killed, leaves a multiple of them
CLOSING = re.compile(
    r"(?<!\d)[.!]$|\b(end(ed)?|done|complete|finish|elapsed|terminat|success)", re.IGNORECASE
)
END_IT = "If it is whole, make the solver end the line"


def last_line(path: Path, optional: bool = False) -> Iterator[Found]:
    """If it is `optional`, a line of plain words is no value, as opposed to a bad one."""
    text = read_text(path, last=TAIL)
    if lines := text.rstrip().splitlines()[-KEPT:]:
        numbers = [line for line in lines[:-1] if parse_number(line) is not None]
        if not text[-1].isspace() and len(numbers) == len(lines) - 1 and is_cut(lines[-1], numbers):
            raise ValueError(f"the last line {CUT}")
        if _ends_with_block(path, text):
            raise ValueError(f"the last line has no line end, as if the file was cut. {END_IT}")
        odd = re.search(r"\d", lines[-1]) or any(map(is_value, lines[-1].split()))
        if not optional or odd or numbers or ALARM.search(lines[-1]):
            yield Found(lines[-1], "the last line", lines[-1])


def cut_line(path: Path, last: Found) -> Iterator[Found]:
    """Stands for the values that were lost after `last`, if the file was cut."""
    text = read_text(path, last=TAIL)
    if _ends_with_block(path, text) or ends_early(text, "" if last.cells else last.text):
        line = text.rpartition("\n")[2]
        why = f'"{line.strip():.60}" has no line end and stops short, as if the file was cut'
        yield Found("", "the last line", line, f"{why}. {END_IT}")


def check_whole(path: Path) -> None:
    """A file that has no match may have lost it."""
    text = read_text(path, last=TAIL)
    if not text.strip():
        raise ValueError("it is empty, so the default is not taken. Make the solver write a line")
    line = text.rpartition("\n")[2].strip(" \t\f\x1a")
    if _ends_with_block(path, text) or (line and not CLOSING.search(line[-200:])):
        raise ValueError(
            "nothing matches, but its last line has no line end, as if the file was cut. So the "
            f"default is not taken. {END_IT}"
        )


def _ends_with_block(path: Path, text: str) -> bool:
    return "\n" in text and not text.endswith("\n") and path.stat().st_size % BLOCK == 0
