"""Edits that a study takes up, outputs that are added later, and `agent compare`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from agent.api.database import database
from agent.service.revision.agreement import differences
from storage.edits import accepted_changes
from storage.store import Store
from tests.support import codes, wait_for

pytestmark = pytest.mark.usefixtures("light")

ACCEPT = ("--accept-change", "--why", "only a comment")
SOLVER = """\
#!/bin/sh
echo "$1 $2 $$" >> "$(dirname "$0")/calls.log"
awk "BEGIN { printf \\"y = %.9f\\\\nsum = %.9f\\\\n\\", $3 - ($1 + $2) / sqrt(2), $1 + $2 }" > out
"""
Y = "outputs.y = { file = 'out', regex = 'y = (\\S+)' }"
SUM = "outputs.total = { file = 'out', regex = 'sum = (\\S+)' }"


@pytest.fixture
def solver(project):
    project.write("solve.sh", SOLVER).chmod(0o755)
    project.simulator(f'command = "./solve.sh {{{{a}}}} {{{{b}}}} {{{{reserve}}}}"\n{Y}')
    return project


def accepted(name="demo"):
    with Store(database(None)) as store:
        return accepted_changes(store, store.find(name))


def test_an_edit_is_taken_up_only_if_the_outputs_stay(project):
    assert "no study" in project.agent("run", "study.toml", *ACCEPT, status=2).output
    before = project.run()
    project.model("reserve *= 1.0001")
    refusal = project.agent("run", "study.toml", status=2).output
    assert ("--accept-change" in refusal, 'learn_from = ["demo"]' in refusal) == (True, True)
    assert "--why" in project.agent("run", "study.toml", "--accept-change", status=2).output
    refusal = project.agent("run", "study.toml", *ACCEPT, status=2).output
    assert ("y was" in refusal, 'learn_from = ["demo"]' in refusal) == (True, True)
    for line in refusal.split("See ")[1:]:
        shutil.rmtree(Path(line.split("\n")[0]).parent)
    assert (project.status(), len(project.calls())) == (before, 10)

    project.model("# a comment")
    project.edit("y < 0", "y < 1")
    assert "failure.when" in project.agent("run", "study.toml", *ACCEPT, status=2).output
    project.edit("y < 1", "y < 0")
    assert project.run(*ACCEPT) == project.run(*ACCEPT) == project.run() == before
    assert len(project.calls()) == 12
    (change,) = accepted()
    assert (change.why, change.changes) == ("only a comment", ["the file model.py has changed"])
    assert [project.points()[each["run"] - 1] for each in change.compared] == project.calls()[10:]
    assert project.json("resume", "demo", "--budget", "9")["runs"]["done"] == 9


@pytest.mark.slow
def test_a_run_in_flight_is_collected_after_an_accepted_edit(solver):
    wait = 'while [ -e "$(dirname "$0")/hold" ] && [ -z "${PWD##*/0007-*}" ]; do sleep 0.05; done\n'
    solver.write("deck", "first")
    solver.write("solve.sh", SOLVER + wait)
    solver.setting("simulator", 'templates = ["deck"]')
    solver.write("hold", "")
    driver = solver.start("run", "study.toml")
    wait_for(lambda: len(solver.calls()) == 7)
    driver.kill()
    driver.wait()
    solver.write("deck", "second")
    solver.edit("y = (", "y += (")
    assert "runs are out" in solver.agent("run", "study.toml", *ACCEPT, status=2).output
    solver.edit("y += (", "y = (")
    Path("hold").unlink()
    assert solver.run(*ACCEPT)["runs"]["done"] == 8
    assert solver.calls()[:7] + solver.calls()[9:] == solver.points()
    assert accepted()[0].runs_before == 6


@pytest.mark.slow
def test_a_sweep_and_its_cheap_model_take_up_an_edit_and_an_output(solver, postgres, monkeypatch):
    monkeypatch.setenv("AGENT_DB", postgres.new_database())
    solver.table("sweep", "values.reserve = [2, 3]")
    solver.table("cheap.rough", "runs = 6\ninputs = { level = 1 }")
    solver.run()
    made = len(solver.calls())
    solver.write("solve.sh", SOLVER + "# a comment\n")
    solver.setting("simulator", SUM)
    assert solver.run(*ACCEPT)["state"] == "finished"
    assert [each["source"] for each in accepted("demo@2")[0].compared] == [None] * 2 + ["rough"] * 2
    assert len(solver.calls()) == made + 4
    rows = solver.json("export", "demo") + solver.json("export", "demo@2", "--source", "rough")
    assert [row["total"] for row in rows] == pytest.approx([row["a"] + row["b"] for row in rows])
    assert solver.json("resume", "demo", "--budget", "9")["runs"]["done"] == 18


def test_an_added_output_is_read_from_the_kept_folders(solver):
    before = solver.run()
    solver.setting("simulator", SUM.replace("sum =", "summ ="))
    assert "none of the stored runs" in solver.agent("run", "study.toml", status=2).output
    assert solver.status() == before

    solver.edit("'out', regex = 'summ =", "'typo', regex = 'sum =")
    assert "read for 0 of the 8" in solver.agent("run", "study.toml").output
    solver.edit("'typo'", "'out'")
    shutil.rmtree(next(Path("runs/demo").glob("0002-*")))
    shown = solver.agent("run", "study.toml").output
    assert ("read for 7 of the 8" in shown, "For 1 it could not be" in shown) == (True, True)
    rows = solver.json("export", "demo")
    assert rows.pop(1)["total"] is None
    assert [row["total"] for row in rows] == pytest.approx([row["a"] + row["b"] for row in rows])
    assert solver.sql("SELECT count(*) FROM bounds WHERE kind = 'final'") == [(2,)]
    assert (len(solver.calls()), codes(solver.status()), accepted()) == (8, codes(before), [])
    assert "new output" not in solver.agent("run", "study.toml").output

    solver.edit("sum =", "y =")
    assert "outputs.total.regex" in solver.agent("run", "study.toml", status=2).output


def test_a_file_that_was_only_copied_in_is_no_added_output(solver):
    solver.write("by_hand", "5")
    solver.setting("simulator", 'files = ["by_hand"]')
    solver.run()
    solver.setting("simulator", "outputs.old = { file = 'by_hand' }")
    assert "did not write it" in solver.agent("run", "study.toml").output
    assert {row["old"] for row in solver.json("export", "demo")} == {None}


@pytest.mark.parametrize(
    ("was", "now", "peers", "same"),
    [
        (250.0, 250.0001, [200, 250, 300], True),  # the last digit
        (250.0, 250.01, [200, 250, 300], False),
        (0.0, 1e-9, [-1, 0, 2], True),
        (0.0, 1e-3, [-1, 0, 2, 1e30], False),  # a run that ran away widens nothing
        (1e6, 1e6 + 0.1, [1e6 - 1, 1e6, 1e6 + 1], False),
        (0.0, 1e-30, [0, 0, 0], False),
        ([1.0, 2.0], [1.0, 2.1], [[1.0, 2.0], [0.0]], False),
        ([1.0, 2.0], [1.0], [[1.0, 2.0]], False),
    ],
)
def test_what_counts_as_the_same_output(was, now, peers, same):
    assert (not list(differences({"y": was}, {"y": now}, [{"y": each} for each in peers]))) == same


def test_compare_shows_what_differs_and_loads_no_numerical_library(project):
    project.agent("submit", "study.toml")
    project.edit('name = "demo"', 'name = "b"')
    project.edit("reserve = 3", "reserve = 3.0000001")
    project.model("pass")
    project.agent("submit", "study.toml")
    found = project.json("compare", "demo", "b")
    assert found["keys"] == [{"name": "inputs.reserve", "values": [3, 3.0000001]}]
    assert [each["name"] for each in found["files"]] == ["model.py"]
    assert found["results"] == [project.status("demo"), project.status("b")]
    assert "two or more" in project.agent("compare", "demo", "demo", status=2).output
    assert 'Did you mean "demo"' in project.agent("compare", "b", "demi", status=2).output
    code = (
        "import json, sys; from agent.cli import agent;"
        "agent(['compare', 'demo', 'b'], standalone_mode=False);"
        "print(json.dumps([x for x in ('numpy', 'scipy', 'torch') if x in sys.modules]))"
    )
    *shown, loaded = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert json.loads(loaded) == []
    assert shown[1].split() == ["inputs.reserve", "3", "3.0000001"]
    assert shown[2].split() == ["file", "model.py", "version", "1", "version", "2"]
