"""An archive as a file: a ZIP, whose manifest has the size and the digest of all else in it."""

import hashlib
import json
import os
import stat
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from agent.errors import InputError
from agent.service.hand_over.format import FORMAT, MANIFEST, STORED, Entry, Manifest

GB = 1 << 30
LARGEST, MOST_FILES = 4 * GB, 50_000  # once unpacked
LARGEST_IN_MEMORY = {MANIFEST: 1 << 25, STORED: GB // 2}
BLOCK = 1 << 20
AGAIN = "Copy it again, or ask for it to be packed again."
BROKEN = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    OverflowError,
)

Content = bytes | Path


class Damaged(InputError):
    @classmethod
    def by(cls, cause: object) -> "Damaged":
        if isinstance(cause, ValidationError):
            first = cause.errors()[0]
            cause = f"{'.'.join(map(str, first['loc'])):.50}: {first['msg']}"
        return cls(f"is damaged, or is no archive of a study ({cause!s:.200}). {AGAIN}")


@dataclass(frozen=True)
class Archive:
    """Every file in it has been checked against its manifest."""

    manifest: Manifest
    _zip: zipfile.ZipFile

    def open(self, name: str) -> IO[bytes]:
        return self._zip.open(name)


def check_sizes(sizes: Mapping[str, int], fix: str) -> None:
    if len(sizes) > MOST_FILES:
        raise InputError(f"has {len(sizes)} files, and an archive may have {MOST_FILES}. {fix}")
    if (total := sum(sizes.values())) > LARGEST:
        raise InputError(
            f"holds {total / GB:.1f} GB, and an archive may hold {LARGEST / GB:g} GB. {fix}"
        )
    for name, most in LARGEST_IN_MEMORY.items():
        if sizes.get(name, 0) > most:
            raise InputError(f"{name} is over its limit of {most >> 20} MB. {fix}")


def entry_of(content: Content) -> Entry:
    if isinstance(content, bytes):
        return Entry(size=len(content), sha256=_digest(BytesIO(content)), executable=False)
    status = content.stat()
    with content.open("rb") as file:
        executable = bool(status.st_mode & stat.S_IXUSR)
        return Entry(size=status.st_size, sha256=_digest(file), executable=executable)


def write_archive(path: Path, manifest: Manifest, files: Mapping[str, Content]) -> None:
    """It appears whole, and only once it has been read back."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    listed = manifest.model_dump_json(indent=1).encode()
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                for name, content in {MANIFEST: listed, **files}.items():
                    _add(archive, name, content, manifest)
            file.flush()
            os.fsync(file.fileno())
        with opened_archive(draft):
            draft.replace(path)
    except Damaged:
        raise InputError("a file changed while it was being packed. Pack it again.") from None
    finally:
        draft.unlink(missing_ok=True)


def _add(archive: zipfile.ZipFile, name: str, content: Content, manifest: Manifest) -> None:
    info = zipfile.ZipInfo(name, manifest.packed_at.timetuple()[:6])
    entry = manifest.files.get(name)
    info.compress_type, info.file_size = zipfile.ZIP_DEFLATED, entry.size if entry else 0
    info.external_attr = (stat.S_IFREG | (0o755 if entry and entry.executable else 0o644)) << 16
    source = BytesIO(content) if isinstance(content, bytes) else content.open("rb")
    with source, archive.open(info, "w") as target:
        while block := source.read(BLOCK):
            target.write(block)


@contextmanager
def opened_archive(path: Path) -> Iterator[Archive]:
    if not path.is_file():
        raise InputError("no such file. Name an archive that agent pack wrote.")
    if not os.access(path, os.R_OK):
        raise InputError("cannot be read. Allow that, or copy it.")
    with _as_damage():
        archive = zipfile.ZipFile(path)
    with archive:
        with _as_damage():
            manifest = _checked(archive)
        yield Archive(manifest, archive)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*BROKEN, ValueError, OSError) as error:
        raise Damaged.by(error) from None


def _checked(archive: zipfile.ZipFile) -> Manifest:
    members = [each for each in archive.infolist() if not each.filename.endswith("/")]
    sizes = {each.filename: each.file_size for each in members}
    if MANIFEST not in sizes:
        raise ValueError(f"it has no {MANIFEST}")
    # Only these are unpacked a block at a time, and no further than their stated size.
    if {each.compress_type for each in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError("it is compressed in another way")
    check_sizes({MANIFEST: sizes[MANIFEST]}, AGAIN)
    with archive.open(MANIFEST) as file:
        data = json.loads(file.read(sizes[MANIFEST]))
    _check_format(data)
    check_sizes(sizes, "Ask for one without the simulator's largest files.")
    manifest = Manifest.model_validate(data)
    if len(sizes) < len(members):
        raise ValueError("it has two files of one name")
    for name in sorted(sizes.keys() ^ {MANIFEST, STORED, manifest.study_file, *manifest.files}):
        raise ValueError(f"{name} {'was added to it' if name in sizes else 'is missing'}")
    for name in sizes.keys() - {MANIFEST}:
        entry = manifest.files.get(name)
        with archive.open(name) as file:
            if not entry or (entry.size, entry.sha256) != (sizes[name], _digest(file)):
                raise ValueError(f"{name} is not as it was packed")
    return manifest


def _check_format(data: object) -> None:
    if not (isinstance(data, dict) and type(number := data.get("format")) is int and number > 0):
        raise ValueError("its manifest names no format")
    if number > FORMAT:
        raise InputError(
            f"was packed by a newer release ({data.get('version')!s:.40}, format {number}). "
            "Upgrade tailbound to open it."
        )


def _digest(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while block := file.read(BLOCK):
        digest.update(block)
    return digest.hexdigest()
