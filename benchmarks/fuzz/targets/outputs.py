"""The readers of a solver's outputs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.outputs import Output
from benchmarks.fuzz import Target

REDUCES = ["last", "first", "min", "max", "absmax", "all"]
TABLES = [b"Title\n\nt v\n0.1 1.5\n0.2 2.5\n", b"t,v\ns,m\n0,1\n1,2\n"]


def reader(ways: Sequence[Mapping[str, Any]]) -> Callable[[bytes, Path, Random], object]:
    def read(data: bytes, folder: Path, random: Random) -> object:
        (folder / "out").write_bytes(data)
        output = Output("y", "out", reduce=random.choice(REDUCES), **random.choice(ways))
        return output.read(RunFolder(folder))

    return read


TARGETS = {"tables": Target(TABLES, reader([{"column": "v"}, {"column": 2}]), (Crash,))}
