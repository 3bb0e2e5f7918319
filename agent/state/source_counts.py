"""A result's cheap models and earlier runs. Nothing here loads a numerical library."""

import shlex
from dataclasses import replace

from agent.result import Caution, Result, Source
from agent.state.shared_points import sweep_of
from storage.records import StudyRecord
from storage.states import RunState
from storage.store import Store


def with_sources(store: Store, study: StudyRecord, result: Result) -> Result:
    """A bound knows which of them it used, and the database what they are."""
    if not study.source_names:
        return result
    members = zip(store.points(study), result.points or [], strict=False)
    points = [with_sources(store, *each) for each in members]
    used = {s.name for each in [result, *points] for s in each.sources if _helped(s)}
    holders = store.points(study) if study.runs_in_points else [sweep_of(store, study) or study]
    stored, sources, warnings = [store.sources(each) for each in holders], [], []
    for name in study.source_names:
        runs = [store.count_runs(each[name]) for each in stored if name in each]
        done, crashed = (sum(each[k] for each in runs) for k in (RunState.DONE, RunState.CRASHED))
        kind = "cheap" if name in study.cheap_names else "earlier"
        sources.append(Source(name, kind, done, name in used))
        if crashed > done:
            warnings.append(_crashes(study.name, name, crashed, done))
    sources += [each for each in result.sources if each.kind == "indicator"]
    warnings = [*result.warnings, *warnings]
    return replace(result, sources=sources, warnings=warnings, points=points or result.points)


def _helped(source: Source) -> bool:
    return source.used and source.kind != "indicator"


def _crashes(study: str, name: str, crashed: int, done: int) -> Caution:
    return Caution(
        "cheap_crashes",
        f'{crashed} of {crashed + done} runs of the cheap model "{name}" crashed, so it is of '
        "little help. That says nothing about the system, and does not make the bound too low. "
        f"See why with: agent logs {shlex.quote(study)} 1 --source {name}",
    )
