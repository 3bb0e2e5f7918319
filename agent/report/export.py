"""A study's runs as rows."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from storage.records import RunRecord, StudyRecord


def run_rows(
    study: StudyRecord, runs: Sequence[RunRecord]
) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns, and a row for each run. An output that a run lacks is None."""
    inputs = [name for name, entry in study.definition["inputs"].items() if isinstance(entry, dict)]
    outputs = dict.fromkeys(study.definition["simulator"]["outputs"])
    outputs |= {name: None for run in runs for name in run.outputs}
    rows = [{"run": r.number, "state": r.state, **r.inputs, **outputs, **r.outputs} for r in runs]
    return ["run", "state", *inputs, *outputs], rows


def to_csv(columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    """Numbers keep all their digits. Names are identifiers, so no cell can be a formula."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return buffer.getvalue()
