"""Every check before a study goes on, and taking up what has changed."""

from collections.abc import Callable
from dataclasses import replace

from agent.config.definition import CheckedStudy
from agent.config.spec import StudySpec
from agent.config.workdir import check_workdir, own_workdir
from agent.state.changes import check_changes, continued, has_work, question_changes
from agent.state.edits.added_outputs import add_outputs
from agent.state.in_flight import check_in_reach, outdate_folders, write_off_dead_attempts
from agent.state.lookup import find_study
from agent.state.review import apply_rules
from agent.state.shared_points import check_own_work, sweep_of
from agent.state.sources import checked_cheap, enter_cheap
from agent.state.spelling import as_begun, restate
from agent.state.stored import committed, recalled
from storage.records import StudyRecord
from storage.states import RunState, StudyState
from storage.store import Store
from storage.writer import Writer


def begin(
    store: Store,
    writer: Writer,
    study: CheckedStudy,
    retry: bool = False,
    state: StudyState = StudyState.RUNNING,
    tell: Callable[[str], None] = lambda _: None,
) -> CheckedStudy | None:
    """The study as it is to be driven, or None if it is finished and there is nothing to add."""
    record = find_study(store, study.spec.name)
    check_own_work(store, record)
    study = as_continued(store, study, record)
    spec, given = study.spec, study.definition()
    if add_outputs(store, writer, study, record, tell):
        record = find_study(store, spec.name)
    if mended := bool(question_changes(record, given)):
        write_off_dead_attempts(store, writer, record)
    counts = store.count_runs(record)
    sweep = sweep_of(store, record)  # its runs chose the region that a point's audit tests
    check_changes(record, given, {**(store.count_runs(sweep) if sweep else {}), **counts})
    study.check_formats()
    cheap = {} if sweep else checked_cheap(store, writer, study, record)
    check_workdir(study.workdir, record, store.database.label)
    check_in_reach(study, counts)
    own_workdir(study.workdir, record, store.database.label)
    waiting = enter_cheap(store, writer, record, cheap)
    if mended or spec.has_points != StudySpec.from_data(record.definition).has_points:
        outdate_folders(store, record, study.workdir)
    for note in study.notes:
        tell(note)
    rejudged = not mended and apply_rules(store, writer, study, record, tell)
    if not (retry or rejudged or waiting or has_work(record, given.definition)):
        writer.redefine(given)  # its folder may have moved
        return None
    # Crashes that would stop it again at once are tried again.
    stuck = record.stop_reason == "crashes" and (
        spec.simulator.on_crash == "stop" or RunState.DONE not in store.count_runs(record)
    )
    writer.start(given, retry_crashed=retry or mended or stuck, state=state)
    restate(store, writer, study, record)
    return study


def as_continued(store: Store, study: CheckedStudy, record: StudyRecord) -> CheckedStudy:
    """With all that was settled when it began."""
    study = recalled(as_begun(study, record, store.count_runs(record)), record)
    spec = continued(study.spec, record, committed(store, record))
    marginals = {name: study.marginals[name] for name in spec.layout.uncertain}
    return replace(study, spec=spec, marginals=marginals)
