"""A study's cheap models in the database."""

from agent.config.definition import CheckedStudy
from agent.config.fingerprint.callable_keys import CALLABLE
from agent.config.workdir import check_workdir, own_workdir
from agent.errors import InputError, about
from agent.state.changes import ACCEPT, constant_changes, question_changes
from agent.state.in_flight import check_in_reach, outdate_folders, write_off_dead_attempts
from storage.records import StudyRecord
from storage.states import BINDING, RunState, SourceKind
from storage.store import Store
from storage.writer import Writer


def checked_cheap(
    store: Store, writer: Writer, study: CheckedStudy, record: StudyRecord
) -> dict[str, CheckedStudy]:
    """Raises if runs of two versions would mix, or if any in flight would be left behind."""
    names = [] if study.spec.runs_in_points else study.spec.cheap_names
    held = store.sources(record)
    for name in (name for name in names if name in held):
        _check_callable(study, name, held[name])
    models = {name: study.cheap(name) for name in names}
    for name, stored in held.items():
        with about(f"cheap.{name}"):
            if model := models.get(name):
                _check_model(store, writer.for_source(name), model, stored)
            farm = model and model.spec.farm.model_dump(exclude_none=True)
            if farm != stored.definition["farm"] and RunState.RUNNING in store.count_runs(stored):
                raise InputError(
                    "cannot be removed or sent to another farm while its runs are out. Undo that "
                    "and let them end, or cancel the study first."
                )
    return models


def enter_cheap(
    store: Store, writer: Writer, record: StudyRecord, models: dict[str, CheckedStudy]
) -> bool:
    """Whether any has runs waiting, as one has that was mended after all its runs had crashed."""
    waiting = False
    for name, model in models.items():
        given = model.definition()
        if name not in store.sources(record):
            check_workdir(model.workdir, None, store.database.label)
            writer.add_source(record, name, SourceKind.CHEAP, given)
        stored = store.sources(record)[name]
        own_workdir(model.workdir, stored, store.database.label)
        if mended := bool(question_changes(stored, given) or constant_changes(stored, given)):
            outdate_folders(store, stored, model.workdir)
        writer.for_source(name).redefine(given, retry_crashed=mended)
        waiting |= RunState.QUEUED in store.count_runs(stored)
    return waiting


def _check_callable(study: CheckedStudy, name: str, stored: StudyRecord) -> None:
    own = (study.spec.cheap or {})[name]
    if CALLABLE in stored.fingerprint and not (study.any_callable or own.simulator):
        raise InputError(
            f"cheap.{name}: is a Python callable. Continue the study as it was started, with "
            f'agent.run(..., cheap={{"{name}": function}}).'
        )


def _check_model(store: Store, writer: Writer, model: CheckedStudy, stored: StudyRecord) -> None:
    if stored.source_kind != SourceKind.CHEAP:
        raise InputError("is the name of earlier runs. Choose another.")
    given = model.definition()
    constants, simulator = constant_changes(stored, given), question_changes(stored, given)
    if constants or simulator:
        write_off_dead_attempts(store, writer, stored)
    runs = store.count_runs(stored)
    if (constants or simulator) and runs.keys() & BINDING:
        raise InputError(
            f"{'; '.join(constants + simulator)}. Undo that, or give the cheap model another name, "
            "to learn it afresh. The simulator's own runs are kept either way."
            + ("" if constants else f" {ACCEPT}")
        )
    check_workdir(model.workdir, stored, store.database.label)
    check_in_reach(model, runs)
