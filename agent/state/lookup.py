"""Finding a stored study, and the attempts at one of its runs."""

from adapters.folder import RunFolder
from agent.config.workdir import workdir_of
from agent.errors import InputError, suggest
from agent.state.lease import is_free
from storage.records import AttemptRecord, StudyRecord
from storage.states import StudyState
from storage.store import Store


def find_study(store: Store, name: str) -> StudyRecord:
    if study := store.find(name):
        return study
    names = [each.name for each in store.studies()]
    fix = suggest(name, names) if names else "Name the right database with --db or AGENT_DB."
    place = store.database.label + ("" if store.database.exists else ", which does not exist")
    raise InputError(f'There is no study "{name}" in {place}. {fix}')


def find_source(store: Store, study: StudyRecord, name: str | None) -> StudyRecord:
    """The holder of that source's runs. With no name, the study itself."""
    sources = store.sources(study)
    if name is None or name in sources:
        return sources.get(name or "", study)
    fix = suggest(name, sources) if sources else "It has no cheap model or earlier runs."
    if study.runs_in_points:
        fix = f"Each point of a sweep has its own. Name one, as in {study.name}@1."
    raise InputError(f'The study "{study.name}" has no source "{name}". {fix}')


def state_of(study: StudyRecord) -> StudyState:
    return (
        StudyState.INTERRUPTED
        if study.state == StudyState.RUNNING and is_free(study)
        else study.state
    )


def attempts_of(
    store: Store, study: StudyRecord, run: int
) -> list[tuple[AttemptRecord, RunFolder]]:
    check_run(store, study, run)
    workdir = workdir_of(study.definition, study.folder)
    return [(a, RunFolder(workdir / a.key)) for a in store.attempts(study) if a.run == run]


def check_run(store: Store, study: StudyRecord, run: int) -> None:
    if study.runs_in_points:
        raise InputError(f"Each point of a sweep has its own runs. Name one, as in {study.name}@1.")
    made = store.run_counts(study)[study.id].total()
    if not 1 <= run <= made:
        known = f"Its runs are 1 to {made}." if made else "It has none yet."
        if study.is_shared and not study.is_sweep:
            known = f"The runs that it shares are those of {study.name.rpartition('@')[0]}."
        raise InputError(f'The study "{study.name}" has no run {run}. {known}')
