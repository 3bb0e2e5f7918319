"""Connections, transactions, and the schema's upkeep."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from storage.records import StorageError, UnusableDatabase

REVISIONS = ("0001",)  # known here so that an up-to-date database never loads Alembic
VERSION_TABLE = "tailbound_version"
BUSY_SECONDS = 60
MIGRATION_LOCK = 0x7A11B0D

CLOCKS = {
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
    "postgresql": "CAST(extract(epoch FROM clock_timestamp()) AS double precision)",
}


class Database:
    """A file or a SQLAlchemy URL. Nothing is opened or created until a transaction needs it."""

    def __init__(self, location: str | Path) -> None:
        url = _url(str(location))
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        secret = url.difference_update_query(["password", "sslpassword"])
        self.label = str(self.file or secret.render_as_string(hide_password=True))
        self.now = sa.literal_column(f"({CLOCKS[url.get_backend_name()]})", sa.Double)
        self._engine = _sqlite_engine(url) if self.file else _server_engine(url)
        self._current = False

    @property
    def exists(self) -> bool:
        return self.file is None or self.file.exists()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        try:
            if not self._current:
                self._migrate()
                self._current = True
            with self._begin(write) as connection:
                yield connection
        except DBAPIError as error:
            raise self._explain(error.orig) from error
        except sqlite3.Error as error:
            raise self._explain(error) from error

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _begin(self, write: bool) -> Iterator[sa.Connection]:
        with self._engine.connect() as connection:
            if self.file:
                # A transaction that asks for the write lock only later cannot wait for it.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()

    def _migrate(self) -> None:
        with self._begin(write=False) as connection:
            if self._revision(connection) == REVISIONS[-1]:
                return
        from alembic import command, config

        if self.file:
            self._let_readers_pass()
        settings = config.Config()
        settings.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        with self._begin(write=True) as connection:
            if not self.file:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")

    def _revision(self, connection: sa.Connection) -> str | None:
        tables = sa.inspect(connection).get_table_names()
        if VERSION_TABLE not in tables:
            if tables and self.file:
                raise UnusableDatabase(
                    f"{self.label} is another program's database. Name a new file with --db."
                )
            return None
        revision: str = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if revision not in REVISIONS:
            raise UnusableDatabase(
                f"{self.label} was written by a newer release (schema {revision}). "
                "Upgrade tailbound to open it."
            )
        return revision

    def _let_readers_pass(self) -> None:
        """Switches to the write-ahead log, for which SQLite does not wait on a lock itself."""
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            try:
                with self._engine.connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except DBAPIError as error:
                if "locked" not in str(error.orig) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def _explain(self, error: BaseException | None) -> StorageError:
        cause = " ".join(str(error).split())
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CANTOPEN"):
            return UnusableDatabase(
                f"{self.label}: {cause}. Give --db a database file in a folder that exists."
            )
        return StorageError(f"{self.label}: {cause}. What was stored before is safe.")


def migrations_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    packaged = package / "migrations"
    return packaged if packaged.is_dir() else package.parent / "alembic"


def _url(location: str) -> sa.URL:
    if "://" not in location:
        url = sa.URL.create("sqlite", database=location)
    else:
        try:
            url = sa.make_url(location)
        except (ArgumentError, ValueError):
            raise UnusableDatabase(
                "The database URL cannot be read. Give a file, or postgresql://USER@HOST/NAME."
            ) from None
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UnusableDatabase("The database must be a SQLite file or postgresql://USER@HOST/NAME.")
    return sa.URL.create("sqlite", database=str(Path(url.database or "").expanduser().resolve()))


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, connect_args={"timeout": BUSY_SECONDS, "isolation_level": None})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _server_engine(url: sa.URL) -> sa.Engine:
    try:
        return sa.create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 10})
    except ImportError:
        raise UnusableDatabase(
            'Postgres needs a driver. Install it with: pip install "psycopg[binary]"'
        ) from None
