"""A Functional Mock-up Unit, simulated by FMPy in a process of its own."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.numbers.arrays import Outputs
from adapters.simulators import Crash, Fault
from adapters.simulators.files import copy_files
from adapters.simulators.fmu_description import REALS, Variable
from adapters.simulators.inputs import Inputs, Value
from adapters.simulators.outputs import reading
from adapters.simulators.printed.version import ask_version
from adapters.simulators.python import as_output

CALLER = Path(__file__).with_name("fmu_call.py")
TRUTHS = {"false": 0, "true": 1}


@dataclass(frozen=True)
class Times:
    start: float
    stop: float
    interval: float  # between two points of a history


@dataclass(frozen=True)
class FmuSimulator:
    path: Path
    # What each input sets: one variable, or one for each entry of a vector.
    parameters: Mapping[str, Sequence[Variable]]
    outputs: Mapping[str, tuple[str, str]]  # each one's variable, and how its history is reduced
    times: Times
    study_dir: Path
    interpreter: str
    files: Sequence[str] = ()
    seed: str | None = None
    version: Sequence[str] = ()

    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        copy_files(self.files, self.study_dir, folder)
        ask_version(folder, self.version)
        call = {"fmu": str(self.path), "outputs": dict(self.outputs), **vars(self.times)}
        try:
            call["values"] = dict(self.start_values(values))
        except ValueError as error:  # a slip in the study, which says nothing about the system
            call["fault"] = str(error)
        folder.own("call.json").write_text(json.dumps(call), encoding="utf-8")
        return [self.interpreter, "-B", "-u", str(CALLER)]

    def start_values(self, values: Inputs) -> Iterator[tuple[str, Value | list[Value]]]:
        """By the FMU's names. Raises `ValueError` for a value that its variable cannot hold."""
        for name in (name for name in values if name in self.parameters):
            value, variables = values[name], self.parameters[name]
            entries = value if isinstance(value, list) else [value]
            if (first := variables[0]).size is not None:
                yield first.name, [self._held(first, each, name) for each in entries]
            else:
                for variable, entry in zip(variables, entries, strict=True):
                    yield variable.name, self._held(variable, entry, name)

    def _held(self, variable: Variable, value: Value, name: str) -> Value:
        """FMPy would cut off a fraction, and wrap a number that is too large, without a word."""
        if variable.type == "Boolean" and isinstance(value, str):
            value = TRUTHS.get(value.lower(), value)
        takes = "words" if variable.type == "String" else "numbers"
        if variable.limits:
            low, high = variable.limits
            if not isinstance(value, str) and value == (whole := int(value)):
                if low <= whole <= high:
                    return whole
                if name == self.seed:  # any seed will do, and few generators like a negative one
                    low = max(low, min(0, high))
                    return low + whole % (high - low + 1)
            takes = f"whole numbers from {low} to {high}"
        elif variable.type in (("String",) if isinstance(value, str) else REALS):
            return value
        raise ValueError(
            f'"{name}" can be {value!r}, but the FMU\'s {variable.type} "{variable.name}" takes '
            f"only {takes}"
        )

    def read(self, folder: RunFolder) -> Outputs:
        with reading("the FMU's results"):
            ((kind, content),) = json.loads(folder.own("returned.json").read_bytes()).items()
        if kind != "outputs":
            raise {"crash": Crash, "fault": Fault}[kind](content)
        return {name: as_output(each, f'the output "{name}"') for name, each in content.items()}

    def origins(self, folder: RunFolder) -> dict[str, str]:
        span = f"from time {self.times.start:g} to {self.times.stop:g}"
        return {
            name: f'the variable "{key}" ({reduce}), {span} in steps of {self.times.interval:g}'
            for name, (key, reduce) in self.outputs.items()
        }
