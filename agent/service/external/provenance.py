"""Runs of another model must not be imported as a study's own."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from adapters.sheets.values import Line
from adapters.text import parse_number
from agent.config.fingerprint.model_mark import FUNCTION, HEADING, ModelMark, mark_of
from agent.config.simulator.used_names import may_use
from agent.config.spec import StudySpec
from agent.errors import InputError
from agent.problem.inputs.marginal import rounded
from storage.origins import SOURCE_MARK, studies_that_ran
from storage.records import StudyRecord
from storage.states import Origin, RunState
from storage.store import Store

EXPORTED = {"run", "state"}  # the first columns of an export
MOST_LOOKED_UP = 10_000  # rows; a query takes only so many values
UNMARKED = (
    "This export does not say which model made it, so its runs are taken on trust. "
    "A file from agent export -o FILE.csv does say."
)


def check_model(store: Store, study: StudyRecord, lines: Sequence[Line]) -> str:
    """An export with no mark is known by its runs, if their study is in this database.
    Returns a note if it is not."""
    if not lines or not (HEADING in lines[0].words or lines[0].words.keys() >= EXPORTED):
        return ""
    if HEADING not in lines[0].words:
        return _check_by_runs(store, study, lines)
    marks = {line.words[HEADING]: line.place for line in reversed(lines) if line.words[HEADING]}
    for text, place in reversed(marks.items()):
        if text.startswith(SOURCE_MARK):
            raise InputError(
                f"{place}: is no run of the simulator, but of a cheap model or an earlier one. To "
                "learn from such runs, name the file in learn_from."
            )
        try:
            mark = ModelMark.read(text)
        except ValueError:
            if not re.search(r"@[0-9a-f]{6}|\w=", text):
                continue  # the user's own column, with a name or a remark
            problem = f"{text!r:.60} is not as agent export wrote it"
        else:
            problem = _difference(mark, study)
        if problem:
            raise InputError(
                f'{place}, column "{HEADING}": {problem}. Leave out the runs of other models; or, '
                "if you know that both give the same outputs, empty that column."
            )
    return ""


def _check_by_runs(store: Store, study: StudyRecord, lines: Sequence[Line]) -> str:
    unknown = {line.place for line in lines if line.words["state"] == RunState.DONE}
    other: dict[str, str] = {}
    for maker, places in _makers(store, study, lines):
        if problem := _difference(mark_of(maker), study):
            other |= dict.fromkeys(places, f'is a run of the study "{maker.name}": {problem}')
        else:
            unknown -= places
    for place in (p for line in lines if (p := line.place) in unknown and p in other):
        raise InputError(
            f"{place} {other[place]}. Leave out the runs of other models; or, if you know that "
            f'both give the same outputs, add an empty column "{HEADING}".'
        )
    return UNMARKED if unknown else ""


def _makers(
    store: Store, study: StudyRecord, lines: Sequence[Line]
) -> Iterator[tuple[StudyRecord, set[str]]]:
    """Each study that made some of the rows, with their places."""
    inputs = StudySpec.from_data(study.definition).layout.uncertain
    name = next((each for each in inputs if each in lines[0].numbers), "")
    given = [line.numbers.get(name, math.nan) for line in lines[:MOST_LOOKED_UP]]
    values = {each for value in filter(math.isfinite, given) for each in (value, rounded(value))}
    for maker in filter(None, map(store.find, studies_that_ran(store, name, values))):
        made = (run for run in store.runs(maker) if run.outputs and run.origin != Origin.IMPORTED)
        runs = {str(run.number): run for run in made}
        pairs = ((line, runs.get(line.words["run"].removesuffix(".0"))) for line in lines)
        alike = [(line, run) for line, run in pairs if run and _agree(line, run.inputs)]
        same = [(line, run) for line, run in alike if _agree(line, run.outputs)]
        # Studies with one seed share points, and two models may agree at some of those.
        if {run.number for _, run in same} == {run.number for _, run in alike}:
            yield maker, {line.place for line, _ in same}


def _agree(line: Line, stored: Mapping[str, float | Sequence[float]]) -> bool:
    given = line.numbers | line.arrays
    pairs = [(np.ravel(given[k]), np.ravel(stored[k])) for k in given.keys() & stored.keys()]
    return bool(pairs) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0) for a, b in pairs
    )


def _difference(theirs: ModelMark, study: StudyRecord) -> str:
    """The first that could change a run's outputs. Empty if none is known."""
    ours, spec = mark_of(study), StudySpec.from_data(study.definition)
    for name, value in theirs.constants.items():
        own = ours.constants.get(name, value)
        if _value(own) != _value(value) and may_use(spec, Path(study.folder), name):
            return f"it was made with {name} = {value:.60}, and this study has {own:.60}"
    # A callable may wrap any other simulator.
    comparable = (theirs.program == FUNCTION) == (ours.program == FUNCTION)
    if comparable and theirs.digest and ours.digest and theirs.digest != ours.digest:
        return (
            f"it was made by {theirs.simulator:.80}, and this study has {ours.simulator}, which "
            "differs in its files, its command or the names that it is given"
        )
    for name, digest in theirs.outputs.items():
        if ours.outputs.get(name, digest) != digest:
            return f'its output "{name}" was read in another way than in this study'
    return ""


def _value(text: str) -> float | str:
    return text if (number := parse_number(text)) is None else number
