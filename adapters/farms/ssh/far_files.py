"""Folders on the far side: made from what was sent, looked at, and read. It keeps to Python 3.6.

A file that many runs need is sent once, into a store in which its digest is its name.
"""

import base64
import glob
import os
import re
import shutil
import uuid
import zlib
from contextlib import suppress
from typing import Any

from adapters import job

PIECE = 1 << 20  # bytes of a file in one message: a few seconds on the slowest link worth using
SMALL = 1 << 16  # bytes of a file that travels within another message
LOG_BYTES = 1 << 14
NO_RESULT = re.compile(r"/\.job/((command|call|version)\.json|outcome\.\w+|log|lock|cancel)$")


def pack(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def unpack(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


def make_folders(store: str, folders: "dict[str, list[dict[str, Any]]]") -> "dict[str, int]":
    """Each appears whole, unless it is there. If the store lacks files for them, nothing is made,
    and the answer has how many bytes of each have come so far."""
    due = {path: entries for path, entries in folders.items() if not _is_made(path, entries)}
    digests = {each["digest"] for entries in due.values() for each in entries if "digest" in each}
    lacking = {name: _size(f"{store}/{name}.part") for name in digests}
    lacking = {
        name: size for name, size in lacking.items() if not os.path.exists(f"{store}/{name}")
    }
    if not lacking:
        for path, entries in due.items():
            _make(store, path, entries)
        for name in {e["digest"] for entries in due.values() for e in entries if e.get("once")}:
            with suppress(FileNotFoundError):
                os.remove(f"{store}/{name}")
    return lacking


def add_piece(store: str, digest: str, offset: int, data: str, last: bool) -> None:
    """A file that has come wrong is dropped, and so asked for again."""
    os.makedirs(store, exist_ok=True)
    part = f"{store}/{digest}.part"
    with open(os.open(part, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        file.seek(offset)
        file.write(unpack(data))
    if last:
        job.flush(part)
        with suppress(FileNotFoundError):  # another agent has sent it too
            if job.digest(part) == digest:
                os.rename(part, f"{store}/{digest}")
            else:
                os.remove(part)


def look(folders: "list[tuple[str, bool, list[str]]]") -> "list[dict[str, Any]]":
    """At each folder, which comes with whether its job is cancelled, and the results wanted."""
    return [_look(*each) for each in folders]


def read_piece(path: str, offset: int) -> str:
    with open(path, "rb") as file:
        file.seek(offset)
        return pack(file.read(PIECE))


def _is_made(path: str, entries: "list[dict[str, Any]]") -> bool:
    """A run may do as it likes with its files. From other folders, a purge may have taken some."""
    is_run = os.path.isdir(f"{path}/.job")
    return is_run or all(os.path.exists(f"{path}/{each['name']}") for each in entries)


def _make(store: str, path: str, entries: "list[dict[str, Any]]") -> None:
    draft = f"{os.path.dirname(path)}/.draft-{uuid.uuid4().hex}"
    try:
        for entry in entries:
            _write(store, f"{draft}/{entry['name']}", entry)
        try:
            os.rename(draft, path)
        except OSError:
            if not os.path.isdir(path):
                raise
            for entry in [] if _is_made(path, entries) else entries:
                if not os.path.exists(f"{path}/{entry['name']}"):
                    os.renames(f"{draft}/{entry['name']}", f"{path}/{entry['name']}")
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write(store: str, target: str, entry: "dict[str, Any]") -> None:
    os.makedirs(os.path.dirname(target) if "mode" in entry else target, exist_ok=True)
    if "digest" in entry:
        shutil.copyfile(f"{store}/{entry['digest']}", target)
    elif "data" in entry:
        with open(target, "wb") as file:
            file.write(unpack(entry["data"]))
    if "mode" in entry:
        os.chmod(target, entry["mode"])
        job.flush(target)


def _look(path: str, cancelled: bool, wanted: "list[str]") -> "dict[str, Any]":
    found: dict[str, Any] = {}
    with suppress(FileNotFoundError):
        if cancelled:
            open(f"{path}/.job/cancel", "a").close()
        # Opening a file gets past a network file system's cache.
        found["claimed"] = os.stat(f"{path}/.job/claim").st_mtime_ns
        with open(f"{path}/.job/claim/pid") as pid:
            found["pid"], found["beat"] = pid.read(), os.fstat(pid.fileno()).st_mtime_ns
        with open(f"{path}/.job/outcome.json") as outcome:
            found["outcome"] = outcome.read()
        found["files"] = _results(path, wanted)
    size = _size(f"{path}/.job/log")
    if size:
        with open(f"{path}/.job/log", "rb") as log:
            log.seek(max(0, size - LOG_BYTES))
            found["log"] = pack(log.read())
    return found


def _results(path: str, wanted: "list[str]") -> "dict[str, list[Any]]":
    """The size and the time of each file that matches, and of the job's own; and a small one's
    data, which spares a round trip. Only * is special."""
    found = {}
    for pattern in [".job/*", *wanted]:
        for name in glob.glob(f"{glob.escape(path)}/{glob.escape(pattern).replace('[*]', '*')}"):
            if os.path.isfile(name) and not NO_RESULT.search(name):
                with open(name, "rb") as file:
                    start, status = file.read(SMALL), os.fstat(file.fileno())
                data = pack(start) if len(start) < SMALL else None
                found[os.path.relpath(name, path)] = [status.st_size, status.st_mtime_ns, data]
    return found


def _size(path: str) -> int:
    try:
        return os.path.getsize(path)
    except FileNotFoundError:
        return 0
