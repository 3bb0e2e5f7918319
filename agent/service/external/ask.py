"""A study whose points a person or another program runs: `agent ask`, then `agent import`."""

import shlex
from dataclasses import dataclass

from agent.config.definition import CheckedStudy
from agent.config.inputs.variables import inputs_of
from agent.errors import InputError
from agent.policy.study import PlannedStudy
from agent.problem.layout import Given, Layout, Value
from agent.service.external.advance import advance, queued
from agent.state.apply import load_snapshot
from agent.state.attempts import attempt_key
from agent.state.begin import begin
from agent.state.lease import holding
from agent.state.lookup import find_study
from agent.state.stored import stored_study
from agent.state.sweep import close_sweep
from storage.records import StudyRecord
from storage.states import AttemptState, StudyState
from storage.store import Store
from storage.writer import Writer

MODEL = "cheap model"  # the heading of the one to run, if any. No input can be called so


@dataclass(frozen=True)
class Ticket:
    """A point to run."""

    ticket: str  # unique across databases
    inputs: dict[str, Value]  # with the constants, as in a table
    values: Given  # the same, with a list for each vector


def ask(store: Store, name: str, count: int) -> list[Ticket]:
    """Fewer if the budget, or a batch that is still out, allows no more."""
    record = find_study(store, name)
    if not record.is_external:
        raise InputError(
            f'"{name}" has a farm that makes its runs. To make them yourself, set '
            'kind = "external" under [farm], and submit it again.'
        )
    if record.state in (StudyState.PAUSED, StudyState.CANCELLED, StudyState.ERROR):
        raise InputError(
            f'"{name}" is {"stopped" if record.error else record.state}. '
            f"First: agent resume {shlex.quote(name)}"
        )
    with holding(store, name) as writer:
        study = begin(store, writer, stored_study(record))
        return hand_out(store, study, writer, count) if study else []


def open_tickets(store: Store, name: str) -> list[Ticket]:
    """Those that were handed out and have no answer yet."""
    tickets, whole = [], find_study(store, name)
    for study in store.points(whole) if whole.runs_in_points else [whole]:
        for record in [study, *store.sources(study).values()]:
            inputs = {run.number: run.inputs for run in store.runs(record)}
            attempts = [each for each in store.attempts(record) if each.state == AttemptState.OPEN]
            tickets += [_ticket(study, record, each.key, inputs[each.run]) for each in attempts]
    return tickets


def ticket_columns(store: Store, record: StudyRecord) -> list[str]:
    first = (store.points(record) if record.runs_in_points else [record])[0]
    cheap = first.definition.get("cheap", {}).values()
    constants = (name for each in cheap for name in each.get("inputs", ()))
    columns = Layout(inputs_of(first.definition)).columns
    return list(dict.fromkeys([*[MODEL] * bool(cheap), *columns, *constants]))


def hand_out(store: Store, study: CheckedStudy, writer: Writer, count: int = 0) -> list[Ticket]:
    """Hands out `count` points if it can, and concludes if nothing is left to run."""
    record = find_study(store, study.spec.name)
    if study.spec.runs_in_points:
        return _hand_out_sweep(store, study, record, writer, count)
    progress = not count and record.parent_id is None
    now = advance(PlannedStudy.of(study), load_snapshot(store, record), writer, count, progress)
    # Only now, and all at once: an interrupted call must not leave tickets that nobody has.
    sources = store.sources(record)
    chosen = [(sources[name] if name else record, run) for name, run in queued(now)[:count]]
    runs = {attempt_key(model, run, run.attempts + 1): (model, run) for model, run in chosen}
    writer.hand_out([(model, run.number, key) for key, (model, run) in runs.items()])
    return [_ticket(record, model, key, run.inputs) for key, (model, run) in runs.items()]


def _hand_out_sweep(
    store: Store, sweep: CheckedStudy, record: StudyRecord, writer: Writer, count: int
) -> list[Ticket]:
    tickets: list[Ticket] = []
    for point in sweep.points():
        if count and len(tickets) == count:
            break
        if find_study(store, point.spec.name).state == StudyState.ERROR:
            continue
        with holding(store, point.spec.name) as own:
            if started := begin(store, own, point):
                tickets += hand_out(store, started, own, count - len(tickets))
    close_sweep(store, record, writer)
    writer.hand_out([])
    return tickets


def _ticket(study: StudyRecord, model: StudyRecord, key: str, inputs: dict[str, float]) -> Ticket:
    layout, named = Layout(inputs_of(model.definition)), {}
    if "cheap" in study.definition:
        named[MODEL] = model.source_name or ""
    return Ticket(key, {**named, **layout.row(inputs)}, {**named, **layout.given(inputs)})
