"""A study that has passed every check: its spec, and what the spec stands for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.simulators import Crash, Simulator
from agent.bounds.order import OrderStatistic, for_confidence, for_risks
from agent.errors import InputError, about, suggest
from agent.problem.condition import Condition, is_name, parse_condition, spelling
from agent.problem.distributions import is_number, marginal
from agent.problem.marginal import Marginal
from agent.study.fingerprint import Sources
from agent.study.simulator import build_simulator
from agent.study.spec import MOST_INPUTS, MethodSpec, StudySpec
from agent.study.workdir import workdir_of

RESERVED = ("run", "ticket", "state", "study_dir")
DEFAULT_RISK = 0.1


@dataclass(frozen=True)
class Study:
    spec: StudySpec
    source: str  # what to call the definition in a message
    folder: Path
    marginals: dict[str, Marginal]
    constants: dict[str, float]
    condition: Condition
    order: OrderStatistic
    simulator: Simulator
    sources: Sources
    notes: list[str]  # what is allowed, and yet looks like a slip

    @property
    def workdir(self) -> Path:
        return workdir_of(self.spec.to_data(), self.folder)

    def margin(self, inputs: Mapping[str, float], outputs: Mapping[str, float]) -> float:
        """Raises `Crash` if the outputs do not settle the failure condition."""
        values = {**self.constants, **inputs}
        for name in outputs:
            if problem := _bad_name(name, values):
                raise Crash(f'the output "{name}" {problem}')
        values.update(outputs)
        if missing := self.condition.unknown(values):
            got = ", ".join(outputs) or "nothing"
            raise Crash(f'failure.when needs the output "{missing[0]}", and the run gave {got}')
        margin = self.condition.margin(values)
        if math.isnan(margin):
            shown = ", ".join(f"{name} = {value:g}" for name, value in outputs.items())
            raise Crash(f"failure.when has no finite value at {shown}")
        return margin


def define(spec: StudySpec, folder: Path, source: str) -> Study:
    marginals, constants = _inputs(spec.inputs)
    for name in spec.simulator.outputs:
        if problem := _bad_name(name, spec.inputs):
            raise InputError(f"simulator.outputs.{name}: {problem}.")
    with about("failure.when"):
        condition = parse_condition(spec.failure.when)
        _check_names(condition, spec)
    with about("method"):
        order = _order(spec.method)
    example = {name: float(each.value(0.0)) for name, each in marginals.items()} | constants
    built = build_simulator(spec.simulator, folder, example)
    ignored = [n for n in marginals if n not in built.uses and spelling(n) not in condition.names]
    notes = [
        f'The input "{name}" reaches neither the simulator nor failure.when.' for name in ignored
    ]
    study = Study(
        *(spec, source, folder, marginals, constants, condition, order, built.simulator),
        sources=Sources(folder, built.texts, built.files),
        notes=[*built.notes, *notes],
    )
    for path in built.files:
        if study.workdir.is_relative_to(path.resolve()):
            raise InputError(f"simulator.files: {path} holds the run folders. List its parts.")
    return study


def initial_size(dimension: int, runs: int, parallel: int) -> int:
    """Enough to see every input's effect, and most of the budget left for learning."""
    usual = min(max(5 * dimension, runs // 5), runs // 3)
    return min(runs, max(usual, min(dimension + 2, runs // 2), parallel, 3))


def _inputs(entries: Mapping[str, Any]) -> tuple[dict[str, Marginal], dict[str, float]]:
    uncertain = sum(isinstance(entry, dict) for entry in entries.values())
    if not 1 <= uncertain <= MOST_INPUTS:
        raise InputError(
            f"inputs: from 1 to {MOST_INPUTS} must have a distribution, got {uncertain}. "
            'Write an uncertain one as x = { distribution = "normal", mean = 0, std = 1 }.'
        )
    marginals: dict[str, Marginal] = {}
    constants: dict[str, float] = {}
    for name, entry in entries.items():
        with about(f"inputs.{name}"):
            if problem := _bad_name(name, [*marginals, *constants]):
                raise InputError(f"{problem}.")
            if isinstance(entry, dict):
                marginals[name] = marginal(entry)
            elif is_number(entry) and math.isfinite(entry):
                constants[name] = entry
            else:
                raise InputError(
                    f"expected a finite number or {{ distribution = ... }}, got {entry!r:.80}."
                )
    return marginals, constants


def _bad_name(name: str, inputs: Iterable[str]) -> str | None:
    if name in RESERVED:
        return "has a reserved name. Rename it"
    if not is_name(name):
        return "needs a name of letters, digits and underscores that starts with no digit"
    if spelling(name) in map(spelling, inputs):
        return "has the name of an input. Rename it"
    return None


def _check_names(condition: Condition, spec: StudySpec) -> None:
    if spec.simulator.command:  # a function's outputs are known only once it has run
        known = [*(spec.simulator.outputs or ["y"]), *spec.inputs]
        if unknown := condition.unknown(known):
            raise InputError(f'"{unknown[0]}" is no output or input. {suggest(unknown[0], known)}')
    if not condition.unknown(spec.inputs):
        raise InputError('uses no output of the simulator. Compare one, as in "y < 0".')


def _order(method: MethodSpec) -> OrderStatistic:
    if method.confidence:
        return for_confidence(method.confidence, DEFAULT_RISK, method.paths)
    return for_risks(method.alpha or DEFAULT_RISK, method.beta or DEFAULT_RISK, method.paths)
