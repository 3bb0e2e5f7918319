"""`learn_from`: copying the runs of a related model, with inputs matched by name."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from adapters.simulators import Crash
from agent.config.definition import CheckedStudy
from agent.config.inputs.variables import inputs_of
from agent.config.limits import MOST_RUNS
from agent.errors import InputError, about, suggest
from agent.problem.layout import Layout, Value
from agent.service.external.results_file import read_results
from agent.service.external.row_states import CRASHED, UNFINISHED, says
from agent.state.lookup import find_study
from storage.records import Outputs, StudyRecord
from storage.states import RunState, SourceKind
from storage.store import Store
from storage.writer import Writer

SOURCES = ("cheap", "learn_from")


@dataclass(frozen=True)
class Row:
    values: Mapping[str, Value]  # its inputs and constants
    outputs: Outputs


def read_earlier(
    store: Store, study: CheckedStudy, tell: Callable[[str], None]
) -> dict[str, list[Row]]:
    """Those that have not been copied yet. It stores nothing, so a mistake leaves no trace."""
    record, found = store.find(study.spec.name), {}
    holder = record and (store.points(record)[0] if record.runs_in_points else record)
    copied = store.sources(holder) if holder else {}
    for name in study.spec.learn_from or []:
        with about(f'learn_from: "{name}"'):
            if name not in copied:
                found[name], notes = _checked(study, _rows(store, study, name))
                for note in notes:
                    tell(f'learn_from: "{name}": {note}')
            elif copied[name].source_kind != SourceKind.EARLIER:
                raise InputError("was a cheap model of this study. Rename it.")
    return found


def copy_earlier(
    store: Store, writer: Writer, study: CheckedStudy, found: Mapping[str, list[Row]]
) -> None:
    """Each point of a sweep gets the runs at its own values, if there are enough, and else all."""
    record = find_study(store, study.spec.name)
    members = [(record, dict[str, float]())]
    if found and record.runs_in_points:
        members = list(zip(store.points(record), study.spec.points, strict=True))
    for holder, values in reversed(members):  # the first says that all have theirs
        for name, rows in found.items():
            own = [row for row in rows if values.items() <= row.values.items()]
            own = own if len(own) >= study.surrogate.fewest_runs(len(study.marginals)) else rows
            if name not in store.sources(holder):
                answers = [(_inputs(study, row), row.outputs) for row in own[-MOST_RUNS:]]
                tables = {k: v for k, v in holder.definition.items() if k not in SOURCES}
                definition = replace(study.definition(), definition=tables, fingerprint={})
                writer.add_source(holder, name, SourceKind.EARLIER, definition, answers)


def _rows(store: Store, study: CheckedStudy, name: str) -> list[Row]:
    if name == study.spec.name:
        raise InputError('is this study itself. Set name = "..." to give the new one its own.')
    if earlier := store.find(name):
        return [row for each in [earlier, *store.points(earlier)] for row in _of_study(store, each)]
    if not (path := study.folder / name).is_file():
        names = [each.name for each in store.studies()]
        raise InputError(
            f"is neither a study in {store.database.label} nor a file beside the study file. "
            + (suggest(name, names) if names else "For one in another database, export its runs.")
        )
    lines = read_results(path, study, [], related=True)
    lines = [line for line in lines if not (says(line, UNFINISHED) or says(line, CRASHED))]
    for line in lines:
        for key in (k for k in study.marginals if not math.isfinite(line.numbers.get(k, 0))):
            raise InputError(
                f'{line.place}, column "{key}": {line.gap(key)}, and an input needs a number. '
                "Mend or remove the row."
            )
    known = {*study.layout.columns, *study.threshold}
    return [
        Row(
            {k: v for k, v in line.numbers.items() if k in known and math.isfinite(v)},
            {k: v for k, v in line.numbers.items() if k not in known and math.isfinite(v)}
            | dict(line.arrays),
        )
        for line in lines
    ]


def _of_study(store: Store, study: StudyRecord) -> Iterator[Row]:
    layout = Layout(inputs_of(study.definition))
    for run in store.runs(study):
        if run.state == RunState.DONE:
            yield Row(layout.row(run.inputs), run.outputs)


def _checked(study: CheckedStudy, rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Those that settle this study's failure condition, and notes on what is missing."""
    kept, why = [], "it has no finished run"
    medians = {name: each.at(0.0) for name, each in study.marginals.items()}
    for row in rows:
        row = replace(row, outputs={k: v for k, v in row.outputs.items() if k not in medians})
        try:
            study.margins(medians | _inputs(study, row), row.outputs)
            kept.append(row)
        except Crash as gap:
            why = str(gap)
    if not kept:
        raise InputError(f"has no run to learn from: {why}.")
    if not (shared := {name for row in kept for name in _inputs(study, row)}):
        raise InputError("shares no input with this study. Inputs are matched by name.")
    notes = []
    if left := len(rows) - len(kept):
        notes.append(f"{left} of its {len(rows)} runs cannot be used, such as one where {why}.")
    if new := [k for k in medians if k not in shared and k != study.spec.simulator.seed]:
        notes.append(
            f"has no value of {', '.join(new[:5])}{' and others' * bool(new[5:])}, so the median "
            "is assumed. Inputs are matched by name."
        )
    return kept, notes


def _inputs(study: CheckedStudy, row: Row) -> dict[str, float]:
    """What was a constant may be an input now. A word that is no longer used is as if unknown."""
    inputs = {}
    for name in (name for name in study.marginals if name in row.values):
        with suppress(InputError):
            inputs[name] = float(study.layout.stored(name, row.values[name]))
    return inputs
