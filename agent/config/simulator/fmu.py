"""From `simulator.fmu` to its adapter, with the study's names held against the FMU's."""

import re
import subprocess
import sys
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path

from adapters.simulators.fmu import FmuSimulator, Times
from adapters.simulators.fmu_description import Description, Variable, describe, own_platforms
from adapters.simulators.inputs import Inputs
from agent.config.simulator.programs import existing, find_program
from agent.config.spec.simulator import SimulatorSpec
from agent.errors import InputError, Mistakes, about

USUAL_STEPS, MOST_STEPS = 1000, 100_000  # unless the study gives an interval
LISTED = 20  # names in a message
FINDS_FMPY = "import importlib.util as u, sys; sys.exit(not u.find_spec('fmpy'))"


def build_fmu(
    spec: SimulatorSpec, folder: Path, example: Inputs, here: bool, elsewhere: Collection[str]
) -> FmuSimulator:
    """The inputs that are used `elsewhere`, as a strength is, need not be the FMU's."""
    with about("simulator.fmu"):
        unit = _described(spec, folder)
    mistakes, program, parameters, outputs = Mistakes(), sys.executable, {}, {}
    with mistakes.about("simulator.fmu"):
        _check_binary(unit, here)
    with mistakes.about("simulator.interpreter" if spec.interpreter else "simulator.fmu"):
        program = _interpreter(spec, folder, here)
    values = {**example, **({spec.seed: 1} if spec.seed else {})}
    places = {name: "simulator.seed" if name == spec.seed else f"inputs.{name}" for name in values}
    for name, value in values.items():
        with mistakes.about(places[name]):
            if found := _variables(unit, name, len(value) if isinstance(value, list) else None):
                parameters[name] = found
            elif name == spec.seed or name not in elsewhere:
                names = (_as_input(k) for k, each in unit.variables.items() if each.is_settable)
                raise InputError(f'the FMU has no parameter "{name}". {_offer(name, names)}')
    for name, output in spec.outputs.items():
        with mistakes.about(f"simulator.outputs.{name}.key"):
            outputs[name] = _read(unit, output.key or "").name, str(output.reduce)
    times = Times(0, 0, 0)
    with mistakes.about("simulator.stop_time"):
        times = _times(spec, unit)
    path = folder / (spec.fmu or "")
    simulator = FmuSimulator(
        path, parameters, outputs, times, folder, program, spec.files, spec.seed
    )
    setters: dict[str, str] = {}
    for name, variables in parameters.items():
        for each in variables:
            if (other := setters.setdefault(each.name, name)) != name:
                mistakes.add(f'{places[name]}: sets "{each.name}", as "{other}" does. Remove one.')
        try:
            dict(simulator.start_values({name: values[name]}))
        except ValueError as error:
            mistakes.add(f"{places[name]}: {error}.")
    mistakes.check()
    return simulator


def has_variable(spec: SimulatorSpec, folder: Path, name: str) -> bool:
    """Whether a number of this name would go to the FMU."""
    return bool(_named(_described(spec, folder), name))


def _described(spec: SimulatorSpec, folder: Path) -> Description:
    path = existing(folder, spec.fmu or "")
    try:
        return describe(path)
    except ValueError as error:
        raise InputError(f"{spec.fmu} {error}. Export it again.") from None


def _check_binary(unit: Description, here: bool) -> None:
    """Of another host, only this much is known: jobs do not run on Windows."""
    own = own_platforms()
    if not any(each in own if here else not re.search(r"\bwin", each) for each in unit.platforms):
        has = f"only for {', '.join(unit.platforms)}" if unit.platforms else "nor for any other"
        raise InputError(
            f"the FMU has no binary for {own[0] if here else 'the farm'}, {has}. Export it for "
            "that platform. If it has its C sources, fmpy compile adds a binary."
        )


def _interpreter(spec: SimulatorSpec, folder: Path, here: bool) -> str:
    if not spec.interpreter:
        if here and not find_spec("fmpy"):
            raise InputError("running an FMU needs FMPy. Run: pip install 'tailbound[fmu]'")
        return sys.executable
    program = find_program(spec.interpreter, folder, here)
    if here and not _has_fmpy(program):
        raise InputError(f"{program} has no FMPy. Run: {program} -m pip install fmpy")
    return program


def _has_fmpy(program: str) -> bool:
    try:
        asked = subprocess.run([program, "-c", FINDS_FMPY], input=b"", capture_output=True)
    except OSError:
        return False
    return not asked.returncode


def _variables(unit: Description, name: str, length: int | None) -> list[Variable]:
    """Those that an input sets. FMI 2 has no arrays, and numbers their entries instead."""
    found = _named(unit, name)
    if len(found) > 1:
        names = " or ".join(f'"{each.name}"' for each in found)
        raise InputError(f"may be the FMU's {names}. Rename one of them in the model.")
    if length is not None and not found:
        entries = ((re.fullmatch(r"(.+)\[(\d+)\]", k), x) for k, x in unit.variables.items())
        numbered = {int(m[2]): each for m, each in entries if m and _as_input(m[1]) == name}
        found = [numbered[index] for index in sorted(numbered)]
    for each in (each for each in found if not each.is_settable):
        kind = re.sub("(?=[A-Z])", " ", each.causality).lower()
        raise InputError(
            f'the FMU\'s "{each.name}" cannot be set: it is of the kind "{kind}". Make it a '
            "parameter in the model, or give the input another name."
        )
    if (size := sum(each.size or 1 for each in found)) and size != (length or 1):
        raise InputError(f"has {length or 1} of the {size} values that the FMU has by that name.")
    return found


def _named(unit: Description, name: str) -> list[Variable]:
    if name in unit.variables:
        return [unit.variables[name]]
    return list(dict.fromkeys(x for k, x in unit.variables.items() if _as_input(k) == name))


def _as_input(name: str) -> str:
    """An input's name has no dots or brackets, so spring_c stands for spring.c."""
    return re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", name))


def _read(unit: Description, key: str) -> Variable:
    if not (variable := unit.variables.get(key)):
        names = (name for name, each in unit.variables.items() if each.is_number)
        raise InputError(f'the FMU has no variable "{key}". {_offer(key, names)}')
    if not variable.is_number:
        raise InputError(f'the FMU\'s "{key}" is a {variable.type}. Choose a number.')
    return variable


def _offer(word: str, valid: Iterable[str]) -> str:
    """An FMU may have thousands of names."""
    names = {each.lower(): each for each in valid}
    if near := get_close_matches(word.lower(), names, n=1):
        return f'Did you mean "{names[near[0]]}"?'
    listed = ", ".join(list(names.values())[:LISTED]) + ", ..." * (len(names) > LISTED)
    return f"It has: {listed or 'none'}."


def _times(spec: SimulatorSpec, unit: Description) -> Times:
    stop = unit.stop_time if spec.stop_time is None else spec.stop_time
    if stop is None:
        raise InputError("the FMU names none of its own. Give the time at which a run ends.")
    if (span := stop - unit.start_time) <= 0:
        raise InputError(f"{stop:g} is not after the FMU's start time, {unit.start_time:g}.")
    interval = unit.step if unit.step and unit.step > 0 else span / USUAL_STEPS
    while span / interval > MOST_STEPS:
        interval *= 2  # so that it stays a multiple of the FMU's own step
    return Times(unit.start_time, stop, spec.output_interval or interval)
