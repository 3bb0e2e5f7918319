"""One trial run at the medians, outside any study."""

import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from adapters.farms import FarmRefusal, FarmUnavailable
from adapters.farms.batch.log import last_words
from adapters.farms.local import LocalFarm
from adapters.farms.ssh.parcel import Parcel
from adapters.folder import RunFolder
from adapters.numbers.arrays import Outputs, listed
from adapters.simulators import Crash, Fault, Quoting
from adapters.simulators.command import CommandSimulator
from adapters.simulators.printed.endings import Ending
from adapters.simulators.provenance import RowsRead
from adapters.simulators.template import placeholders, render
from adapters.text import last_lines, read_text
from agent.blocking import blocking
from agent.config.definition import CheckedStudy
from agent.config.design import tried_designs
from agent.errors import WorkError
from agent.execution.trial import run_trial
from agent.problem.inputs.marginal import RANGE, Marginal
from agent.problem.layout import input_of
from agent.state.accept import accept, answer_in
from agent.state.warnings.short_runs import suggested_require
from storage.records import RunRecord
from storage.states import Origin, RunState

STOPPING_SECONDS = 3  # for the job of an interrupted trial


class TrialCrashed(WorkError):
    """Its folder is kept, to look at."""


@dataclass(frozen=True)
class InputSummary:
    mean: float
    std: float
    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Sought:
    """What a study asks beyond one probability, and what it learns from besides its runs."""

    design: dict[str, Any] | None  # its keys, and the values of the `trial`
    period: dict[str, Any] | None  # its keys, and the number of `events`
    seed: dict[str, Any] | None  # its `name`, and that of the `trial`
    cheap: dict[str, int]  # the most runs of each model
    learn_from: list[str]


@dataclass(frozen=True)
class Trial:
    outputs: Outputs
    origins: dict[str, str]  # of the outputs that were read from a file
    rows: dict[str, RowsRead]  # that each of those was chosen from
    margin: float
    margins: dict[str, float]  # of each comparison
    fails: bool
    seconds: float
    require: str | None  # a line for the study file, by which a run that stops early would crash
    solver_version: str | None = None  # what simulator.version printed


def summarise(study: CheckedStudy) -> dict[str, InputSummary]:
    """A vector's entries are alike, and have one summary."""
    return {
        input_of(name): _summary(each)
        for name, each in study.marginals.items()
        if name not in [*study.variables, study.spec.simulator.seed]
    }


@lru_cache(maxsize=1)
def _summary(marginal: Marginal) -> InputSummary:
    return InputSummary(*marginal.moments(), *marginal.value([0, -RANGE, RANGE]).tolist())


def filled_lines(study: CheckedStudy) -> dict[str, dict[int, str]]:
    """Of each template, by number: the lines with a placeholder, as the trial run gets them."""
    known = {
        **study.values(_medians(study)),
        "study_dir": str(study.folder),
    }
    return {
        name: {
            number: render(line, known)
            for number, line in enumerate(read_text(study.folder / name).split("\n"), 1)
            if any(placeholders(line, known))
        }
        for name in study.spec.simulator.templates
    }


def _medians(study: CheckedStudy) -> dict[str, float]:
    """A shared sweep is tried at its first point, as any sweep is."""
    first = study.spec.points[0] if study.spec.points else {}
    first = first | _middle_design(study)

    def value(name: str) -> float:
        each = study.marginals[name]
        if name in first:
            return each.written(first[name])
        if not (study.variables and each.parents):
            return each.at(0.0)
        given = {parent: np.array([value(parent)]) for parent in each.parents}
        return each.written(float(each.draw(np.zeros(1), given)[0]))

    return {name: value(name) for name in study.marginals}


def _middle_design(study: CheckedStudy) -> dict[str, float]:
    """The nearest to the middle of the ranges that may be chosen. Another may not even be built."""
    if not study.objective:
        return {}
    scores, designs = tried_designs(study.variables, study.marginals)
    allowed = study.objective.violation(designs) == 0
    best = np.where(allowed, np.linalg.norm(scores, axis=0), np.inf).argmin()
    return {name: float(values[best]) for name, values in designs.items()}


