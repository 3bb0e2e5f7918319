"""Connections to a SQLite file or a Postgres server."""

import os
import re
import sqlite3
from pathlib import Path

import psutil
import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from storage.locations import NO_DRIVER, UNREADABLE
from storage.records import UnusableDatabase

NETWORKED = re.compile(
    r"nfs.*|cifs|smb.*|afs|9p|lustre|gpfs|beegfs|ceph|panfs|pvfs2|wekafs|ocfs2|gfs2|davfs"
    r"|fuse\.(sshfs|glusterfs|ceph.*|s3fs|gcsfuse|rclone|juicefs|daos)"
)
# A server that vanishes without a word is noticed within a minute.
SERVER_OPTIONS = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
DISK_FULL = "53100"  # as Postgres has it
FROZEN_SECONDS = 10  # after which the server drops an open transaction, and so its locks
LOCKED_SECONDS = 60  # after which a wait for a lock is reported, and begun again


def sqlite_engine(file: Path, read_only: bool) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        mode = "ro" if read_only else "rwc"
        if is_protected(file):
            # To read a file that is in WAL mode, SQLite would make two more beside it.
            mode = "ro&immutable=1" if _is_at_rest(file) else "ro"
        connection = sqlite3.connect(
            f"{file.as_uri()}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")
        # Each commit goes on into the file itself, so that the file is whole without its log.
        connection.execute("PRAGMA wal_autocheckpoint = 1")
        return connection

    if is_protected(file):  # an immutable connection would never see what its owner adds
        return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1)


def server_engine(url: sa.URL) -> sa.Engine:
    """Nothing outlasts a transaction, as a pooler may hand the next one to another session."""
    options = {key: value for key, value in SERVER_OPTIONS.items() if key not in url.query}
    # Without an encoding, a SQL_ASCII database answers in bytes.
    fixed = {"prepare_threshold": None, "client_encoding": "utf8"}
    try:
        return sa.create_engine(
            url, pool_pre_ping=True, pool_timeout=3600, connect_args={**options, **fixed}
        )
    except ImportError:
        raise UnusableDatabase(NO_DRIVER) from None
    except ArgumentError:
        raise UnusableDatabase(UNREADABLE) from None


def server_settings(schema: str | None) -> str:
    """The statement that each transaction begins with."""
    settings = {
        "idle_in_transaction_session_timeout": f"{FROZEN_SECONDS}s",
        # A session that waits for the rest of a batch of statements does not count as idle. If its
        # client was cut off, the server would keep its locks for two hours.
        "tcp_keepalives_idle": FROZEN_SECONDS,
        "tcp_keepalives_interval": FROZEN_SECONDS,
        "tcp_keepalives_count": 2,
        # No probe is sent while an answer is on its way. Servers before version 12 lack this one.
        "tcp_user_timeout": f"{3 * FROZEN_SECONDS}s",
        "lock_timeout": f"{LOCKED_SECONDS}s",
        "search_path": schema,
    }
    calls = [
        f"CASE WHEN current_setting('{name}', true) IS NOT NULL"
        f" THEN set_config('{name}', '{value}', true) END"
        for name, value in settings.items()
        if value
    ]
    return f"SELECT {', '.join(calls)}"


def is_full(error: BaseException | None, file: Path | None) -> bool:
    """SQLite tells a full disk as an error of input or output, if the write was to its index."""
    name = getattr(error, "sqlite_errorname", "")
    if name in NO_ROOM or getattr(error, "sqlstate", "") == DISK_FULL:
        return True
    if file and name.startswith(("SQLITE_IOERR", "SQLITE_CANTOPEN")) and file.parent.is_dir():
        disk = os.statvfs(file.parent)
        return bool((disk.f_blocks and not disk.f_bavail) or (disk.f_files and not disk.f_favail))
    return False


def is_protected(file: Path) -> bool:
    """Whether it is there to be read only, as in an archive or a colleague's folder."""
    return file.is_file() and not (os.access(file, os.W_OK) and os.access(file.parent, os.W_OK))


def beside(file: Path, suffix: str) -> Path:
    return file.with_name(file.name + suffix)


def network_file_system(file: Path) -> str | None:
    """The type of the file system that holds `file`, if other hosts may share it."""
    mounts = [m for m in psutil.disk_partitions(all=True) if file.is_relative_to(m.mountpoint)]
    # Of two at one place, such as an automounter and its mount, the later is on top.
    top = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return top.fstype if top and NETWORKED.fullmatch(top.fstype) else None


def _is_at_rest(file: Path) -> bool:
    """Whether it is in WAL mode and has no log, so that nobody has it open."""
    try:
        with file.open("rb") as opened:
            return opened.read(20)[18:] == b"\2\2" and not beside(file, "-wal").exists()
    except OSError:  # SQLite will say so
        return False
