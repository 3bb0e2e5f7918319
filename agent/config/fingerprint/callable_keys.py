"""How a Python callable appears in a fingerprint."""

import json
import re
from collections.abc import Set
from pathlib import Path

CALLABLE = "<the callable>"  # its source text
PART = "the callable's "  # starts the name of each of its parts
DETAILS = "in a keyword or a try block,"  # ends a part's name. Earlier releases have no such part


def own_parts_file(workdir: Path, key: str) -> Path:
    """It names the parts that change as the callable runs: its own logs, counters and caches."""
    return workdir / f".callable-{key}.json"


def own_parts(file: Path) -> set[str]:
    try:
        return set(json.loads(file.read_bytes()))
    except (OSError, ValueError):
        return set()


def is_own(name: str, own: Set[str]) -> bool:
    """So are all the entries of a list that grows, even those from before the study."""
    lists = (name[: index.start()] for index in re.finditer(r"\[\d+\]", name))
    return not own.isdisjoint([name, *lists])
