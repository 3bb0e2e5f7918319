"""A study's runs as rows."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from adapters.numbers.arrays import listed
from agent.config.fingerprint.model_mark import HEADING, mark_of
from agent.config.inputs.variables import inputs_of
from agent.problem.layout import Layout
from storage.origins import SOURCE_MARK
from storage.records import StudyRecord
from storage.store import Store


def run_rows(store: Store, study: StudyRecord) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns, and a row for each run. An output that a run lacks is None.

    A sweep's variables come before the inputs. An array is a list.
    """
    if study.source_kind:
        return _of_source(store, study)
    swept = study.sweep_variables if study.is_sweep else []
    layout = Layout(inputs_of(study.definition))
    simulator = study.definition["simulator"]
    outputs = dict.fromkeys(simulator.get("responses") or simulator["outputs"])
    rows = []
    for each in [study, *store.points(study)]:
        values = {name: inputs_of(each.definition).get(name) for name in swept}
        for run in store.runs(each):
            head = {"run": run.number, "state": str(run.state), **values}
            rows.append({**head, **layout.shown(run.inputs), **listed(run.outputs)})
            outputs |= dict.fromkeys(run.outputs)
    columns = list(dict.fromkeys(["run", "state", *swept, *layout.uncertain, *outputs]))
    return columns, [{name: row.get(name) for name in columns} for row in rows]


def _of_source(store: Store, source: StudyRecord) -> tuple[list[str], list[dict[str, Any]]]:
    """Every row says that it is no run of the simulator, in any form of the export."""
    layout = Layout(inputs_of(source.definition))
    mark = {HEADING: f"{SOURCE_MARK} {source.source_kind} {source.source_name}"}
    rows = [
        {
            "run": run.number,
            "state": str(run.state),
            **layout.shown(run.inputs),
            **listed(run.outputs),
        }
        for run in store.runs(source)
    ]
    columns = [*dict.fromkeys(["run", "state", *(name for row in rows for name in row)]), HEADING]
    return columns, [{name: (row | mark).get(name) for name in columns} for row in rows]


def runs_as_csv(columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    """An array has a column for each entry of its longest."""
    lengths = {
        name: max((len(row[name]) for row in rows if isinstance(row[name], list)), default=0)
        for name in columns
    }

    def cells(name: str, value: Any) -> list[Any]:
        entries = value if isinstance(value, list) else [value]
        return entries + [None] * (lengths[name] - len(entries))

    headings = [
        heading
        for name in columns
        for heading in [f"{name}[{i}]" for i in range(lengths[name])] or [name]
    ]
    return to_csv(headings, ([x for item in row.items() for x in cells(*item)] for row in rows))


def runs_as_file(study: StudyRecord, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> str:
    """With a last column that says which model made them. It stays with a row that is copied."""
    if study.source_kind:
        return runs_as_csv(columns, rows)
    mark = {HEADING: str(mark_of(study))}
    return runs_as_csv([*columns, HEADING], [row | mark for row in rows])


def to_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Numbers keep all their digits."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in [columns, *rows])
    return buffer.getvalue()


def _inert(cell: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\r", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
