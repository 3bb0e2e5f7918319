"""The result of a stored study. Nothing here loads a numerical library."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import NormalDist
from typing import Any

from agent.config.inputs.variables import inputs_of
from agent.config.stop_rule import limits_of
from agent.config.workdir import workdir_of
from agent.details import Details
from agent.problem.layout import Layout
from agent.result import (
    OUTSIDE,
    Caution,
    ReferencePeriod,
    Result,
    RunCounts,
)
from agent.state.lookup import find_study, state_of
from agent.state.shared_points import runs_at, sweep_of, values_of
from agent.state.source_counts import with_sources
from agent.state.warnings.cautions import about_crashes, about_exclusions, about_messages
from agent.state.warnings.short_runs import about_short_runs
from agent.state.warnings.solver_versions import about_versions
from storage.records import BoundRecord, Remark, StudyRecord
from storage.states import BoundKind, RunState, StudyState
from storage.store import Store


def current_result(store: Store, name: str) -> Result:
    return result_of(store, find_study(store, name))


def result_of(store: Store, study: StudyRecord, bound: BoundRecord | None = None) -> Result:
    """With the study's latest bound, unless another is given."""
    return with_sources(store, study, _result_of(store, study, bound))


def _result_of(store: Store, study: StudyRecord, bound: BoundRecord | None) -> Result:
    if study.is_shared:
        return _of_shared(store, study, bound)
    counts, bounds = store.run_counts(study), store.latest_bounds(study)
    remarks, endings = store.remarks(study), store.endings(study)
    if not study.is_sweep:
        latest = bound or bounds.get(study.id)
        return _compared(
            result_from(study, counts[study.id], latest, remarks[study.id]), endings[study.id]
        )
    members, names = store.points(study), study.sweep_variables
    points = [
        replace(
            _compared(
                result_from(each, counts[each.id], bounds.get(each.id), remarks[each.id]),
                endings[each.id],
            ),
            values={name: each.definition["inputs"][name] for name in names},
        )
        for each in members
    ]
    whole = result_from(study, sum(counts.values(), Counter()), None, [*chain(*remarks.values())])
    runs = replace(whole.runs, budget=sum(each.runs.budget for each in points))
    held_up = (each.waiting for each in points if each.state == StudyState.RUNNING)
    waiting = whole.waiting or next(filter(None, held_up), None)
    short = [
        replace(each, message=f"At {point.study}: {each.message}")
        for point in points
        for each in point.warnings
        if each.code == "short_runs"
    ]
    warnings = [*short[:1], *whole.warnings]
    return replace(whole, runs=runs, waiting=waiting, points=points, warnings=warnings)


def _compared(result: Result, endings: Mapping[str, Sequence[int]]) -> Result:
    warnings = [*about_short_runs(endings), *about_versions(endings), *result.warnings]
    return replace(result, warnings=warnings)


def _of_shared(store: Store, study: StudyRecord, bound: BoundRecord | None) -> Result:
    """Of a shared sweep or one of its points. What is said of the sweep's runs bears on each."""
    sweep = sweep_of(store, study) or study
    members = store.points(study) or [study]
    counts, bounds = store.run_counts(sweep), store.latest_bounds(study)
    remarks, shared = store.remarks(sweep), counts[sweep.id]
    strays = next((each.details.get("stray_crashes", 0) for each in bounds.values()), 0)
    whole, points = result_from(sweep, shared, None, remarks[sweep.id], strays), []
    whole = _compared(whole, store.endings(sweep)[sweep.id])
    for each, made in zip(members, runs_at(store, sweep, members), strict=True):
        own, limits = counts[each.id], {"sweep": sweep.definition["sweep"]}
        point = replace(each, definition=each.definition | limits)
        latest, answers = bound or bounds.get(each.id), Counter({RunState.DONE: whole.runs.done})
        result = result_from(point, own + answers, latest, remarks[each.id])
        if each.state == StudyState.SUBMITTED:  # it waits for the sweep
            result = replace(result, state=whole.state, waiting=None)
        runs = _counted(own + made, whole.runs.budget)
        warnings = [*whole.warnings, *result.warnings]
        points.append(replace(result, runs=runs, warnings=warnings, values=values_of(each, sweep)))
    if not study.is_sweep:
        return points[0]
    audited = sum(counts[each.id].total() for each in members)
    runs = _counted(sum(counts.values(), Counter()), whole.runs.budget + audited)
    return replace(whole, runs=runs, points=points, shared=True)


