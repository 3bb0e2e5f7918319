"""Copying a simulator's files into a run's folder."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from adapters.folder import RunFolder


def copy_files(names: Sequence[str], study_dir: Path, folder: RunFolder) -> None:
    for name in names:
        if (source := study_dir / name).is_dir():
            shutil.copytree(source, target_of(name, folder), ignore=_no_files, dirs_exist_ok=True)
        else:
            shutil.copy(source, target_of(name, folder))


def _no_files(folder: str, names: list[str]) -> list[str]:
    """Links to nothing, pipes and sockets."""
    paths = (Path(folder, name) for name in names)
    return [path.name for path in paths if not (path.is_file() or path.is_dir())]


def target_of(name: str, folder: RunFolder) -> Path:
    """Where the file goes, in a folder that exists."""
    target = folder.path / place_in_run(name)
    target.parent.mkdir(parents=True, exist_ok=True)
    return target


def place_in_run(name: str) -> Path:
    """A file under the study's folder keeps its path; one from elsewhere keeps its name."""
    path = Path(name)
    return Path(path.name) if path.is_absolute() or ".." in path.parts else path
