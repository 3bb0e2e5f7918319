"""The simulator's files for an archive, and their places in it."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from adapters import job
from adapters.text import encode, read_text
from agent.config.fingerprint.callable_keys import CALLABLE, PART
from agent.errors import InputError
from agent.service.hand_over.container import entry_of
from agent.service.hand_over.format import OUTSIDE
from agent.service.hand_over.portable import COMMANDS, LISTS, members
from agent.state.stored import stored_study
from storage.records import Data, StudyRecord

NAMED = re.compile(r"(?:\{\{\s*study_dir\s*\}\}|(?<![\w./])\.)/([^\s'\"]+)")


@dataclass
class Files:
    base: Path  # the study's folder in the archive; below its top if a file lies above that folder
    paths: dict[str, Path] = field(default_factory=dict)  # by their places
    folders: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def place(self, name: str) -> str:
        return os.path.normpath(f"{OUTSIDE}{name}" if name.startswith("/") else self.base / name)


def changed_since(fingerprint: dict[str, str], folder: Path) -> list[str]:
    """Those of the watched files that are gone or differ. It needs no solver to be installed."""
    return [k for k, digest in _files(fingerprint).items() if not _has(folder / k, digest)]


def files_of(record: StudyRecord, study: Data) -> Files:
    """`study` is the portable one. Raises unless they are the files that made its runs."""
    folder, models = Path(record.folder), list(_models(record, study))
    watched = [name for _, fingerprint in models for name in _files(fingerprint)]
    if changed := [name for _, each in models for name in changed_since(each, folder)]:
        raise InputError(
            f"{', '.join(dict.fromkeys(changed[:5]))} in {folder} is gone, or is not as it was "
            "for the stored runs. Put it back; or, if the folder has moved or the edit is "
            "harmless, first take that up with agent run, and --accept-change for an edit."
        )
    listed = [name for keys, _ in models for key in LISTS for name in keys.get(key, [])]
    above = max((Path(os.path.normpath(each)).parts.count("..") for each in watched), default=0)
    files = Files(Path(*folder.parts[1:][-above:]) if above else Path())
    for name in [*watched, *(name for keys, _ in models for name in _named(keys, folder))]:
        files.paths[files.place(name)] = folder / name
    for top in (name for name in listed if (folder / name).is_dir() and name[0] != "/"):
        for path in [folder / top, *sorted((folder / top).rglob("*/"))]:
            name = str(path.relative_to(folder))
            if path.is_symlink() and path != folder / top:
                files.notes.append(f"{name} is a link to a folder, which is not packed.")
            elif path.name != "__pycache__" and not files.place(name).startswith((".", "/")):
                files.folders.append(files.place(name))
    if full := [name for name in dict.fromkeys([*listed, *watched]) if name.startswith("/")]:
        files.notes.append(
            f"The simulator names {', '.join(full[:3])} by a full path. The archive has a copy. "
            "To make runs where that path is gone, name the copy in the study file, and use "
            "agent run --accept-change."
        )
    return files


def _models(record: StudyRecord, study: Data) -> Iterator[tuple[Data, dict[str, str]]]:
    """The `[simulator]` and the fingerprint of the study, and of each cheap model that it has."""
    yield study["definition"]["simulator"], study["fingerprint"]
    held = [each for each in members(study) if each["source_kind"] == "cheap"]
    for name in study["definition"].get("cheap", {}):
        if own := [each for each in held if each["name"].partition("/")[2] == name]:
            latest = max(own, key=lambda each: len(each["runs"]))
            yield latest["definition"]["simulator"], latest["fingerprint"]
        elif CALLABLE not in record.fingerprint:  # no point of its sweep has begun
            given = stored_study(record).cheap(name).definition()
            yield given.definition["simulator"], given.fingerprint


def _named(simulator: Data, folder: Path) -> Iterator[str]:
    """Files of the study's folder that a command names. Not all of them are watched."""
    for key in simulator.keys() & set(COMMANDS):
        words = simulator[key] if isinstance(simulator[key], list) else [simulator[key]]
        for name in (name for word in words for name in NAMED.findall(word)):
            path = folder / name
            if os.access(path, os.R_OK) and path.is_file() and path.resolve() == path:
                yield name


def _files(fingerprint: dict[str, str]) -> dict[str, str]:
    return {k: digest for k, digest in fingerprint.items() if not k.startswith((CALLABLE, PART))}


def _has(path: Path, digest: str) -> bool:
    """A text's digest is blind to its encoding and its line ends."""
    if not (os.access(path, os.R_OK) and path.is_file()):
        return False
    return digest == job.digest(str(path)) or digest == entry_of(encode(read_text(path))).sha256