def _counted(counts: Counter[RunState], budget: int) -> RunCounts:
    active = counts[RunState.QUEUED] + counts[RunState.RUNNING]
    return RunCounts(counts[RunState.DONE], counts[RunState.CRASHED], active, budget)


def result_from(
    study: StudyRecord,
    counts: Counter[RunState],
    bound: BoundRecord | None,
    remarks: Sequence[Remark] = (),
    strays: int = 0,
) -> Result:
    runs = _counted(counts, study.definition["budget"]["runs"])
    if bound and bound.runs_done > runs.done:  # it rests on a run that has been taken out since
        bound = None
    details = Details.from_data(bound.details if bound else {})
    numbers = ("estimate", "lower_bound", "upper_bound", "alpha", "beta", "confidence")
    figures: dict[str, Any] = {name: getattr(bound, name, None) for name in numbers}
    warnings = [Caution(**each) for each in bound.warnings] if bound else []
    state, what_if = state_of(study), bound and bound.kind == BoundKind.WHAT_IF
    if state != StudyState.FINISHED and not what_if:  # later runs reopen the question
        details = replace(details, verdict=None)
    if details.failure_points:
        shown = Layout(inputs_of(study.definition)).shown
        points = [replace(each, inputs=shown(each.inputs)) for each in details.failure_points]
        details = replace(details, failure_points=points)
    estimate = figures["estimate"] or 0
    return Result(
        study=study.name,
        state=str(state),
        waiting=_waiting(study, state),
        stop_reason=study.stop_reason,
        runs=runs,
        method=bound.method if bound else study.definition["method"]["bound"],
        limits=limits_of(study.definition),
        warnings=[
            *about_messages(remarks),
            *about_crashes(study, runs, details.stray_crashes or strays),
            *about_exclusions(study, remarks),
            *_spelling(study),
            *warnings,
        ],
        error=study.error,
        bound_runs=bound.runs_done if bound else None,
        reliability_index=-NormalDist().inv_cdf(estimate) if 0 < estimate < 1 else None,
        period=_period(details) if bound else _asked_period(study),
        **details.for_result(),
        **figures,
    )


def _period(details: Details) -> ReferencePeriod | None:
    """A bound's own, whatever the study asks by now."""
    if not (details.years and details.events):
        return None
    event = vars(details.one_event) if details.one_event else {}
    return ReferencePeriod(details.years, details.events, **event)


def _asked_period(study: StudyRecord) -> ReferencePeriod | None:
    if not (period := study.definition.get("period")):
        return None
    return ReferencePeriod(period["years"], period["years"] * period["events_per_year"])


def _waiting(study: StudyRecord, state: StudyState) -> str | None:
    if state in (StudyState.SUBMITTED, StudyState.WAITING) and study.is_external:
        return OUTSIDE
    if state == StudyState.RUNNING:
        noted = study.lease.holder.get("waiting") if study.lease else None
        return noted or _full_disk(study)
    if state == StudyState.SUBMITTED and not (study.parent_id or Path(study.folder).is_dir()):
        return (
            f"its folder {study.folder} is gone, or out of this host's sight. If it has moved, "
            "continue with agent run NEW_FOLDER/study.toml"
        )
    return None


def _full_disk(study: StudyRecord) -> str | None:
    """If the database shares that disk, the driver cannot leave word of it."""
    workdir = workdir_of(study.definition, study.folder)
    with suppress(OSError):
        if (disk := os.statvfs(workdir)).f_blocks and not disk.f_bfree:
            return f"the disk of {workdir} is full"
    return None


def _spelling(study: StudyRecord) -> list[Caution]:
    spelling = study.definition.get("spelling", {})
    old = "This study began under an earlier release, and goes on writing its numbers as it did."
    advice = (
        'If the solver took the numbers for other values, the bound is wrong: set name = "..." to '
        "start a new study."
    )
    parts = [*spelling.get("risks", []), *[old] * (not spelling.get("points")), advice]
    return [Caution("spelling", " ".join(parts))] if spelling.get("risks") else []
