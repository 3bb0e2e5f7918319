"""A Python function, called in a process of its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.numbers.arrays import Outputs, Value
from adapters.simulators import Missing
from adapters.simulators.files import copy_files
from adapters.simulators.inputs import Inputs
from adapters.simulators.outputs import as_array, finite
from adapters.simulators.printed.version import ask_version

CALLER = Path(__file__).with_name("python_call.py")


@dataclass(frozen=True)
class PythonSimulator:
    source: str  # a path that ends in .py, or a module's name
    function: str
    study_dir: Path
    interpreter: str
    files: Sequence[str] = ()
    version: Sequence[str] = ()

    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        copy_files(self.files, self.study_dir, folder)
        ask_version(folder, self.version)
        call = {
            "source": self.source,
            "function": self.function,
            "study_dir": str(self.study_dir),
            "values": dict(values),
        }
        folder.own("call.json").write_text(json.dumps(call), encoding="utf-8")
        return [self.interpreter, "-B", str(CALLER)]

    def read(self, folder: RunFolder) -> Outputs:
        return read_returned(folder, f"{self.function}()")


def read_returned(folder: RunFolder, function: str) -> Outputs:
    try:
        returned = json.loads(folder.own("returned.json").read_bytes())
    except (FileNotFoundError, ValueError):
        raise Missing(f"the process ended before {function} returned") from None
    return {name: as_output(value, f'the output "{name}"') for name, value in returned.items()}


def as_output(value: object, where: str) -> Value:
    if not isinstance(value, list):
        return finite(value, where)
    return as_array((finite(each, f"entry {i} of {where}") for i, each in enumerate(value)), where)
