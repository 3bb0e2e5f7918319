"""`learn_from`: the runs of a related model, from a study or from a table."""

import numpy as np
import pytest
from scipy.stats import norm

import agent
from tests.sources.models import source

pytestmark = pytest.mark.usefixtures("light")

POINTS = np.random.default_rng(0).normal(0.5, 1.6, (14, 3)).round(3).tolist()
ROWS = [{"a": a, "b": b, "old": c, "y": round(3.3 - (a + b) / 2**0.5, 6)} for a, b, c in POINTS]
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def table(rows=ROWS):
    return "".join(",".join(map(str, each)) + "\n" for each in [rows[0], *map(dict.values, rows)])


def learn_from(project, *names):
    project.edit("seed = 7", f"seed = 7\nlearn_from = {list(names)}")


def copied(project, name):
    rows = project.json("export", "demo", "--source", name)
    return [{k: v for k, v in row.items() if k not in ("run", "state", "made by")} for row in rows]


def earlier_study(location="agent.db"):
    """It has its runs, and room for more, so no bound need be waited for."""
    tables = {
        "name": "rev-a",
        "inputs": {"a": NORMAL, "b": NORMAL, "old": NORMAL, "new": 0.5},
        "failure": {"when": "y < 0"},
        "farm": {"kind": "external"},
        "budget": {"runs": 50},
    }
    crash = {"a": 0.1, "b": 0.2, "old": 0.3, "y": None}
    agent.submit(tables, location).tell([*ROWS, crash])


@pytest.mark.slow
def test_inputs_may_change_and_the_earlier_study_may_go(project, location):
    db = "--db", location
    earlier_study(location)
    learn_from(project, "rev-a")
    project.edit("mean = 0, std = 1 }", "mean = 0.2, std = 1.1 }")
    project.edit("reserve = 3", 'reserve = { distribution = "normal", mean = 3.2, std = 0.1 }')
    project.json("submit", "study.toml", *db)
    before = project.json("export", "demo", "--source", "rev-a", *db)
    assert [(r["a"], r["b"], r["y"]) for r in before] == [(r["a"], r["b"], r["y"]) for r in ROWS]
    assert project.json("export", "demo", *db) == []

    project.agent("delete", "rev-a", *db)
    result = project.run(*db)
    assert project.json("export", "demo", "--source", "rev-a", *db) == before
    assert result["sources"] == [{"name": "rev-a", "kind": "earlier", "runs": 14, "used": True}]
    assert result["runs"]["done"] == len(project.calls()) == 8
    truth = norm.sf(3.2 - 0.2 / 2**0.5, scale=(2.21 / 2 + 0.01) ** 0.5)
    assert result["upper_bound"] > truth == pytest.approx(result["estimate"], rel=0.3)


@pytest.mark.slow
def test_a_table_may_lack_an_input_or_lie_outside_its_range(project):
    (project.folder / "old").mkdir()
    path = project.write("old/runs.csv", table([row | {"reserve": 3.3} for row in ROWS]))
    project.run()  # a finished study takes it up too
    learn_from(project, "old/runs.csv")
    assert source(project.run(), "old/runs.csv")["used"]
    path.unlink()
    assert source(project.run(), "old/runs.csv")["runs"] == 14
    assert len(project.calls()) == 8

    project.write("runs.csv", table([{"a": row["a"], "y": 4 - row["a"]} for row in ROWS]))
    study = {
        "name": "positive",
        "seed": 1,
        "learn_from": ["runs.csv"],
        "inputs": {"a": {"distribution": "lognormal", "mean": 1, "cov": 0.4}, "b": NORMAL},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 7},
        "method": {"walkers": 50},
    }
    result = agent.run(study, simulator=lambda a, b: 3.5 - a + 1e-3 * b)
    assert [(each.name, each.used) for each in result.sources] == [("runs.csv", True)]
    assert result.upper_bound > norm.sf(np.log(3.5), -np.log(1.16) / 2, np.log(1.16) ** 0.5)


@pytest.mark.parametrize(
    "text",
    [
        table(),
        "Runs of revision A\r\n\r\n" + table().replace(",", ";").replace(".", ",").upper(),
        table([row | {"state": "done"} for row in ROWS]) + "1,1,1,,crashed\n2,2,2,,queued\n",
        table() + "1,1,1,\n",
    ],
    ids=["plain", "spreadsheet", "states", "no output"],
)
def test_a_table_is_copied_as_it_is(project, text):
    project.write("runs.csv", text)
    learn_from(project, "runs.csv")
    project.json("submit", "study.toml")
    assert copied(project, "runs.csv") == [{k: row[k] for k in "aby"} for row in ROWS]
    assert project.sql("SELECT count(*) FROM run_summary") == [(0,)]


def test_what_a_table_lacks_is_said(project):
    project.write("runs.csv", "a,bb,y\n1,2,3\n2,3,\n3,4,1\n")
    learn_from(project, "runs.csv")
    said = project.agent("submit", "study.toml").stderr
    assert "1 of its 3 runs cannot be used" in said
    assert "has no value of b, so the median is assumed" in said


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("demo", "", "is this study itself"),
        ("missing.csv", "", "is neither a study"),
        ("runs.csv", "a,b,z\n1,2,3\n", 'has no column "y"'),
        ("runs.csv", "c,d,y\n1,2,3\n", "shares no input"),
        ("runs.csv", "a,b,y\n1,2,\n", "has no run to learn from"),
        ("runs.csv", "a,b,y\n1,2,3\n2,,4\n", 'column "b"'),
    ],
)
def test_what_cannot_be_learnt_from_is_refused_and_leaves_no_trace(project, name, text, words):
    project.write("runs.csv", text)
    learn_from(project, name)
    said = project.agent("run", "study.toml", status=2).stderr
    assert f'learn_from: "{name}"' in said
    assert words in said
    assert project.json("list") == project.calls() == []
