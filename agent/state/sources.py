"""A study's cheap models and earlier runs in the database."""

from agent.config.definition import CheckedStudy
from agent.config.workdir import check_workdir, own_workdir
from agent.errors import InputError
from agent.state.changes import ACCEPT, question_changes
from storage.records import StudyRecord
from storage.states import BINDING, RunState, SourceKind
from storage.store import Store
from storage.writer import Writer


def checked_cheap(
    store: Store, study: CheckedStudy, record: StudyRecord
) -> dict[str, CheckedStudy]:
    """Raises if runs of two versions would mix, or if any in flight would be left behind."""
    names = [] if study.spec.runs_in_points else study.spec.cheap_names
    models = {name: study.cheap(name) for name in names}
    for name, stored in store.sources(record).items():
        runs, model = store.count_runs(stored), models.get(name)
        if model and stored.source_kind != SourceKind.CHEAP:
            raise InputError(f"cheap.{name}: is the name of earlier runs. Choose another.")
        moved = model and model.spec.farm.model_dump(exclude_none=True) != stored.definition["farm"]
        if RunState.RUNNING in runs and (not model or moved):
            raise InputError(
                f"cheap.{name}: cannot be removed or sent to another farm while its runs are out. "
                "Undo that and let them end, or cancel the study first."
            )
        if (
            model
            and runs.keys() & BINDING
            and (why := question_changes(stored, model.definition()))
        ):
            raise InputError(
                f"cheap.{name}: {'; '.join(why)}. Undo that, or give the cheap model another "
                "name, to learn it afresh. The simulator's own runs are kept either way. "
                + ACCEPT
            )
        if model:
            check_workdir(model.workdir, stored, store.database.label)
    return models


def enter_cheap(
    store: Store, writer: Writer, record: StudyRecord, models: dict[str, CheckedStudy]
) -> None:
    for name, model in models.items():
        if name not in store.sources(record):
            check_workdir(model.workdir, None, store.database.label)
            writer.add_source(record, name, SourceKind.CHEAP, model.definition())
        stored = store.sources(record)[name]
        writer.for_source(name).redefine(model.definition())
        own_workdir(model.workdir, stored, store.database.label)
