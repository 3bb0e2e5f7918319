"""Which database is meant, and its errors in the two kinds that callers know."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agent.errors import InputError, WorkError
from storage.records import StorageError, UnusableDatabase
from storage.store import Store

DEFAULT_DATABASE = "agent.db"

Location = str | Path | None


def database(db: Location) -> str | Path:
    return db or os.environ.get("AGENT_DB") or DEFAULT_DATABASE


@contextmanager
def opened(db: Location) -> Iterator[Store]:
    try:
        with Store(database(db)) as store:
            yield store
    except UnusableDatabase as error:
        raise InputError(str(error)) from None
    except StorageError as error:
        raise WorkError(str(error)) from error
