"""The scripts that make up a simulator: those named, and those that they name in turn."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from adapters.text import read_text
from agent.config.simulator.python_source import local_modules

SUFFIXES = {".py", ".sh", ".bash", ".m", ".r", ".jl", ".pl", ".rb", ".js", ".lua", ".tcl", ".awk"}


def is_file(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file()  # `is_file` alone raises on a long word


def is_script(path: Path) -> bool:
    if not is_file(path) or path.suffix:
        return is_file(path) and path.suffix.lower() in SUFFIXES
    with path.open("rb") as file:
        return file.read(2) == b"#!"


def with_callees(scripts: list[Path], folder: Path) -> list[Path]:
    """Adds the Python modules that they import, and the scripts beside them, or in `folder`,
    whose names they contain."""
    found = list(dict.fromkeys(scripts))
    for script in found:
        imported = local_modules(script, folder) if script.suffix == ".py" else []
        found += [p for p in dict.fromkeys([*imported, *_named(script, folder)]) if p not in found]
    return found


def _named(script: Path, folder: Path) -> Iterator[Path]:
    code = re.sub(r"(^|\s)#.*", "", read_text(script))
    for word in sorted(set(re.findall(r"[\w.-]+(?:/[\w.-]+)*", code))):
        parts = word.split("/")  # the first may be a variable, as in $HERE/solve.py
        for base in (script.parent, folder):
            paths = (base.joinpath(*parts[skip:]) for skip in (0, 1) if ".." not in parts)
            yield from filter(is_script, paths)
