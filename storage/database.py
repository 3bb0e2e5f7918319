"""Transactions, and the schema's upkeep."""

import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, InterfaceError, InternalError, OperationalError

from storage import engines
from storage.locations import label_of, url_of
from storage.records import DatabaseFull, DatabaseUnavailable, StorageError, UnusableDatabase
from storage.schema import OUR_NAMES, names_in, upgrade

# Known here, so that a current database never loads Alembic.
REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008", "0009")
VERSION_TABLE = "tailbound_version"
MIGRATION_LOCK = 0x7A11B0D
OWN_SCHEMA = "tailbound"  # on Postgres, where the default one has a table with a name of ours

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
        self.lease_seconds = 15.0  # for which a lease lasts without being renewed
        self.patience = 60.0  # seconds to wait for a locked file
        self.now = sa.literal_column(f"({CLOCKS[url.get_backend_name()]})", sa.Double)
        self._engine = (
            engines.sqlite_engine(self.file, read_only) if self.file else engines.server_engine(url)
        )
        self._protected = bool(self.file and engines.is_protected(self.file))
        self._schema: str | None = None
        self._copy: TemporaryDirectory[str] | None = None
        # Our own threads take turns in order, which SQLite's polling does not ensure.
        self._one_writer = threading.Lock()
        self._location, self._current = location, False

    @property
    def exists(self) -> bool:
        return self.file is None or self.file.exists()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        if write and self._protected:
            raise UnusableDatabase(
                f"{self.label} or its folder is read-only. To change it, copy it elsewhere."
            )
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
        if self._copy:
            self._copy.cleanup()

    @contextmanager
    def _begin(self, write: bool) -> Iterator[sa.Connection]:
        turn = self._one_writer if write and self.file else nullcontext()
        with turn, self._engine.connect() as connection:
            if self.file:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {self.patience * 1000:.0f}")
                # A transaction that asks for the write lock only later cannot wait for it.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            else:
                if not write:
                    connection.execution_options(isolation_level="REPEATABLE READ")
                if self.read_only:
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                connection.exec_driver_sql(engines.server_settings(self._schema))
            yield connection
            if write:
                connection.commit()

    def _migrate(self) -> None:
        if self.file and self._protected and self._is_stale(self.file):
            self._read_a_copy(self.file)
        with self._begin(write=False) as connection:
            revision = self._revision(connection)
        if self.read_only and revision in REVISIONS[:-1]:  # only the user's SQL is held back
            with closing(Database(self._location)) as writable, writable.transaction():
                revision = REVISIONS[-1]
        if self.read_only and revision != REVISIONS[-1]:
            raise UnusableDatabase(
                f"{self.label} holds no studies of this release. Try: agent list"
            )
        if self.file and not (self._protected or self.read_only):
            self._choose_journal(self.file)
        if revision != REVISIONS[-1]:
            with self._begin(write=True) as connection:
                if self.file:
                    # Another agent may have made the tables meanwhile. SQLite 3.26 tells Alembic
                    # of them only once this connection has read the catalogue again.
                    self._revision(connection)
                else:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
                    self._make_room(connection)
                upgrade(connection)

    def _is_stale(self, file: Path) -> bool:
        """Whether it cannot be read without a write: to recover it, or to upgrade it."""
        if engines.beside(file, "-wal").exists() and not engines.beside(file, "-shm").exists():
            return True
        with self._begin(write=False) as connection:
            return self._revision(connection) != REVISIONS[-1]

    def _read_a_copy(self, file: Path) -> None:
        self._copy = TemporaryDirectory()
        copy = Path(self._copy.name, file.name)
        if engines.beside(file, "-shm").exists():  # its owner may be writing
            with self._engine.connect() as source, closing(sqlite3.connect(copy)) as target:
                source.connection.backup(target)
        else:
            for suffix in ("", "-wal"):
                if engines.beside(file, suffix).exists():
                    shutil.copyfile(engines.beside(file, suffix), engines.beside(copy, suffix))
        self._engine = engines.sqlite_engine(copy, read_only=False)
        with self._begin(write=True) as connection:
            self._revision(connection)  # refuses another program's, or a newer one
            upgrade(connection)
        self._engine.dispose()
        self._engine = engines.sqlite_engine(copy, read_only=True)

    def _make_room(self, connection: sa.Connection) -> None:
        if self._revision(connection) is None and names_in(connection) & OUR_NAMES:
            connection.exec_driver_sql(f"CREATE SCHEMA IF NOT EXISTS {OWN_SCHEMA}")
            self._use_own_schema(connection)

    def _use_own_schema(self, connection: sa.Connection) -> None:
        self._schema = OWN_SCHEMA
        connection.exec_driver_sql(engines.server_settings(OWN_SCHEMA))

    def _revision(self, connection: sa.Connection) -> str | None:
        tables = names_in(connection)
        if not self.file and VERSION_TABLE in names_in(connection, OWN_SCHEMA) - tables:
            self._use_own_schema(connection)
            tables = {VERSION_TABLE}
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
        if system := engines.network_file_system(file):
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
        if engines.is_full(error, self.file):
            return DatabaseFull(
                f"{self.label}: {cause.rstrip('.?')}. Make room on its disk, which is full. What "
                "was stored before is safe."
            )
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_NOTADB", "SQLITE_CANTOPEN"):
            return UnusableDatabase(
                f"{self.label}: {cause}. Give --db a database file in a folder that exists."
            )
        kind = DatabaseUnavailable if passing else StorageError
        return kind(f"{self.label}: {cause.rstrip('.?')}. What was stored before is safe.")
