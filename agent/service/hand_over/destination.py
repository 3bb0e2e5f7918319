"""The folder that an archive is unpacked into. Nothing is written outside it, or over a file."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path

from agent.errors import InputError
from agent.service.hand_over.container import Archive, entry_of
from agent.service.hand_over.format import Entry

ANOTHER = "Nothing was unpacked. Name a new folder."


class Destination:
    def __init__(self, folder: Path, database: Path | None) -> None:
        self.top, self._database = folder.resolve(), database
        self._files: dict[Path, tuple[str | bytes, Entry]] = {}  # a name in the archive, or content
        self._folders: list[Path] = []
        self._made: list[Path] = []

    def plan(self, archive: Archive, others: Mapping[Path, bytes], workdir: Path) -> None:
        """A file that is there already and is the same stays. So it can be redone after a kill."""
        manifest = archive.manifest
        wanted: dict[Path, tuple[str | bytes, Entry]] = {
            **{self.top / name: (name, entry) for name, entry in manifest.files.items()},
            **{path: (content, entry_of(content)) for path, content in others.items()},
        }
        self._folders = [workdir, *(self.top / name for name in manifest.folders)]
        for path in [*wanted, *self._folders]:
            if not path.resolve().is_relative_to(self.top):
                raise InputError(f"{path} leads out of {self.top}. {ANOTHER}")
        for path, (source, entry) in wanted.items():
            if path == self._database or (os.path.lexists(path) and not _is_same(path, entry)):
                raise InputError(f"{path} would be written over. {ANOTHER}")
            if not path.exists():
                self._files[path] = source, entry
        nearest = next(path for path in [self.top, *self.top.parents] if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. {ANOTHER}")
        size = sum(entry.size for _, entry in self._files.values())
        if size > shutil.disk_usage(nearest).free:
            raise InputError(f"needs {size >> 20} MB, and {nearest} has less room. {ANOTHER}")

    @contextmanager
    def written(self, archive: Archive) -> Iterator[None]:
        """If the block fails, all that was made is taken away again."""
        try:
            self._write(archive)
            yield
        except BaseException:
            for path in reversed(self._made):
                with suppress(OSError):
                    path.rmdir() if path.is_dir() else path.unlink()
            raise

    def _write(self, archive: Archive) -> None:
        try:
            for folder in self._folders:
                self._make(folder)
            for path, (content, entry) in self._files.items():
                self._make(path.parent)
                mode = 0o777 if entry.executable else 0o666
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
                self._made.append(path)
                source = BytesIO(content) if isinstance(content, bytes) else archive.open(content)
                with source, os.fdopen(descriptor, "wb") as target:
                    shutil.copyfileobj(source, target)
        except OSError as error:
            raise InputError(f"{error.filename or self.top}: {error.strerror}. {ANOTHER}") from None

    def _make(self, folder: Path) -> None:
        for path in reversed([folder, *folder.parents]):
            if not path.is_dir():
                path.mkdir()
                self._made.append(path)


def _is_same(path: Path, entry: Entry) -> bool:
    return (
        path.is_file()
        and path.stat().st_size == entry.size
        and entry_of(path).sha256 == entry.sha256
    )
