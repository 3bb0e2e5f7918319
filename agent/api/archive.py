"""A study's archive, with the files in it that people read."""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from agent.api.database import Location, database, opened
from agent.report.export import run_rows, runs_as_file
from agent.report.summary import describe_result
from agent.result import Result
from agent.state.results import result_of
from storage.edits import accepted_changes
from storage.records import StudyRecord
from storage.store import Store

if TYPE_CHECKING:
    from agent.api.handle import Study
    from agent.service.hand_over.pack import Packed


def unpack(file: str | Path, folder: str | Path | None = None, db: Location = None) -> "Study":
    """Does what `agent unpack` does: puts an archive's study in a folder and a database.

    Args:
        file: An archive that `Study.pack` or `agent pack` wrote.
        folder: For its study file and its simulator's files. By default, one of the study's name.
        db: As for `agent.run`. It must not have a study of that name.
    """
    from agent.api.handle import load
    from agent.service.hand_over import unpack as unpacking

    with opened(db) as store:
        found = unpacking.unpack(store, Path(file), None if folder is None else Path(folder))
    warn(found.study, found.notes)
    return load(found.study, database(db))


def pack_study(store: Store, name: str, file: str | Path | None) -> "Packed":
    from agent.service.hand_over.pack import pack

    return pack(store, name, Path(file or f"{name}.zip"), _readable)


def warn(name: str, notes: list[str]) -> None:
    for note in notes:
        logging.getLogger("agent").warning("%s: %s", name, note)


def _readable(store: Store, study: StudyRecord) -> dict[str, str]:
    result = _as_packed(result_of(store, study))
    edits = [
        f"Change accepted on {each.created_at:%Y-%m-%d}, after {each.runs_before} runs: "
        f'{"; ".join(each.changes)}. The reason given: "{each.why}"'
        for each in accepted_changes(store, study)
    ]
    files = {
        "result.txt": "\n".join([describe_result(result), *edits]) + "\n",
        "result.json": json.dumps(result.to_dict(), indent=2) + "\n",
        "runs.csv": runs_as_file(study, *run_rows(store, study)),
    }
    sources = [s for each in [study, *store.points(study)] for s in store.sources(each).values()]
    for k, source in enumerate(sources, 1):
        stem = re.sub(r"[^\w@-]+", "-", source.name.removeprefix(study.name)).strip("-")
        files[f"sources/{k}-{stem:.50}.csv"] = runs_as_file(source, *run_rows(store, source))
    return files


def _as_packed(result: Result) -> Result:
    from agent.service.hand_over.portable import packed_error

    points = result.points and list(map(_as_packed, result.points))
    error = packed_error(result.error, result.stop_reason)
    return replace(result, error=error, waiting=None, points=points)
