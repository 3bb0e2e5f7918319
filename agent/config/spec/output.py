"""The keys of an entry of `[simulator.outputs]`."""

import re
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from agent.config.spec.fields import AnyCase, Table


class OutputSpec(Table):
    file: str | None = None
    regex: str | None = None
    key: str | None = None
    column: str | int | None = None
    columns: list[int] | None = None
    suffixes: Annotated[Literal["spice"], AnyCase] | None = None
    reduce: Annotated[Literal["last", "first", "min", "max", "absmax", "all"], AnyCase] = "last"
    under: str | None = None
    default: float | None = None
    missing: list[float | str] | None = None
    unit: str | None = None
    description: str | None = None

    @property
    def only_describes(self) -> bool:
        """Whether it says nothing of how the output is read."""
        return self == OutputSpec(unit=self.unit, description=self.description)

    @field_validator("column", mode="before")
    @classmethod
    def _heading_or_number(cls, column: Any) -> Any:
        if (type(column) is int and column >= 1) or (isinstance(column, str) and column.strip()):
            return column
        raise ValueError(f"expected a heading, or a number from 1 up, got {column!r}.")

    @field_validator("columns", mode="before")
    @classmethod
    def _first_and_last(cls, ends: Any) -> Any:
        if (
            isinstance(ends, list)
            and list(map(type, ends)) == [int, int]
            and 0 < ends[0] <= ends[1]
        ):
            return ends
        raise ValueError(
            f"expected a field's first and last character, from 1, such as [11, 20], got {ends!r}. "
            "A table's heading or column number goes in column."
        )

    @field_validator("regex")
    @classmethod
    def _compiles(cls, regex: str) -> str:
        if _compiled(regex).groups > 1:
            raise ValueError("has several groups. Keep the number's, and write the others (?:...).")
        return regex

    @field_validator("under")
    @classmethod
    def _names_a_title(cls, under: str) -> str:
        if _compiled(under).search(""):
            raise ValueError("matches an empty line. Give words of the table's title.")
        return under

    @field_validator("missing", mode="before")
    @classmethod
    def _marks(cls, marks: Any) -> Any:
        marks = marks if isinstance(marks, list) else [marks]
        if all(
            type(each) is str or (type(each) in (int, float) and abs(each) < inf) for each in marks
        ):
            return marks
        raise ValueError(f"expected a list of finite numbers, such as [-999], got {marks!r:.60}.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.regex, self.key, self.column, self.columns)) > 1:
            raise ValueError("give only one of regex, key, column and columns.")
        if self.under is not None and (self.regex, self.column, self.columns) == (None,) * 3:
            raise ValueError("under picks tables of text. Give it a column, columns or a regex.")
        return self


def _compiled(regex: str) -> re.Pattern[str]:
    try:
        return re.compile(regex)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"is no regular expression: {error}. Mend it.") from None
