"""`{{name}}`, `{{name[3]}}`, `{{name:.6e}}` and `{{name:fit8}}`. All other braces belong to the
solver, and so does `{{name[3]}}` in a study that has no vector."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from adapters.simulators.formats import FIT, TIGHT, show, width_of
from adapters.simulators.inputs import Inputs, Value
from adapters.text import parse_number

PLACEHOLDER = re.compile(
    r"\{\{[ \t]*(?P<name>[^\W\d]\w*)(?:\[[ \t]*(?P<index>-?\d{1,9})[ \t]*\])?[ \t]*+"
    r"(?::(?P<style>(?:[ \t]*+[^{}\n \t])*))?[ \t]*+\}\}"
)
# What a reader of fixed columns could not tell from a field's own characters.
RUNS_INTO = re.compile(r"[^\W_]|[-+.]|\{\{|\}\}")
# As in {{x}}**2, {{span}}.0 and {{young}}e9.
GOES_ON = re.compile(
    r"(?P<power> ?(\*\*|\.?\^) ?[-\d({])|(?P<point>\.0*(?![\w.])|\.0*[eEdD][+-]?\d)|[eEdD][+-]?\d"
)


def placeholders(text: str, values: Inputs) -> Iterator[re.Match[str]]:
    vectors = any(isinstance(each, list) for each in values.values())
    return (found for found in PLACEHOLDER.finditer(text) if vectors or not found["index"])


def render(text: str, values: Inputs, points: bool = True) -> str:
    """Without `points`, it writes as the first release did."""
    parts, end = [], 0
    for found in placeholders(text, values):
        style = style_of(found) if points else found["style"] or ""
        filled = " ".join(show(each, style, points) for each in values_of(found, values))
        if points and not isinstance(values[found["name"]], str):
            filled = _in_context(filled, found)
        parts += [text[end : found.start()], filled]
        end = found.end()
    return "".join([*parts, text[end:]])


def _in_context(number: str, found: re.Match[str]) -> str:
    """So that the text after it cannot make it another number."""
    text, end = found.string, found.end()
    if " " in number.strip() or not (after := GOES_ON.match(text, end)):
        return number
    if after["power"]:  # most languages take -1.5**2 for -(1.5**2)
        return f"({number})" if number.strip().startswith("-") else number
    if found["style"] or parse_number(number) is None:
        return number
    plain = f"{Decimal(number):f}"
    if after["point"]:
        return plain.removesuffix(".0")
    return plain if "." in plain or "." not in number else f"{plain}.0"


def values_of(found: re.Match[str], values: Inputs) -> Sequence[Value]:
    """Raises `IndexError`."""
    value = values[found["name"]]
    if not found["index"]:
        return value if isinstance(value, list) else [value]
    return [(value if isinstance(value, list) else [])[int(found["index"])]]


def style_of(found: re.Match[str]) -> str:
    """A placeholder's format, marked if it is a field that touches other text."""
    style, text, (start, end) = found["style"] or "", found.string, found.span()
    if not width_of(style) or FIT.fullmatch(style):
        return style
    before = (text[max(start - size, 0) : start] for size in (1, 2))
    touches = RUNS_INTO.match(text, end) or any(map(RUNS_INTO.fullmatch, before))
    return style + TIGHT if touches else style
