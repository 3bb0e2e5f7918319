"""The libraries that the starter study leaves out. `.ci/versions` tries old and new ones."""

import os
import subprocess
import sys

import openpyxl
import pytest

from tests.farms.test_contract import use

pytestmark = pytest.mark.usefixtures("light")

SOLVER = """
import sys, h5py
with h5py.File("out.h5", "w") as file:
    file["step/margin"] = 3 - float(sys.argv[1]) - float(sys.argv[2])
"""


@pytest.fixture
def in_hdf5(project):
    project.write("solve.py", SOLVER)
    command = f'command = "{sys.executable} {{{{study_dir}}}}/solve.py {{{{a}}}} {{{{b}}}}"'
    project.simulator(command + '\noutputs.y = { file = "out.h5", key = "step/margin" }')
    return project


@pytest.mark.slow
def test_a_workbook_hdf5_dask_and_postgres_in_one_study(in_hdf5, dask, postgres, monkeypatch):
    monkeypatch.setenv("AGENT_DB", postgres.new_database())
    use(in_hdf5, {"kind": "dask", "address": dask.address})
    book = openpyxl.Workbook()
    for row in [("a", "b", "y"), (0.5, 1, 1.5), (-1, 2, 2)]:
        book.active.append(row)
    book.save("old.xlsx")
    in_hdf5.agent("submit", "study.toml", "--paused")
    in_hdf5.agent("import", "demo", "old.xlsx")
    assert in_hdf5.run()["runs"]["done"] == 8
    rows = in_hdf5.json("export", "demo")
    assert rows[0]["y"] == 1.5
    assert [row["y"] for row in rows] == pytest.approx([3 - row["a"] - row["b"] for row in rows])


def test_an_h5py_that_was_built_for_another_numpy_is_no_crash(in_hdf5):
    broken = in_hdf5.write("site/h5py.py", "raise ValueError('numpy.dtype size changed')").parent
    in_hdf5.edit(sys.executable, f"{sys.executable} -E")  # the solver's own works
    words, path = [sys.executable, "-m", "agent", "run", "study.toml"], {"PYTHONPATH": str(broken)}
    done = subprocess.run(words, env=os.environ | path, capture_output=True, text=True)
    assert "h5py" in done.stdout + done.stderr
    assert in_hdf5.sql("SELECT state, attempts FROM run_summary") == [("running", 1)]
