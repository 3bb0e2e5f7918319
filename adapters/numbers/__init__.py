"""Numbers in what a solver wrote. One is read whole, or not at all."""

from typing import NamedTuple


class Found(NamedTuple):
    """What stands where a number was looked for. Every reader of outputs yields these."""

    value: object
    place: int | str  # the number of its line, or else a description
    text: str = ""  # that line
    flaw: str = ""  # why the value cannot be trusted, which matters only if it is used
    doubt: str = ""  # why it may be none of the values, which matters only if it is the one chosen
    unit: str = ""  # the word after it, where that may be one
    lead: str = ""  # the first cell of its row, in a table
