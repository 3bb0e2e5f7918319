"""Results from outside: answers to `agent ask`, and earlier runs. All are taken, or none."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from adapters.sheets.values import Line
from agent.config.inputs.entries import named_in_formulas
from agent.config.limits import MOST_RUNS
from agent.config.question import question_of
from agent.config.sources import question_of_source
from agent.config.spec import StudySpec
from agent.errors import InputError, about
from agent.policy.study import PlannedStudy
from agent.service.external.advance import advance, check_not_driven, state_once_changed
from agent.service.external.ask import MODEL
from agent.service.external.intake import Intake
from agent.service.external.provenance import check_model
from agent.service.external.results_file import read_results, read_rows
from agent.service.external.row_states import UNFINISHED, says
from agent.state.apply import load_snapshot
from agent.state.lease import holding
from agent.state.lookup import find_study
from agent.state.shared_points import check_own_work
from agent.state.stored import committed
from agent.state.sweep import close_sweep
from storage.records import Results, StudyRecord
from storage.states import AttemptState
from storage.store import Store


@dataclass(frozen=True)
class Imported:
    done: int
    crashed: int
    skipped: int  # rows that the study had already, or that are not results
    note: str = ""


def import_file(store: Store, name: str, path: Path) -> Imported:
    record = find_study(store, name)
    lines = read_results(path, question_of(record), store.output_names(record))
    try:
        return import_lines(store, name, lines)
    except InputError as error:
        raise InputError(f"{path}: {error} Nothing was imported.") from None


def import_rows(store: Store, name: str, rows: Sequence[Mapping[str, Any]]) -> Imported:
    record = find_study(store, name)
    question, seen = question_of(record), store.output_names(record)
    with about("results"):
        lines = read_rows(rows, question, seen)
    return import_lines(store, name, lines)


def import_lines(store: Store, name: str, lines: Sequence[Line]) -> Imported:
    record = find_study(store, name)
    check_own_work(store, record)
    check_not_driven(record)
    with holding(store, name) as writer:
        record = find_study(store, name)
        note = check_model(store, record, lines)
        intakes = _intakes(store, record)
        for line in lines:
            try:
                if not says(line, UNFINISHED):
                    _owner(line, intakes, name).take(line)
            except InputError as error:
                raise InputError(f"{line.place}, {error}") from None
        filled = [each for each in intakes if each.ends]
        served = {each.record.owner_name for each in filled}
        changed = [each for each in intakes if each.record.name in served]
        batches = [_results(store, each) for each in intakes if each.ends or each in changed]
        if batches and intakes[0].record != record:
            batches.append(Results(record, {}, {}, record.definition, state_once_changed(record)))
        writer.add_results(batches)
        for each in changed:
            alone = each.record == record
            with nullcontext(writer) if alone else holding(store, each.record.name) as own:
                now = find_study(store, each.record.name)
                study = PlannedStudy.of(question_of(now))
                advance(study, load_snapshot(store, now), own, progress=alone)
        if batches and record.runs_in_points:
            close_sweep(store, record, writer)
    ends = [end for each in filled for end in each.ends.values()]
    done = sum(end.attempt == AttemptState.DONE for end in ends)
    notes = dict.fromkeys([note if ends else "", *(each.about_seeds() for each in filled)])
    return Imported(done, len(ends) - done, len(lines) - len(ends), "\n".join(filter(None, notes)))


def _intakes(store: Store, record: StudyRecord) -> list[Intake]:
    """The study's, or one for each point of a sweep; and after each, those of its cheap models."""
    whole, intakes = question_of(record), []
    members = zip(store.points(record), whole.spec.points, strict=True)
    for each, values in members if record.runs_in_points else [(record, {})]:
        spec = StudySpec.from_data(each.definition)
        question = replace(whole, spec=spec, constants=whole.constants | values)
        question = question_of(each) if values and named_in_formulas(spec) else question
        sources, names = store.sources(each), spec.cheap_names
        cheap = [(sources[k], question_of_source(question, k)) for k in names if k in sources]
        for model, asked in [(each, question), *cheap]:
            runs = {run.number: run for run in store.runs(model)}
            tickets = {attempt.key: attempt for attempt in store.attempts(model)}
            intakes.append(Intake(model, asked, runs, tickets))
    return intakes


def _owner(line: Line, intakes: list[Intake], name: str) -> Intake:
    if ticket := line.words.get("ticket"):
        for each in intakes:
            if ticket in each.tickets:
                return each
        raise InputError(
            f'column "ticket": {ticket!r:.40} is no ticket of "{name}". To import another '
            "study's runs, remove that column."
        )
    if model := line.words.get(MODEL):
        raise InputError(f'column "{MODEL}": a run of {model!r:.40} is taken only with its ticket.')
    intakes = [each for each in intakes if not each.record.source_kind]
    matching = [each for each in intakes if len(intakes) == 1 or not each.other_constants(line)]
    if len(matching) != 1:
        raise InputError("the sweep's variables must be columns, and name exactly one point.")
    return matching[0]


def _results(store: Store, intake: Intake) -> Results:
    """The budget never falls below the runs that there are."""
    spec, total, record = intake.question.spec, len(intake.runs), intake.record
    if record.source_kind:
        return Results(record, {}, intake.ends, record.definition, record.state)
    intake.check_units()
    if total > MOST_RUNS:
        raise InputError(f"it would make {total} runs, and a study has at most {MOST_RUNS}.")
    if intake.new and committed(store, record) > total - len(intake.new):
        raise InputError("it has new runs, and an audit is under way. Let that end first.")
    spec = spec.changed("budget", runs=max(spec.budget.runs, total))
    return Results(record, intake.new, intake.ends, spec.to_data(), state_once_changed(record))
