"""From `[simulator.outputs]` to its readers."""

from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path

from adapters.simulators.files import place_in_run
from adapters.simulators.keyed import NO_H5PY
from adapters.simulators.outputs import Output
from agent.config.spec.simulator import SimulatorSpec
from agent.errors import InputError, Mistakes

HDF5 = (".h5", ".hdf5", ".hdf", ".he5")


def build_outputs(spec: SimulatorSpec, mistakes: Mistakes) -> list[Output]:
    inputs = [place_in_run(name) for name in [*spec.files, *spec.templates]]
    for name, output in spec.read_outputs.items():
        if output.file:
            with mistakes.about(f"simulator.outputs.{name}.file"):
                _check_file(output.file, inputs)
    outputs = [
        Output(name, **each.model_dump(exclude={"description"}))
        for name, each in spec.read_outputs.items()
    ]
    return outputs or [Output("y")]


def _check_file(file: str, inputs: list[Path]) -> None:
    """An output must come from this run, and so from a file that the run itself makes."""
    path = Path(file)
    if place_in_run(file) != path:
        raise InputError(
            f"{file} is outside the run's folder, where runs would read each other's results. "
            "Give a path inside it."
        )
    for each in inputs if "*" in file else []:
        if len(each.parts) == len(path.parts) and fnmatchcase(str(each), str(path)):
            raise InputError(f"{file} also matches the input file {each}. Make it narrower.")
    if path.suffix.lower() in HDF5 and not find_spec("h5py"):
        raise InputError(NO_H5PY)
