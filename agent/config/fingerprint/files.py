"""Digests of the simulator's files, so that runs of two versions are never mixed."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from adapters import job
from adapters.text import encode, read_text
from agent.config.fingerprint.callable_keys import PART

if TYPE_CHECKING:
    from agent.config.fingerprint.callables import Bindings


@dataclass(frozen=True)
class Sources:
    folder: Path
    texts: list[Path]
    files: list[Path]  # or folders
    in_place: list[Path]  # those of them that a run may read where they lie
    bindings: "Bindings | None" = None  # of a callable

    def fingerprint(self) -> dict[str, str]:
        """By path, which is relative where it can be so that a study's folder may move."""
        digests = self.bindings.fingerprint() if self.bindings else {}
        for path in files_in([*self.texts, *self.files]):
            name = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
            digests[str(name)] = _digest(path, path in self.texts, tuple(job.stamp(str(path))))
        return digests

    def watched(self) -> dict[str, tuple[str, list[int]]]:
        """For the job, which alone can see what the files are like when the run executes."""
        stamps = {path: job.stamp(str(path)) for path in files_in(self.in_place)}
        return {str(p): (_digest(p, False, tuple(stamp)), stamp) for p, stamp in stamps.items()}


def changed_files(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    """A callable's part that only one side has is no change: what holds it has changed if so."""
    names = {n for n in {*before, *after} if not n.startswith(PART) or (n in before and n in after)}
    return sorted(name for name in names if before.get(name) != after.get(name))


def files_in(paths: list[Path]) -> list[Path]:
    inner = [p for top in paths for p in top.rglob("*") if "__pycache__" not in p.parts]
    return [path for path in [*paths, *inner] if path.is_file()]


@lru_cache(maxsize=4096)
def _digest(path: Path, is_text: bool, _stamp: tuple[int, ...]) -> str:
    if is_text:
        return hashlib.sha256(encode(read_text(path))).hexdigest()
    return job.digest(str(path))
