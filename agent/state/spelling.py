"""A study that has begun goes on writing its numbers as it did, so that its runs are not mixed."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from agent.config.definition import CheckedStudy, define
from agent.config.spec import StudySpec
from storage.records import StudyRecord
from storage.states import BINDING, RunState
from storage.store import Store
from storage.writer import Writer


def as_begun(study: CheckedStudy, record: StudyRecord, runs: Collection[RunState]) -> CheckedStudy:
    """Until a run has given an answer or may yet give one, the spelling can still be mended."""
    spec, before = study.spec, StudySpec.from_data(record.definition)
    if not (BINDING.intersection(runs) or record.is_sweep):
        return study
    retyped = list(_retyped(before, spec))
    if not retyped and (not spec.spelling or spec.has_points == before.has_points):
        return study
    kept = {name: before.inputs[name] for name in retyped if name in before.inputs}
    spec = spec.model_copy(update={"inputs": spec.inputs | kept}).spelt(before.spelling)
    if spec.sweep and before.sweep and spec.points == before.points:
        same = {"values": before.sweep.values, "rows": before.sweep.rows}
        spec = spec.changed("sweep", **same)
    bindings = study.sources.bindings
    function = bindings.function if bindings else None
    again = define(spec, study.folder, study.source, function, bindings)
    study = replace(again, functions=study.functions)
    notes = [
        f'"{name}" stays an integer or a real as it was when the study began. To change that, '
        'set name = "..." to start a new study.'
        for name in retyped
    ]
    return replace(study, notes=[*study.notes, *notes])


def restate(store: Store, writer: Writer, study: CheckedStudy, record: StudyRecord) -> None:
    """Points that wait may have been stored for other formats, before a template was mended."""
    if study.spec.spelling and study.farm:
        moved = {}
        for run in (run for run in store.runs(record) if run.state == RunState.QUEUED):
            inputs = {k: study.marginals[k].written(value) for k, value in run.inputs.items()}
            if inputs != run.inputs:
                moved[run.number] = inputs
        writer.restate(moved, study.constants)


def _retyped(before: StudySpec, now: StudySpec) -> Iterator[str]:
    """The constants that were 15 and are 15.0, or the other way round."""
    was, given = (spec.inputs | (spec.points or [{}])[0] for spec in (before, now))
    for name, value in given.items():
        if value == was.get(name) and type(value) is not type(was[name]):
            yield name
