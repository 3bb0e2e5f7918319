"""From what the user named as the database to connections."""

import re
import sqlite3
from pathlib import Path
from typing import Any

import psutil
import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from storage.records import UnusableDatabase

NETWORKED = re.compile(
    r"nfs.*|cifs|smb.*|afs|9p|lustre|gpfs|beegfs|ceph|panfs|pvfs2|wekafs|ocfs2|gfs2|davfs"
    r"|fuse\.(sshfs|glusterfs|ceph.*|s3fs|gcsfuse|rclone|juicefs|daos)"
)
# A server that vanishes without a word is noticed within a minute.
SERVER_OPTIONS = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
FROZEN_SECONDS = 10  # after which the server drops an open transaction, and so its locks


def url_of(location: str) -> sa.URL:
    """No error repeats `location`, which may hold a password."""
    unreadable = UnusableDatabase(
        "The database URL cannot be read. Give a file, or postgresql://USER@HOST/NAME. "
        "In a password, write @ as %40."
    )
    if "://" not in location:
        if re.search(r"password *=|^postgres(ql)?:", location):
            raise unreadable
        url = sa.URL.create("sqlite", database=location)
    else:
        try:
            url = sa.make_url(location)
        except (ArgumentError, ValueError):
            raise unreadable from None
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        if url.password and "@" in f"{url.host}{url.database}":
            raise unreadable
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UnusableDatabase("The database must be a SQLite file or postgresql://USER@HOST/NAME.")
    return sa.URL.create("sqlite", database=str(Path(url.database or "").expanduser().resolve()))


def label_of(url: sa.URL) -> str:
    """What to call it in messages and files: a path, or a URL that works once a password is in
    PGPASSWORD or ~/.pgpass."""
    if url.get_backend_name() == "sqlite":
        return url.database or ""
    bare = url.difference_update_query(["password", "sslpassword"])._replace(password=None)
    return bare.render_as_string()


def engine_for(url: sa.URL, read_only: bool) -> sa.Engine:
    """On Postgres it is a transaction, and not a connection, that is read-only."""
    if url.get_backend_name() != "sqlite":
        return _server_engine(url)
    return _sqlite_engine(Path(url.database or ""), "ro" if read_only else "rwc")


def network_file_system(file: Path) -> str | None:
    """The type of the file system that holds `file`, if other hosts may share it."""
    mounts = [m for m in psutil.disk_partitions(all=True) if file.is_relative_to(m.mountpoint)]
    # Of two at one place, such as an automounter and its mount, the later is on top.
    top = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return top.fstype if top and NETWORKED.fullmatch(top.fstype) else None


def _sqlite_engine(file: Path, mode: str) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{file.as_uri()}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1)


def _server_engine(url: sa.URL) -> sa.Engine:
    options = {key: value for key, value in SERVER_OPTIONS.items() if key not in url.query}
    try:
        engine = sa.create_engine(url, pool_pre_ping=True, pool_timeout=3600, connect_args=options)
    except ImportError:
        raise UnusableDatabase(
            'Postgres needs a driver. Install it with: pip install "psycopg[binary]"'
        ) from None

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute(f"SET idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s'")
        connection.commit()

    return engine
