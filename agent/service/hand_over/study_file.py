"""The study file of an archive. Read again, it gives exactly the stored definition."""

import json
import re
from collections.abc import Collection, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from agent.config.spec import StudySpec
from storage.records import Data

# What is stored with a study, and is no key of a study file.
OURS: Any = {"spelling": True, "solve": {"role"}, "design": {"withheld"}}
TABLES = ("simulator.outputs", "sweep.values", "design.variables")  # with a heading of their own
LISTED = ("templates", "files", "outputs")  # these are stored even when they are empty
HEAD = """\
# Written by agent pack. Once agent unpack has put the study in a database, agent run of this file
# continues it. The settings of its farm were not packed: give your own under [farm].
"""


def study_files(definition: Data, base: Path, taken: Collection[str]) -> dict[str, str]:
    """By their places: the study file first, and then any table that it names."""
    tables = StudySpec.from_data(definition).model_dump(exclude_none=True, exclude=OURS)
    tables["simulator"] = {k: v for k, v in tables["simulator"].items() if v or k not in LISTED}
    others = {}
    if rows := tables.get("sweep", {}).pop("rows", None):
        place = _free(base / "operating-points.csv", taken)
        tables["sweep"]["file"] = Path(place).name
        lines = [list(rows[0]), *([repr(row[name]) for name in rows[0]] for row in rows)]
        others[place] = "".join(",".join(line) + "\n" for line in lines)
    return {_free(base / "study.toml", taken): HEAD + "\n".join(_lines(tables)) + "\n", **others}


def _free(path: Path, taken: Collection[str]) -> str:
    names = (str(path.with_stem(f"{path.stem}-{k}") if k > 1 else path) for k in count(1))
    return next(name for name in names if name not in taken)


def _lines(table: Data, prefix: str = "") -> Iterator[str]:
    inner = {
        key: value
        for key, value in table.items()
        if isinstance(value, dict) and (prefix in ("", "cheap.") or prefix + key in TABLES)
    }
    yield from (f"{_key(k)} = {_value(v)}" for k, v in table.items() if k not in inner)
    for key, value in inner.items():
        yield from ["", f"[{prefix}{_key(key)}]", *_lines(value, f"{prefix}{_key(key)}.")]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(k)} = {_value(v)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
