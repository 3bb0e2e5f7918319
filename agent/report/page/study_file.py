"""A stored study as a study file again. The inputs keep their order, which a simulator may need."""

import json
import re
from collections.abc import Iterator
from typing import Any

from agent.config.spec import StudySpec

WIDTH = 80  # characters; a line that wraps in print is no longer TOML when copied from there


def study_file(spec: StudySpec) -> str:
    """With the seed and the size of the initial design as they were settled."""
    tables: dict[str, Any] = spec.model_dump(exclude_none=True, exclude={"spelling"})
    if tables.get("sweep", {}).pop("rows", None):
        tables["sweep"]["file"] = "the-operating-points-above.csv"
    tables.get("solve", {}).pop("role", None)
    tables.get("design", {}).pop("withheld", None)
    if not spec.points:  # one of a sweep's points, as a study of its own
        tables.pop("sweep", None)
    plain = [k for k, each in tables.items() if not isinstance(each, dict) and k != "correlation"]
    lines = list(_lines({key: tables.pop(key) for key in plain}))
    for name, table in tables.items():
        for each in table if isinstance(table, list) else [table]:
            lines += ["", f"[{name}]" if each is table else f"[[{name}]]", *_lines(each)]
    return "\n".join(lines)


def _lines(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """A long entry is broken up by dotted keys, which unlike tables of their own keep the order."""
    for key, value in _given(table):
        name = prefix + _key(key)
        if len(line := f"{name} = {_value(value)}") <= WIDTH or not isinstance(value, dict | list):
            yield line
        elif isinstance(value, dict):
            yield from _lines(value, f"{name}.")
        else:
            yield from [f"{name} = [", *_rows(value), "]"]


def _rows(values: list[Any]) -> list[str]:
    rows = [""]
    for cell in (f" {_value(each)}," for each in values):
        if rows[-1] and len(rows[-1] + cell) > WIDTH:
            rows.append("")
        rows[-1] += cell
    return rows


def _given(table: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in table.items() if value not in ([], {})]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(each)}" for key, each in _given(value))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
