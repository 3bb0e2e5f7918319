"""A finished study's bounds, computed again from its stored runs as they were the first time."""

from collections.abc import Iterator
from dataclasses import replace

from adapters.simulators import Crash
from agent import progress
from agent.config.question import pose
from agent.config.spec import StudySpec
from agent.errors import InputError
from agent.policy.decide import decide
from agent.policy.decisions import Finish, Stop
from agent.policy.study import PlannedStudy
from agent.state.apply import load_snapshot
from agent.state.shared_points import sweep_of
from agent.surrogate.device import find_device, within_memory
from storage.records import BoundRecord, StudyRecord
from storage.store import Store

AUDITS = ("importance", "monte-carlo")

Again = BoundRecord | str  # or why there is none


def bounds_again(store: Store, record: StudyRecord) -> Iterator[tuple[StudyRecord, Again]]:
    """Of the study, or of each of its points."""
    stored, members = store.latest_bounds(record), store.points(record) or [record]
    audited = {k for k, bound in stored.items() if bound.method in AUDITS}
    shared: dict[int, Again] = {}
    if record.is_shared and any(each.id not in audited for each in members):
        sweep = sweep_of(store, record) or record
        end = _finish(store, sweep, audited=False)
        for k, point in enumerate(store.points(sweep)):
            shared[point.id] = end if isinstance(end, str) else end.points[k]
    for k, each in enumerate(members):
        if each.id in shared and each.id not in audited:
            yield each, shared[each.id]
            continue
        with progress.part(1 / (len(members) - k)):
            end = _finish(store, each, each.id in audited)
        yield each, end if isinstance(end, str) else end.bound or "it gave no bound"


def _finish(store: Store, record: StudyRecord, audited: bool) -> Finish | str:
    """Its budget is taken to be spent, since it may have stopped early on a verdict."""
    spec, now = StudySpec.from_data(record.definition), load_snapshot(store, record)
    try:
        find_device(spec.method.device)
    except InputError:
        spec = spec.changed("method", device="auto")
    question = pose(spec)
    spent = question.spec.changed("budget", runs=len(now.runs), audit=0)
    study = PlannedStudy.of(replace(question, spec=spent))
    try:
        end = within_memory(decide)(study, now if audited else replace(now, audit=None), 0)
    except Crash as gap:
        return f"a stored run is not whole: {gap}"
    if isinstance(end, Finish):
        return end
    return end.error if isinstance(end, Stop) else "some of its runs have not ended"
