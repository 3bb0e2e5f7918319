"""Studies from Python."""

import logging
import os
from pathlib import Path

from agent.errors import InputError, WorkError
from agent.study.result import Result
from storage.records import StorageError, UnusableDatabase
from storage.store import Store

DEFAULT_DATABASE = "agent.db"


class _Logged:
    def update(self, result: Result) -> None:
        logging.getLogger("agent").debug("%s", result)

    def tell(self, message: str) -> None:
        logging.getLogger("agent").info("%s", message)


def database(db: str | Path | None) -> str | Path:
    return db or os.environ.get("AGENT_DB") or DEFAULT_DATABASE


def run(path: str | Path, db: str | Path | None = None) -> Result:
    """Does what `agent run` does: creates or continues the study in a file, to its end.

    A study that stops on an error comes back with `state == "error"`.
    """
    from agent.study.file import load
    from agent.study.launch import run_study

    study = load(Path(path))
    try:
        with Store(database(db)) as store:
            return run_study(store, study, _Logged())
    except UnusableDatabase as error:
        raise InputError(str(error)) from None
    except StorageError as error:
        raise WorkError(str(error)) from error
