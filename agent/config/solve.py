"""`[solve]`, checked: what kind of variable it has, and what it cannot go with."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.simulators.template import placeholders
from adapters.text import read_text
from agent.config.inputs.entries import bad_name, words_in_formulas
from agent.config.inputs.variables import between
from agent.config.simulator.fmu import has_variable
from agent.config.simulator.python_source import arguments_of, module_file
from agent.config.spec import StudySpec
from agent.config.spec.simulator import SimulatorSpec
from agent.config.spec.solve import Role
from agent.errors import InputError, Mistakes
from agent.problem.failure.condition import Condition, parse_condition, spelling
from agent.problem.failure.thresholds import added_part, is_monotonic
from agent.problem.layout import is_number

PROBES = 8  # steps through the range, at which a threshold must have a value


def with_role(spec: StudySpec, taken: bool | None = None) -> StudySpec:
    """Unless it has one. `taken` is whether the simulator takes the variable, where that shows."""
    if not spec.solve or spec.solve.role:
        return spec
    name, modes = spelling(spec.solve.variable), []
    with suppress(InputError):  # which is reported in its place
        modes = [each for each in parse_condition(spec.failure.when).modes if name in each.names]
    in_law, low = name in words_in_formulas(spec), spec.solve.range[0]
    role: Role = "parameter"
    if taken or not (modes or in_law) or (taken is None and spec.solve.variable in spec.inputs):
        role = "size"
    elif not in_law and all(
        each.equality or added_part(each, name, _constants(spec)) or is_monotonic(each, name, low)
        for each in modes
    ):
        role = "threshold"
    return spec.changed("solve", role=role)


def is_taken(
    name: str, simulator: SimulatorSpec, folder: Path, function: Callable[..., Any] | None
) -> bool | None:
    """Whether the simulator names the variable. None for one that takes whatever it is given."""
    with suppress(OSError, ValueError, TypeError, SyntaxError):  # those are reported in their place
        if function:
            named = inspect.signature(function).parameters
            takes_all = any(each.kind == each.VAR_KEYWORD for each in named.values())
            return name in named or (None if takes_all else False)
        if simulator.fmu:
            return has_variable(simulator, folder, name)
        if simulator.python:
            source, _, called = simulator.python.rpartition(":")
            path = folder / source if source.endswith(".py") else module_file(source, folder)
            if path and (found := arguments_of(path, called)):
                given = name in [each.arg for each in [*found.args, *found.kwonlyargs]]
                return given or (None if found.kwarg else False)
        elif simulator.command or simulator.dakota:
            return is_in_templates(simulator, folder, name) or (None if simulator.dakota else False)
    return None


def is_in_templates(simulator: SimulatorSpec, folder: Path, name: str) -> bool:
    """Or in the command."""
    command = str(simulator.command or simulator.dakota)
    texts = [command, *(read_text(folder / each) for each in simulator.templates)]
    return any(each["name"] == name for text in texts for each in placeholders(text, {name: 0.5}))


def check_solve(spec: StudySpec, mistakes: Mistakes) -> None:
    if not spec.solve:
        return
    name = spec.solve.variable
    others = [*(spec.inputs.keys() - {name}), *(spec.points or [{}])[0]]
    if problem := bad_name(name, others):
        mistakes.add(f'solve.variable: "{name}" {problem}.')
    if not is_number(spec.inputs.get(name, 0)):
        mistakes.add(
            f'solve.variable: "{name}" is no plain number in [inputs]. Remove it there. Or, to '
            f'keep its scatter, give it mean = "{name}_mean" and solve for "{name}_mean".'
        )
    if name in (spec.simulator.output_names or []):
        mistakes.add(
            f'solve.variable: "{name}" is an output. Name a limit on it, as in "{name} > limit".'
        )
    if (spec.stop and spec.stop.limit) or (spec.sweep and spec.sweep.limits):
        key = "stop.limit" if spec.stop and spec.stop.limit else "sweep.limits"
        mistakes.add(f"{key}: has no meaning with [solve], whose probability is the limit.")
    if spec.is_shared:
        mistakes.add("sweep.shared: does not go with [solve]. Without it, each point is solved.")


def unreached(spec: StudySpec, uses: set[str]) -> Iterator[str]:
    """`uses` are the names that reach the simulator."""
    if spec.solve and spec.solve.role == "size" and (name := spec.solve.variable) not in uses:
        yield (
            f'solve.variable: "{name}" reaches neither the simulator nor failure.when. Write '
            f"{{{{{name}}}}} in a template, or compare an output with it."
        )


def check_compared(spec: StudySpec, condition: Condition) -> None:
    """A threshold is tried anywhere in its range, long after the runs are paid for."""
    if not spec.solve:
        return
    name, (low, high) = spelling(spec.solve.variable), spec.solve.range
    constants = _constants(spec)
    for mode in (each for each in condition.modes if name in each.names):
        if mode.equality:
            raise InputError(f'"{mode.text}": the variable of [solve] needs <, <=, > or >=.')
        if part := added_part(mode, name, constants):
            for value in (between(low, high, k / PROBES) for k in range(PROBES + 1)):
                try:
                    part(constants | {name: value})
                except (ArithmeticError, ValueError):
                    raise InputError(
                        f'"{mode.text}" has no value at {name} = {value:g}. Narrow solve.range.'
                    ) from None


def _constants(spec: StudySpec) -> dict[str, float]:
    known = spec.inputs | (spec.points or [{}])[0]
    return {spelling(name): value for name, value in known.items() if is_number(value)}