def sought(study: CheckedStudy) -> Sought:
    spec, point = study.spec, study.values(_medians(study))
    seed, period, design = spec.simulator.seed, spec.period, spec.design
    return Sought(
        design=design.model_dump() | {"trial": _middle_design(study)} if design else None,
        period=period.model_dump() | {"events": period.events} if period else None,
        seed={"name": seed, "trial": point[seed]} if seed else None,
        cheap={name: study.cheap(name).spec.budget.runs for name in spec.cheap_names},
        learn_from=spec.learn_from or [],
    )


def try_medians(study: CheckedStudy, tell: Callable[[str], None]) -> Trial:
    """On the study's farm. A crash raises `WorkError`, and leaves the run's folder to look at."""
    here = study.spec.farm.is_here or study.spec.farm.ssh_host
    shared = next(path for path in [study.workdir, *study.workdir.parents] if path.is_dir())
    parent = Path(tempfile.mkdtemp(prefix="tailbound-check-", dir=None if here else shared))
    folder, crashed = RunFolder(parent / parent.name), False
    try:
        return _try_in(folder, study, tell)
    except TrialCrashed:
        crashed = True
        raise
    finally:
        if not crashed:
            _remove(folder)


def _remove(folder: RunFolder) -> None:
    """A job that has been cancelled learns that from its folder, which must last until then."""
    deadline = time.monotonic() + STOPPING_SECONDS
    try:
        while folder.claimed and not folder.outcome() and time.monotonic() < deadline:
            time.sleep(0.05)
    finally:
        shutil.rmtree(folder.path.parent, ignore_errors=True)


def _try_in(folder: RunFolder, study: CheckedStudy, tell: Callable[[str], None]) -> Trial:
    point = _medians(study)
    study.fill(folder, point, 1)
    try:
        blocking(partial(run_trial, study.farm or LocalFarm({}), folder, tell))
        if not (outcome := folder.outcome()):
            raise Fault(f"its job died {last_words(folder)}".strip())
        run = RunRecord(1, RunState.RUNNING, Origin.INITIAL, point)
        end = accept(study, run, answer_in(study, folder, outcome))
        if not (outputs := end.outputs):
            raise Crash(end.error)
        for line in end.messages or ():
            tell(f'The trial run printed "{line}". Add that to crash_if or to harmless.')
    except (FarmUnavailable, FarmRefusal) as error:
        raise WorkError(f"The farm did not take the trial run: {error}") from None
    except (Crash, Fault) as crash:
        words = last_lines(folder.own("stderr"), 10) or last_lines(folder.own("stdout"), 10)
        made = ", ".join(sorted(p.name for p in folder.path.glob("[!.]*"))[:20]) or "no files"
        if parcel := Parcel.of(folder):
            there = f"{study.spec.farm.ssh_host}:{parcel.remote_workdir}/{folder.key}"
            made += f". What was not fetched is in {there}"
        why = str(crash) + ("" if str(crash).endswith("?") else ".")
        lines = [f"The trial run crashed: {why}", f"Its folder {folder.path} has {made}", *words]
        raise TrialCrashed("\n".join(lines)) from None
    origins: dict[str, str] = {}
    if isinstance(study.simulator, Quoting):
        origins = study.simulator.origins(folder)
    simulator = study.simulator
    rows = simulator.rows_read(folder) if isinstance(simulator, CommandSimulator) else {}
    margins = study.margins(point, outputs)
    margin = min(study.condition.logic.by_cut(margins, max))
    each = {mode.text: value for mode, value in zip(study.condition.modes, margins, strict=True)}
    seconds = outcome.finished - outcome.started
    ending = Ending.from_text(end.ending) if end.ending else Ending()
    require = None if study.spec.simulator.require else suggested_require(ending)
    if ending.version:
        tell(f"simulator.version printed: {ending.version}")
    elif ending.no_version:
        tell(f"simulator.version gave no version: {ending.no_version}.")
    fails = study.condition.fails(margins)
    return Trial(
        listed(outputs), origins, rows, margin, each, fails, seconds, require, ending.version
    )
