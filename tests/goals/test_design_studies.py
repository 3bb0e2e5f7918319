"""`[design]`, through the commands and the database.

A sheet with a tolerance and a plate from a catalogue carry a normal load. The best design has the
plate 2, and the sheet whose margin gives the target exactly.
"""

import json
import os
import signal
from math import hypot

import pytest
from scipy.stats import norm
from sqlalchemy import text

from storage.store import Store
from tests.support import Project, codes, wait_for

pytestmark = pytest.mark.usefixtures("light")

STUDY = """\
name = "demo"
seed = 5

[inputs]
sheet = { distribution = "normal", mean = "nominal", std = 0.1 }
load = { distribution = "normal", mean = 4, std = 0.9 }
bias = 0

[simulator]
command = "sh {{study_dir}}/solve.sh {{sheet}} {{plate}} {{load}} {{bias}} {{study_dir}}"
outputs.y = { regex = 'y (\\S+)' }

[failure]
when = "y < 0"

[period]
events_per_year = 10
years = 10

[design]
minimise = "nominal + 2.5 * plate"
probability = 0.01
require = ["nominal <= 1.9 * plate"]

[design.variables]
nominal = [1, 7]
plate = { values = [1, 2, 3] }

[budget]
runs = 20
initial = 10
batch = 2

[method]
"""
SOLVER = """\
echo $1 $2 $3 $4 >> "$5/calls.log"
while [ -e "$5/hold" ] && [ $(wc -l < "$5/calls.log") -eq 13 ]; do sleep 0.02; done
awk "BEGIN {printf \\"y %.10f\\n\\", $1 + 2 * $2 - ($3) + $4}"
"""
SPREAD = hypot(0.1, 0.9)


def truth(nominal, plate, load=4.0, std=0.9):
    return 1 - norm.cdf((nominal + 2 * plate - load) / hypot(0.1, std)) ** 100


def is_best(result, load=4.0, slack=0.15):
    design, least = result["design"], load - 4 + SPREAD * norm.ppf(0.99**0.01)
    values = design["values"]
    assert (design["safe"], design["probability"], values["plate"]) == (True, 0.01, 2)
    assert least < values["nominal"] < least + slack
    assert design["objective"] == pytest.approx(values["nominal"] + 5)
    assert truth(**values, load=load) < result["upper_bound"] <= 0.01


def written(project):
    project.write("study.toml", STUDY.replace("{{study_dir}}", "'{{study_dir}}'"))
    project.write("solve.sh", SOLVER)
    return project


