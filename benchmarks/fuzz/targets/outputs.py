"""The readers of a solver's outputs."""

import gzip
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any

import h5py
import numpy as np

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.command import CommandSimulator
from adapters.simulators.dakota import RESULTS, DakotaSimulator
from adapters.simulators.outputs import Output
from benchmarks import reports
from benchmarks.fuzz import Target

REDUCES = ["last", "first", "min", "max", "absmax", "all"]
OPTIONS: list[dict[str, Any]] = [{}, {}, {"default": 0.0}, {"missing": [-9]}, {"suffixes": "spice"}]
WORDS = [b"v", b"MOVED\n", b"PAGE 2\n", b"MAXIMUM", b"Warning: ", b"INVALID", b"1.2n", b"restart"]

Ways = Sequence[Mapping[str, Any]]

# Each sample, with ways in which it is read.
TABLES: dict[str, Ways] = {
    "MOVED\n\nt v\n0.1 1.5\n0.2 2.5\n\nHELD\n\nt v\n0.1 7\n": [{"column": "v", "under": "MOVED"}],
    "Title\n\nt v\n0.1 1.5\n0.2 2.5\n0.1 3.5\n": [{"column": "v"}, {"column": 2}],
    't;"v"\ns;m\n0,5;1,5\n1,5;2,5\n': [{"column": "v"}, {"column": 2}],
    "# Time\t(v w)\n1\t(10 20)\n2\t(11 21)\n": [{"column": "v"}, {"column": 3}],
    "3 2\n  5.79-117.40\n  5.80 -99.40\n": [{"columns": [7, 13]}, {"column": 2}],
    " forces (fx,v) for set A and time  0.1E+01\n\n  9 0. 1.5\n": [{"column": "v"}, {"column": 3}],
    reports.HSPICE_SWEEP: [{"column": "delay"}, {"column": 5}],
    reports.NODOUT: [{"column": "x-disp"}, {"column": 2}, {"column": 2, "under": "x-disp"}],
    reports.ABAQUS: [{"column": "U2"}, {"column": "S11"}, {"column": 3, "under": "TIP"}],
    reports.ANSYS: [{"column": "UY"}, {"columns": [23, 35]}],
    reports.F06: [{"column": "T2", "under": "DISP"}, {"columns": [31, 48], "under": "FORCES"}],
    reports.ENERGYPLUS: [{"column": "Heating:Gas [J](Daily)"}],
    reports.FLUENT: [{"column": "drag"}],
    reports.OPENFAST: [{"column": "TwrBsMyt"}],
    reports.swmm({"J1": 0.25}): [{"column": 6, "under": "Flooding"}],
}
LOGS: dict[str, Ways] = {
    "v = 1.5e-03 mm\nv = 12.5 mm\nDone\n": [{"regex": r"v = ([\d.]+) mm"}, {"regex": r"= (\S+)"}],
    "T=300.5K v 1,234.5 3*0.25 1.2n 1:23:45\n": [{"regex": r"[\d.]+"}, {"regex": r"v (\d+)"}],
    "4-5.28012E-0033.06745E-003\n": [{"regex": r"^4(.{13})"}, {"regex": r"^.{14}(.{12})"}],
    "MOVED\n v = 1.5\n\nHELD\n v = 7\n": [{"regex": r"v = (\S+)", "under": "MOVED"}],
    "solving\n1.21e-05\n2.43e-05\n": [{}],
}
DAKOTA = [
    b"1.5 sag\n2.5e2 stress\n[ 1 2 ]\n",
    b"sag = 1.5 mm # tip\n250.0 peak stress\n",
    b'{"functions": {"sag": 1.5, "stress": 250}, "fail": false}',
]


def _keyed() -> dict[bytes, Ways]:
    array, npy, npz, hdf5 = np.array([[1.0, -7.5], [2.5, 3.0]]), *(io.BytesIO() for _ in range(3))
    np.save(npy, array)
    np.savez_compressed(npz, v=array)
    with h5py.File(hdf5, "w") as file:
        file.create_dataset("v", data=array, track_times=False).attrs["_FillValue"] = -9.0
    ways = [{"key": "v"}, {"key": "v.1.0"}]
    return {
        b'{"v": [[1, -7.5], [2.5e0, 3]], "w": {"x": null}}': [*ways, {"key": "w.x"}],
        b'{"v": 1.5, "unit": "\\u00b5m"}': ways,
        npy.getvalue(): [{}, {"key": "1.0"}],
        npz.getvalue(): ways,
        hdf5.getvalue(): ways,
    }


def _target(samples: Mapping[bytes, Ways]) -> Target:
    return Target(list(samples), _reader(samples), (Crash,), WORDS)


def _reader(samples: Mapping[bytes, Ways]) -> Callable[[bytes, Path, Random], object]:
    lines = {sample: set(sample.splitlines()) for sample in samples}

    def read(data: bytes, folder: Path, random: Random) -> object:
        own = set(data.splitlines())
        nearest = max(samples, key=lambda s: (len(own & lines[s]), s[:6] == data[:6]))
        way = random.choice(
            samples[nearest if random.random() < 0.9 else random.choice([*samples])]
        )
        name = "out.gz" if random.random() < 0.03 else "out"
        if name != "out":
            data = bytearray(gzip.compress(data, mtime=0))
            data[random.randrange(len(data))] ^= random.choice([0, 0, 1])
        (folder / name).write_bytes(data)
        output = Output("y", name, reduce=random.choice(REDUCES), **way, **random.choice(OPTIONS))
        return output.trace(RunFolder(folder))

    return read


def _read_dakota(data: bytes, folder: Path, _: Random) -> object:
    (folder / RESULTS).write_bytes(data)
    driver = CommandSimulator([], folder, [], [], [])
    return DakotaSimulator(driver, ["sag", "stress"], folder).read(RunFolder(folder))


TARGETS = {
    "tables": _target({text.encode(): ways for text, ways in TABLES.items()}),
    "matches": _target({text.encode(): ways for text, ways in LOGS.items()}),
    "keyed": _target(_keyed()),
    "dakota": Target(DAKOTA, _read_dakota, (Crash,), [b"fail", b"sag", b"stress"]),
}
