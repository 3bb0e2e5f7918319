"""Transactions, and the schema's upkeep."""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, InterfaceError, InternalError, OperationalError

from storage.engines import engine_for, label_of, network_file_system, url_of
from storage.records import DatabaseUnavailable, StorageError, UnusableDatabase

REVISIONS = ("0001",)  # known here so that an up-to-date database never loads Alembic
VERSION_TABLE = "tailbound_version"
MIGRATION_LOCK = 0x7A11B0D

CLOCKS = {
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
    "postgresql": "CAST(extract(epoch FROM clock_timestamp()) AS double precision)",
}


class Database:
    """A file or a SQLAlchemy URL. Nothing is opened or created until a transaction needs it."""

    def __init__(self, location: str | Path, read_only: bool = False) -> None:
        url = url_of(str(location))
        self.file = Path(url.database or "") if url.get_backend_name() == "sqlite" else None
        self.label, self.read_only = label_of(url), read_only
        self.patience = 60.0  # seconds to wait for a locked file
        self.now = sa.literal_column(f"({CLOCKS[url.get_backend_name()]})", sa.Double)
        self._engine = engine_for(url, read_only)
        # Our own threads take turns in order, which SQLite's polling does not ensure.
        self._one_writer = threading.Lock()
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
            passing = isinstance(error, OperationalError | InterfaceError | InternalError)
            raise self._explain(error.orig, passing or error.connection_invalidated) from None
        except sqlite3.Error as error:
            raise self._explain(error, isinstance(error, sqlite3.OperationalError)) from None

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _begin(self, write: bool) -> Iterator[sa.Connection]:
        turn = self._one_writer if write and self.file else nullcontext()
        with turn, self._engine.connect() as connection:
            if self.file:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {self.patience * 1000:.0f}")
                # A transaction that asks for the write lock only later cannot wait for it.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.execution_options(isolation_level="REPEATABLE READ")
            if self.read_only and not self.file:
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            yield connection
            if write:
                connection.commit()

    def _migrate(self) -> None:
        with self._begin(write=False) as connection:
            revision = self._revision(connection)
        if self.read_only and revision != REVISIONS[-1]:
            raise UnusableDatabase(
                f"{self.label} holds no studies of this release. Try: agent list"
            )
        if self.file and os.access(self.file, os.W_OK) and not self.read_only:
            self._choose_journal(self.file)
        if revision == REVISIONS[-1]:
            return
        from alembic import command, config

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

    def _choose_journal(self, file: Path) -> None:
        """The write-ahead log lets readers pass, but needs memory that hosts cannot share."""
        if system := network_file_system(file):
            logging.getLogger("agent").warning(
                "%s is on a network file system (%s), so SQLite runs without its write-ahead log: "
                "slower, and a long query holds up the agent. Prefer a local disk or Postgres.",
                *(file, system),
            )
        journal = "DELETE" if system else "WAL"
        deadline = time.monotonic() + self.patience
        while True:  # for this, SQLite does not wait on a lock itself
            try:
                with self._engine.connect() as connection:
                    connection.exec_driver_sql(f"PRAGMA journal_mode = {journal}")
                return
            except DBAPIError as error:
                if "locked" not in str(error.orig) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def _explain(self, error: BaseException | None, passing: bool) -> StorageError:
        cause = " ".join(str(error).split())
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CANTOPEN"):
            return UnusableDatabase(
                f"{self.label}: {cause}. Give --db a database file in a folder that exists."
            )
        kind = DatabaseUnavailable if passing else StorageError
        return kind(f"{self.label}: {cause.rstrip('.?')}. What was stored before is safe.")


def migrations_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    packaged = package / "migrations"
    return packaged if packaged.is_dir() else package.parent / "alembic"
