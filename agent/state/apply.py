"""Between the database and the policy: a snapshot is read, and a decision is stored."""

from dataclasses import asdict

from agent.details import from_data
from agent.policy.case import Fits
from agent.policy.decisions import AddRun, Decision, EndAudit, Finish, LearnSource, StartAudit, Stop
from agent.policy.focus import FOCUSES, Focus
from agent.policy.snapshot import Snapshot
from agent.surrogate import stored
from storage.records import Data, StudyRecord
from storage.store import Store
from storage.writer import Writer


def load_snapshot(store: Store, record: StudyRecord) -> Snapshot:
    runs, audit = tuple(store.runs(record)), store.latest_audit(record)
    under_way = audit if audit and len(runs) <= audit.last_run else None
    data = store.latest_fit(record) or []
    fits = [stored.from_data(each) for each in data if each.get("kind") not in FOCUSES]
    focuses = (from_data(FOCUSES[e["kind"]], e) for e in data if e.get("kind") in FOCUSES)
    named = record.source_names
    held = store.sources(record) if named else {}
    sources = {name: load_snapshot(store, held[name]) for name in named if name in held}
    return Snapshot(runs, fits or None, under_way, focus=next(focuses, None), sources=sources)


def apply(decision: Decision, writer: Writer) -> None:
    """In one transaction. `Snapshot.after` tells where that leaves the study."""
    match decision:
        case AddRun(number, origin, point, fit):
            writer.add_run(number, origin, point, _as_data(fit, decision.focus), decision.reason)
        case LearnSource(name, first, runs, fit, focus):
            chosen = [(each.point, each.reason) for each in runs]
            writer.for_source(name).add_runs(first, chosen, _as_data(fit, focus))
        case StartAudit(audit):
            writer.add_audit(audit)
        case EndAudit(bound):
            writer.add_progress(bound)
        case Finish(reason, fit, bound, focus, points):
            writer.finish(reason, _as_data(fit, focus), bound, points)
        case Stop(error, reason):
            writer.fail(error, reason)


def _as_data(fitted: Fits | None, focus: Focus | None) -> list[Data]:
    """A focus follows the fits that it goes with."""
    data = [stored.to_data(each) for each in fitted or []]
    for name, kind in FOCUSES.items():
        if data and isinstance(focus, kind):
            data.append(asdict(focus) | {"kind": name})
    return data
