"""The files of an archive that are for people."""

import json
import re
from dataclasses import replace

from agent.report.export import run_rows, runs_as_file
from agent.report.summary import describe_result
from agent.result import Result
from agent.service.hand_over.portable import packed_error
from agent.state.results import result_of
from storage.edits import accepted_changes
from storage.records import StudyRecord
from storage.store import Store


def readable(store: Store, study: StudyRecord) -> dict[str, str]:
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
    points = result.points and list(map(_as_packed, result.points))
    error = packed_error(result.error, result.stop_reason)
    return replace(result, error=error, waiting=None, points=points)
