"""Studies of every kind that release 0.1.0 began go on, with no run lost or repeated.

Each folder in the archive is as that release left it, most after a SIGKILL with an answer still
uncollected. status.json and runs.json are what it printed then; calls.log is the simulator's own.
"""

import json
import runpy
import tarfile

import pytest
from scipy.stats import norm

import agent
from tests.support import ROOT, codes, slow

pytestmark = pytest.mark.usefixtures("light")

ON_A_FARM = ["comparison", "system", "crashes", "audit", "limit", "sweep", "command"]


@pytest.fixture
def old(project, kind, monkeypatch):
    with tarfile.open(ROOT / "tests/fixtures/0.1.0-studies.tar.gz") as archive:
        own = [each for each in archive if each.name.partition("/")[0] == kind]
        archive.extractall(project.folder, own, filter="data")
    project.folder /= kind
    monkeypatch.chdir(project.folder)
    return project


def printed(old, name):
    return json.loads((old.folder / f"{name}.json").read_text())


def model(old):
    return runpy.run_path(str(old.folder / "model.py"))["margin"]


def holds(now, then):
    """Whether all that was printed then still is. Later releases may add fields."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items() if key != "warnings")
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def assert_nothing_lost_or_repeated(old, result):
    rows = old.json("export", "demo")
    assert result["state"] == "finished"
    assert sorted(old.calls()) == sorted((row["a"], row["b"]) for row in rows)
    ended = [row for row in printed(old, "runs") if row["state"] in ("done", "crashed")]
    assert ended
    assert all(row in rows for row in ended)


@pytest.mark.parametrize("kind", [*ON_A_FARM, "callable", "asked", "finished"])
def test_it_reads_as_it_did(old):
    now, then = old.status(), printed(old, "status")
    assert holds(now, then)
    assert codes(now) == codes(then)
    assert old.json("export", "demo") == printed(old, "runs")


@pytest.mark.parametrize(
    "kind", ["audit", "command", *map(slow, ["comparison", "system", "crashes", "limit", "sweep"])]
)
def test_it_resumes_on_its_farm(old, kind):
    if kind == "limit":  # sampling noise alone would keep the bound above the limit
        old.edit("walkers = 30", "walkers = 300")
    result = old.run()
    assert_nothing_lost_or_repeated(old, result)
    assert (result.get("points") or [result])[-1]["upper_bound"] > norm.sf(3)
    assert result["method"] == ("importance" if kind == "audit" else "walks")
    assert result["verdict"] == ("safe" if kind == "limit" else None)


@pytest.mark.parametrize("kind", ["callable", "finished-callable"])
def test_the_same_callable_carries_it_on(old):
    assert_nothing_lost_or_repeated(old, agent.run("study.toml", simulator=model(old)).to_dict())


@pytest.mark.parametrize("kind", ["asked"])
def test_its_tickets_are_still_taken(old):
    study, margin, tickets = agent.submit("study.toml"), model(old), printed(old, "tickets")
    while tickets:
        study.tell([each | {"y": margin(each["a"], each["b"], 3.0)} for each in tickets])
        tickets = study.ask(2)
    assert_nothing_lost_or_repeated(old, old.status())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["finished"])
def test_a_finished_one_runs_nothing_and_has_a_report(old):
    calls = old.calls()
    assert holds(old.run(), printed(old, "status"))
    assert old.calls() == calls
    assert "the mesh is inverted" in agent.load("demo").report()


@pytest.mark.parametrize("kind", ["system", "crashes", "sweep", "command", "finished"])
def test_its_exported_table_still_imports(old):
    old.edit('name = "demo"', 'name = "new"')
    old.agent("submit", "study.toml", "--paused")
    old.agent("import", "new", "runs.json")
    then = [row for row in printed(old, "runs") if row["state"] in ("done", "crashed")]
    now = old.json("export", "new")
    assert holds(now, [{key: row[key] for key in row if key != "run"} for row in then])
