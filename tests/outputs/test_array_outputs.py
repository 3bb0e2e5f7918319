"""Arrays from solvers' files, from Python and from tables of earlier runs."""

import json
from array import array

import h5py
import numpy as np
import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.outputs import Output
from adapters.simulators.python import read_returned
from adapters.simulators.python_call import write_returned
from agent.config.loading.file import load
from agent.errors import InputError
from agent.report.export import runs_as_csv
from agent.service.external.results_file import read_results, read_rows

FIELD = np.random.default_rng(0).normal(size=(3, 2))
FLAT = array("d", FIELD.ravel())


def test_every_kind_of_file_gives_all_its_values_exactly(tmp_path, read):
    table = "".join(f"{i} {value!r}\n" for i, value in enumerate(FLAT))
    assert read(f"element stress\n{table}", column="stress", reduce="all") == FLAT
    assert read(table, regex=r"^\d (\S+)", reduce="all") == FLAT
    assert read(json.dumps({"r": {"s": FIELD.tolist()}}), key="r.s", reduce="all") == FLAT
    np.save(tmp_path / "f.npy", np.asfortranarray(FIELD))
    np.savez(tmp_path / "f.npz", s=FIELD)
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file["step/s"] = FIELD
    for name, key in {"f.npy": None, "f.npz": "s", "f.h5": "step/s"}.items():
        assert Output("s", name, key=key, reduce="all").read(RunFolder(tmp_path)) == FLAT


def test_a_bad_entry_or_too_many_is_a_crash(read):
    with pytest.raises(Crash, match=r"in line 3|\*\*\*\*"):
        read("n s\n1 2.0\n2 *****\n3 1.0\n", column="s", reduce="all")
    assert len(read(json.dumps({"s": [1] * 10_000}), key="s", reduce="all")) == 10_000
    with pytest.raises(Crash, match="more than 10,000 entries"):
        read(json.dumps({"s": [1] * 10_001}), key="s", reduce="all")


@pytest.fixture
def returned(tmp_path):
    def returned(value):
        (tmp_path / ".job").mkdir(exist_ok=True)
        write_returned(str(tmp_path / ".job"), {"s": value})
        return read_returned(RunFolder(tmp_path), "f()")["s"]

    return returned


def test_python_may_return_lists_and_arrays(returned):
    for value in (FIELD, FIELD.tolist(), tuple(FIELD), FLAT, list(FIELD.ravel())):
        assert returned(value) == FLAT
    assert returned(np.array([[2.5]])) == 2.5


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1.0, float("nan")], 'entry 1 of the output "s" is not a finite number'),
        (np.ma.masked_less([1.0, -1.0], 0), "entry 1 of"),
        ([1.0, "2"], "entry 1 of"),
        (np.array([1j, 2]), "not a finite number"),
        (np.array([True, False]), "not a finite number"),
        (np.array([1, 2], "timedelta64[ns]"), "not a finite number"),
        ([], "empty array"),
        (np.zeros(10_001), "more than 10,000 entries"),
    ],
)
def test_python_may_return_only_real_entries(returned, value, message):
    with pytest.raises(Crash, match=message):
        returned(value)


@pytest.fixture
def imported(project):
    project.edit('"y < 0"', '"min(y) < 0"')
    study = load(project.folder / "study.toml")

    def imported(content):
        if isinstance(content, str):
            return read_results(project.write("old.csv", content), study, [])
        return read_rows(content, study, [])

    return imported


def test_a_table_has_a_column_for_each_entry(imported):
    whole, short, holed = imported(
        "a,b,Y[1] [MPa],y[0] [MPa],y[2] [MPa]\n1,2,4,3,5\n1,3,7,6,\n2,1,,6,8\n"
    )
    assert whole.arrays == {"y": array("d", [3, 4, 5])}
    assert short.arrays == {"y": array("d", [6, 7])}
    assert (holed.arrays, holed.gap("y")) == ({}, "has 'nothing at y[1]'")
    assert imported("a,b,y [1]\n1,2,3\n")[0].numbers["y"] == 3  # a unit
    with pytest.raises(InputError, match=r'no column "y\[0\]"'):
        imported("a,b,y[1],y[2]\n1,2,3,4\n")


def test_rows_from_python_have_lists_or_arrays(imported):
    whole, cut = imported([{"a": 1, "b": 2, "y": FIELD}, {"a": 2, "b": 2, "y": [1, None]}])
    assert (whole.arrays, cut.arrays) == ({"y": FLAT}, {})


def test_the_longest_arrays_come_back_from_an_export(imported):
    fields = np.random.default_rng(1).normal(size=(2, 10_000)).tolist()
    rows = [{"a": i, "b": 0.5, "y": field} for i, field in enumerate(fields)]
    lines = imported(runs_as_csv(["a", "b", "y"], rows))
    assert [list(line.arrays["y"]) for line in lines] == fields