@pytest.fixture
def sheet(project):
    return written(project)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Its driver is killed on the way."""
    project = written(Project(tmp_path_factory.mktemp("sheet")))
    project.write("hold", "")
    try:
        driver = project.start("run", "study.toml", "--db", "agent.db")
        wait_for(lambda: len(project.log()) == 13)
        os.killpg(driver.pid, signal.SIGKILL)
    finally:
        project.stop()
    project.agent("resume", "demo", "--db", str(project.folder / "agent.db"))
    return project


@pytest.fixture
def designed(made, monkeypatch):
    monkeypatch.chdir(made.folder)
    monkeypatch.delenv("AGENT_DB", raising=False)
    return made


def rows_of(db):
    with Store(db) as store, store.database.transaction() as connection:
        return [tuple(row) for row in connection.execute(text("SELECT * FROM study_designs"))]


@pytest.mark.slow
def test_a_study_that_was_killed_finds_the_best_design(designed):
    is_best(result := designed.status())
    assert result["warnings"] == []
    assert len(designed.log()) == len(set(map(tuple, designed.log()))) == 20
    assert {each[1] for each in designed.log()} <= {"1", "2", "3"}


@pytest.mark.slow
def test_the_view_has_the_studys_own_design(designed, location, tmp_path):
    design = designed.status()["design"]
    designed.agent("bound", "demo", "--set", "nominal=3", "--method", "credible")
    designed.agent("pack", "demo", "-o", str(tmp_path / "demo.zip"))
    designed.agent("unpack", str(tmp_path / "demo.zip"), str(tmp_path / "new"), "--db", location)
    rest = pytest.approx(design["objective"]), True, 0.01
    assert sorted(rows_of(location)) == [
        ("demo", name, pytest.approx(value), *rest) for name, value in design["values"].items()
    ]


@pytest.mark.slow
def test_other_designs_and_loads_cost_no_run(designed):
    def asked(*settings):
        return designed.json("bound", "demo", *(f"--set={each}" for each in settings))

    own = designed.status()["design"]["values"]
    for values, safe in [({"nominal": 3.1}, False), ({"nominal": 1.6, "plate": 3}, True)]:
        result, values = asked(*(f"{k}={v}" for k, v in values.items())), own | values
        assert (result["design"]["values"], result["design"]["safe"]) == (values, safe)
        assert truth(**values) < result["upper_bound"] < 1.6 * truth(**values)
    said = designed.agent("bound", "demo", "--set", "nominal=4", "--method", "credible").stdout
    assert "nominal = 4, plate = 2, with an objective of 9, is not shown to meet" in said
    is_best(asked("load.mean=4.2"), load=4.2)
    for setting, words in [("plate=2.4", "The nearest is 2"), ("nominal=9", "only 1 to 7")]:
        assert words in designed.agent("bound", "demo", "--set", setting, status=2).stderr
    assert len(designed.log()) == 20


@pytest.mark.slow
def test_advice_and_factors_are_for_the_design_and_its_target(designed):
    values = designed.status()["design"]["values"]
    advice = designed.json("advise", "demo")
    assert (advice["target"], advice["outlook"]) == (0.01, "met")
    changes = designed.json("advise", "demo", "--target", "1e-3")["changes"]
    for each in (found := [each for each in changes if each["input"] == "load"]):
        key = "load" if each["parameter"] == "mean" else "std"
        assert 5e-4 < truth(**values, **{key: each["value"]}) < 1e-3
    assert len(found) == 2
    (point,) = designed.json("factors", "demo")["design_points"]
    assert point["reliability_index"] == pytest.approx(norm.isf(truth(**values)), abs=0.02)
    assert [each["input"] for each in point["inputs"]] == ["sheet", "load"]


@pytest.mark.slow
def test_a_cheap_model_helps_and_an_audit_keeps_the_design(sheet):
    sheet.table("cheap.rough", "runs = 24\ncost = 0.01\ninputs.bias = 0.3")
    sheet.edit("runs = 20\ninitial = 10", "runs = 14\ninitial = 8")
    is_best(result := sheet.run(), slack=0.25)
    assert [each["runs"] >= 8 for each in result["sources"] if each["kind"] == "cheap"] == [True]
    audited, values = sheet.json("audit", "demo", "--runs", "10"), result["design"]["values"]
    assert audited["design"]["values"] == values
    assert audited["design"]["safe"] == (audited["upper_bound"] <= 0.01)
    assert truth(**values) < audited["upper_bound"] < 3 * truth(**values)
    for row in sheet.json("export", "demo")[14:]:
        assert {name: row[name] for name in values} == values
    stored = sheet.json("query", "SELECT details FROM bounds WHERE kind = 'final' ORDER BY id")
    before, after = (
        [each["estimate"] for each in json.loads(row["details"])["trade"]] for row in stored
    )
    assert after == pytest.approx(before)


@pytest.mark.slow
def test_with_no_safe_design_the_nearest_is_given(sheet):
    sheet.edit("[1, 7]", "[1, 2.5]")
    sheet.edit("[1, 2, 3]", "[1, 2]")
    sheet.edit("runs = 20", "runs = 14")
    result = sheet.run()
    assert (result["design"]["safe"], "no_solution" in codes(result)) == (False, True)
    assert result["design"]["values"] == pytest.approx({"nominal": 2.5, "plate": 2}, abs=0.02)
    assert result["estimate"] == pytest.approx(truth(2.5, 2), rel=0.2)
    assert sheet.json("advise", "demo")["outlook"] == "not_met"


def test_check_says_what_is_sought_and_tries_a_design_that_may_be_built(sheet):
    sheet.table("cheap.rough", "runs = 24\ninputs.bias = 0.3")
    sheet.setting("period", 'lasting = ["sheet"]')
    said = sheet.agent("check", "study.toml").stdout
    for words in [
        "least nominal + 2.5 * plate whose failure probability is below 0.01, with nominal <=",
        "nominal goes from 1 to 7, and is not given to the simulator",
        "plate is one of 1, 2, 3. The trial run takes 2.",
        "a period of 10 years, with 100 events",
        "But for sheet, each input is drawn anew",
        "The cheap model rough may make up to 24 runs",
    ]:
        assert words in said
    found = sheet.json("check", "study.toml")
    assert 3.6 < found["design"]["trial"]["nominal"] <= 3.8
    assert float(sheet.log()[0][0]) == pytest.approx(found["design"]["trial"]["nominal"])
    assert (found["period"]["events"], found["cheap"], found["seed"]) == (100, {"rough": 24}, None)
