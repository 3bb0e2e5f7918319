"""The rows of a query, as JSON and as a table."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from agent.report import text


def plain_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    names = distinct(columns)
    return [dict(zip(names, map(_plain, row), strict=True)) for row in rows]


def distinct(columns: Sequence[str]) -> list[str]:
    """A join may give two columns one name."""
    names, seen = [], Counter[str]()
    for name in columns:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}:{seen[name]}")
    return names


def describe_rows(columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    """With every digit: a column may be a bound."""
    cells = [["" if v is None else str(v) for v in row.values()] for row in rows]
    return text.table([[text.one_line(cell) for cell in row] for row in [columns, *cells]])


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == int(value) else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, int | str | dict) else str(value)
