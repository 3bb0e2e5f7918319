"""The surrogate of a stored study, for those who look at it or ask it something new."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from adapters.simulators import Crash
from agent.config.question import Question, question_of
from agent.errors import InputError
from agent.policy.case import Case
from agent.policy.goals import Goal, goal_of
from agent.policy.planner import Planner
from agent.policy.setup import DRIVERS
from agent.policy.study import PlannedStudy, setup_for
from agent.result import Result
from agent.service.questions.unseen import with_fresh_values
from agent.state.apply import load_snapshot
from agent.state.lookup import find_study
from agent.state.results import result_of
from agent.state.shared_points import sweep_of, values_of
from agent.surrogate.normal import normal_cdf
from agent.surrogate.posterior import MarginPosterior
from storage.records import StudyRecord
from storage.states import RunState
from storage.store import Store

BAND = {"low": -1.96, "median": 0.0, "high": 1.96}  # standard deviations
LUCK = np.linspace(-8, 8, 321)  # scores of a seed, from the luckiest on


class TooFewRuns(InputError):
    pass


@dataclass(frozen=True)
class FittedStudy:
    question: Question
    case: Case
    goal: Goal

    @property
    def margins(self) -> list[MarginPosterior]:
        """Of each comparison."""
        return self.case.posterior.margins

    def locate(self, values: Mapping[str, Any]) -> Tensor:
        """The coordinates (n, d) of each input's values, which may be arrays or single numbers.

        A vector's entries lie along the last axis. A variable of the study that is left out has the
        value that its result is for. A seed tells nothing before it is run, and needs no value.
        """
        law = self.case.law
        values = {**law.pinned, **values, **dict.fromkeys(law.seeds, 0.0)}
        for name, length in self.question.layout.lengths.items():
            if name in values:
                if (array := np.asarray(values[name])).shape[-1:] != (length,):
                    raise InputError(f'"{name}" has {length} entries, got the shape {array.shape}.')
                entries = self.question.layout.entries(name)
                values |= zip(entries, np.moveaxis(array, -1, 0), strict=True)
        words = self.question.layout.words.keys() & self.question.marginals.keys()
        for name in values.keys() & words:
            stored = partial(self.question.layout.stored, name)
            values[name] = np.vectorize(stored, [float])(np.asarray(values[name], dtype=object))
        if missing := [name for name in self.question.marginals if name not in values]:
            raise InputError(f'The input "{missing[0]}" needs values too.')
        columns = np.broadcast_arrays(*(values[name] for name in self.case.setup.law.marginals))
        return law.locate_columns([each.ravel() for each in columns])

    def predict(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The chance of failure at each point, and each margin's median and band."""
        layout = self.question.layout
        known = {*layout.inputs, *self.question.marginals}
        try:
            given = {
                name: np.asarray(values[name], object if layout.is_text(name) else float)
                for name in values
                if name in known
            }
            with np.errstate(invalid="ignore", divide="ignore"):
                x = self.locate(given)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"inputs: expected numbers, or arrays of one length: {error}"
            ) from None
        if not x.isfinite().all():
            raise InputError("inputs: every value must be finite, and one that its input can take.")
        margins = {}
        for mode, margin in zip(self.question.condition.modes, self.margins, strict=True):
            mean, std = margin.model.predict(x)
            margins[mode.text] = {
                name: margin.to_margin(mean + score * std).cpu().numpy()
                for name, score in BAND.items()
            }
        failure = self._over_seeds(x) if self.case.law.seeds else self._failing(x)
        pairs = zip(self.question.condition.modes, self.margins, strict=True)
        return {
            "failure": failure.cpu().numpy(),
            "margins": margins,
            "not_modelled": [mode.text for mode, each in pairs if not each.base.fit.models_values],
        }

    def _failing(self, x: Tensor) -> Tensor:
        system, generator = self.case.system, self.case.setup.generator(DRIVERS, 0)
        means, stds = system.predict_modes(x)
        failure = normal_cdf(-torch.div(*system.combine(means, stds)))
        if system.only_signs:  # it is not normal, so count its draws
            failure = (failure + system.unseen_chance(x, means / stds, generator)).clamp(0, 1)
        return failure

    def _over_seeds(self, x: Tensor) -> Tensor:
        """The chance over all seeds. Comparisons with different scores fail independently, so each
        score is averaged over by itself, with the others at their luckiest."""
        law, weights = self.case.setup.law, np.exp(-(LUCK**2) / 2)
        columns = [list(law.marginals).index(name) for name in law.seeds]
        failure = x.new_zeros(len(x))
        for column in columns:
            at, own = x.clone(), x.new_zeros(len(x))
            at[:, columns] = LUCK[0]
            for score, weight in zip(LUCK, weights / weights.sum(), strict=True):
                at[:, column] = score
                own += weight * self._failing(at)
            failure += (1 - failure) * own
        return failure.clamp(max=1)


def own_question(store: Store, record: StudyRecord) -> Question:
    """That of the study whose runs it learns from."""
    if record.runs_in_points:
        raise InputError(
            f"Each point of a sweep has its own surrogate. Name one, as in {record.name}@1."
        )
    return question_of(sweep_of(store, record) or record)


def chosen_values(store: Store, record: StudyRecord) -> dict[str, float]:
    """Of the variables that the study seeks: those that its result is for."""
    result = result_of(store, record)
    if solution := result.solution:
        return {solution.variable: solution.value}
    return result.design.values if result.design else {}


def fitted_study(
    store: Store,
    record: StudyRecord,
    other: Question | None = None,
    fixed: Mapping[str, float] | None = None,
    fresh: Collection[str] = (),
) -> FittedStudy:
    """For the study's own question, or for an `other` one. That may hold inputs and variables
    `fixed`, and give the runs `fresh` values of inputs that the solver never saw."""
    own, sweep = own_question(store, record), sweep_of(store, record)
    question, now = other or own, load_snapshot(store, sweep or record)
    frame = own.marginals | {name: question.marginals[name] for name in fresh}
    setup, fixed = setup_for(question, frame=frame), dict(fixed or {})
    done = sum(run.state == RunState.DONE for run in now.runs)
    if done < setup.fewest_runs:
        raise TooFewRuns(
            f'A surrogate needs {setup.fewest_runs} finished runs, and "{record.name}" has '
            f"{done}. Let it run on, or resume it."
        )
    # Another margin may vary along inputs that the stored length scales ignore.
    if fresh or (question.spec.failure, question.constants) != (own.spec.failure, own.constants):
        now = now.unfitted()
    if fresh:
        now = with_fresh_values(question, now, fresh)
    goal = goal_of(PlannedStudy(question, Planner(setup)), now)
    if sweep:
        values = values_of(record, sweep)
        point = {name: values[name] for name in question.variables} | fixed
        goal = Goal(goal.study, now, point, store.count_runs(record).total())
    elif fixed and fixed.keys() >= {*question.variables, *question.threshold}:
        goal = Goal(goal.study, now, fixed)
    elif not other and (chosen := chosen_values(store, record)):
        goal = replace(goal, point=chosen)
    try:
        return FittedStudy(question, goal.case, goal)
    except Crash as gap:
        raise InputError(f"The stored runs cannot answer that: {gap}.") from None


def fitted_point(store: Store, name: str) -> tuple[FittedStudy, Result]:
    """A study that has one probability, and so no sweep; and its result."""
    record = find_study(store, name)
    if record.is_sweep:
        raise InputError(f"Each point of a sweep has its own answer. Name one, as in {name}@1.")
    return fitted_study(store, record), result_of(store, record)
