"""The places in templates and commands where a value goes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from adapters.simulators.formats import TIGHT, show
from adapters.simulators.inputs import Inputs
from adapters.simulators.template import GOES_ON, placeholders, style_of, values_of
from agent.config.templates.surroundings import SIGNED, layout_hazard, line_around
from agent.errors import Mistakes, suggest

# What precedes a placeholder in a comment. Each mark needs its space where it has another use
# without: #define, *STEP, $name.
COMMENT = re.compile(r"^\s*(#+\s|\*\*|\*\s|\$\s|//|!|%+\s|;|--\s)|\s(#|;#|//|!|\$)\s")


@dataclass(frozen=True)
class Field:
    name: str
    style: str
    place: str  # what to call it in a message
    in_comment: bool
    in_calculix: bool
    index: int | None = field(default=None, compare=False)  # a vector's entries are checked as one
    hazard: str = ""  # how the deck's layout spoils it
    signed: bool = False  # the template has a sign of its own before it
    raised: bool = False  # to a power

    def __str__(self) -> str:
        style = self.style.removesuffix(TIGHT)
        return f"{self.place}: {{{{{self.name}{':' * bool(style)}{style}}}}}"


def fields_in(
    text: str, place: str, known: Inputs, mistakes: Mistakes, calculix: bool, solver: str = ""
) -> Iterator[Field]:
    """Those that can be filled in. `known` has a value for every name. The `solver` is one that
    reads the text by its columns."""
    hazard = layout_hazard(text, known, calculix, solver)
    for found in placeholders(text, known):
        name, style, given = found["name"], style_of(found), found["style"] or ""
        if name not in known:
            mistakes.add(f"{place}: {{{{{name}}}}} is not an input. {suggest(name, known)}")
            continue
        try:
            values = values_of(found, known)
        except IndexError:
            mistakes.add(f"{place}: {found[0]} is out of range: {_extent(name, known)}.")
            continue
        if isinstance(values[0], str) and not _is_format(values[0], given):
            mistakes.add(f'{place}: "{given}" is no format for a word. Try {{{{{name}:<8}}}}.')
        elif not _is_format(values[0], given):
            fix = f"Try {{{{{name}:.6e}}}}, or {{{{{name}:fit8}}}} for a field of 8 characters."
            mistakes.add(f'{place}: "{given:.40}" is no format for {name}. {fix}')
        else:
            before, after = line_around(found)
            index = int(found["index"]) if found["index"] else None
            plain = Field(name, style, place, bool(COMMENT.search(before)), calculix, index)
            if not plain.in_comment:
                raised = bool((follows := GOES_ON.match(after)) and follows["power"])
                signed = bool(SIGNED.search(before)) and not raised
                plain = replace(plain, hazard=hazard(found), signed=signed, raised=raised)
            yield plain


def unused_entries(fields: Sequence[Field], lengths: Mapping[str, int]) -> Iterator[str]:
    """Of the vectors that are written entry by entry. Counting from 1 leaves out the first."""
    for name, length in lengths.items():
        indices = [each.index for each in fields if each.name == name]
        used = {index % length for index in indices if index is not None}
        if None not in indices and used and (left := sorted(set(range(length)) - used)):
            more = f" or {len(left) - 1} more of its entries" if left[1:] else ""
            yield f"No template has {{{{{name}[{left[0]}]}}}}{more}. They are counted from 0."


def _extent(name: str, known: Inputs) -> str:
    if isinstance(value := known[name], list):
        return f"{name} has {len(value)} entries, 0 to {len(value) - 1}"
    return f"{name} is one value. Give it a size, or write {{{{{name}}}}}"


def _is_format(value: float | str, style: str) -> bool:
    try:
        show(value, style)
    except (ValueError, OverflowError):
        return False
    return not style.endswith(TIGHT)
