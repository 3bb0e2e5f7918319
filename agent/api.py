"""Studies from Python."""

import os
from pathlib import Path

from agent.errors import InputError, WorkError
from agent.study.events import Observer
from agent.study.result import Result
from storage.records import StorageError, UnusableDatabase
from storage.store import Store

DEFAULT_DATABASE = "agent.db"


def database(db: str | Path | None) -> str | Path:
    return db or os.environ.get("AGENT_DB") or DEFAULT_DATABASE


def run(path: str | Path, db: str | Path | None = None) -> Result:
    """Does what `agent run` does: creates or continues the study in a file, to its end.

    A study that stops on an error comes back with `state == "error"`.
    """
    from agent.study.file import load
    from agent.study.launch import run_study
    from agent.study.waiting import blocking

    study = load(Path(path))
    try:
        with Store(database(db)) as store:
            return blocking(lambda: run_study(store, study, Observer()))
    except UnusableDatabase as error:
        raise InputError(str(error)) from None
    except StorageError as error:
        raise WorkError(str(error)) from error
