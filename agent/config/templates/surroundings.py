"""What stands around a template's placeholders, and can make a solver read another number."""

import codecs
import os
import re
import subprocess
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from adapters.simulators.inputs import Inputs
from adapters.simulators.template import PLACEHOLDER
from agent.config.templates.fixed_columns import Cards

BRACED = re.compile(r"\{\{([^{}\n]{1,80})\}\}")
OPERATOR = re.compile(r"[*/+|^(-]")
SIGNED = re.compile(r"^([^=([{]*[\s,])?[+-]\Z")  # a sign, where a formula would have an operator
LOOKALIKE = re.compile(r"(?<!\d)[\u2212\u2013](?=\.?\d|\{\{)|[\xa0\u200b\u202f](?=[-+.]?\d|\{\{)")
TAKE_MARKS = (".py", ".csv", ".xml", ".json")  # their readers mostly expect a byte-order mark

Hazard = Callable[[re.Match[str]], str]


def layout_hazard(text: str, known: Inputs, calculix: bool, solver: str) -> Hazard:
    """For a placeholder of this text: how the deck's own rules would spoil it, if they would."""
    cards = Cards(text, solver, known) if solver else None

    def hazard(found: re.Match[str]) -> str:
        name, (before, after) = found["name"], line_around(found)
        if calculix and isinstance(known[name], list) and not found["index"]:
            return (
                "puts spaces between its entries, which CalculiX drops. Write them one by one, "
                f"with commas: {{{{{name}[0]}}}}, {{{{{name}[1]}}}}."
            )
        return cards.hazard(found, before, after) if cards else ""

    return hazard


def line_around(found: re.Match[str]) -> tuple[str, str]:
    """What stands before it and after it, within reason."""
    text, (start, end) = found.string, found.span()
    before = text[max(start - 1000, 0) : start].rpartition("\n")[2]
    return before, text[end : end + 1000].partition("\n")[0]


def unfilled_formulas(text: str, known: Inputs) -> Iterator[str]:
    """Such as other tools' templates have them."""
    for braced in dict.fromkeys(each[0] for each in BRACED.finditer(text)):
        names = known.keys() & re.findall(r"(?<![$\w])\w+", braced)
        if names and OPERATOR.search(braced) and not PLACEHOLDER.fullmatch(braced):
            yield (
                f"{braced} is left as it is: a placeholder holds one name, and no formula. Let the "
                f"solver do the sum with {{{{{min(names)}}}}}."
            )


def pasted_characters(text: str) -> Iterator[str]:
    """As a word processor or a web page leaves them."""
    if found := LOOKALIKE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        yield (
            f"line {line} has a character that only looks like a plain one, beside a number: "
            f"{unicodedata.name(found[0]).lower()}. Type it anew."
        )


def windows_marks(path: Path) -> Iterator[str]:
    """Of a file that is used as it is. Only shells mind the line ends."""
    with path.open("rb") as file:
        start = file.readline(200)
    for_shell = start.startswith(b"#!") or path.suffix in (".sh", ".bash")
    if for_shell and start.endswith(b"\r\n") and path.suffix != ".py":
        yield f"{path.name} has Windows line ends, which a shell takes for text. Save it with LF."
    elif start.startswith(codecs.BOM_UTF8) and path.suffix.lower() not in TAKE_MARKS:
        yield (
            f"{path.name} begins with a byte-order mark, which hides its first line from most "
            "solvers. Save it without, or list it in simulator.templates."
        )


def decimal_commas(argv: list[str]) -> Iterator[str]:
    """A program that heeds such a locale takes 1.5 for 1, and most say nothing."""
    named = filter(None, map(os.environ.get, ("LC_ALL", "LC_NUMERIC", "LANG")))
    if re.match(r"(C|POSIX|en_US)\b", name := next(named, "C")) or "LC_ALL=C" in argv:
        return
    with suppress(OSError):
        if subprocess.run(["locale", "decimal_point"], capture_output=True).stdout.strip() == b",":
            yield (
                f"The locale {name} has decimal commas, so a solver that heeds it reads 1.5 as 1. "
                'To rule that out, begin the command with "env LC_ALL=C".'
            )
