"""Studies of schema 0004 go on, whatever form their stored fit has, with no run lost or repeated.

Each archive has a folder for each form, as the release left it, with its database or a dump. The
studies in `KILLED` met a SIGKILL with answers still uncollected. status.json, runs.json and
runs.csv are what the release printed, predicted.json is what its `Study.predict` gave, and
calls.log is the simulator's own. Never make an archive again; add one.
"""

import json
import re
import tarfile

import pytest

import agent
from tests.stored.test_old_studies import holds, printed
from tests.support import ROOT, codes, slow

pytestmark = pytest.mark.usefixtures("light")

# What the result's `fallbacks` say of each form of fit.
FITS = {
    "pieces": ["pieces"],
    "jump": ["jump"],
    "array": [],
    "crashes": [],
    "rounded": ["rounded"],
    "plateau": ["plateau"],
    "plane": [],
}
FINISHED, KILLED = [*FITS, "solved", "shared"], ["audit", "python", "command"]
DATABASES = ["sqlite", "postgres"]


@pytest.fixture
def old(project, request, monkeypatch, kind, database):
    with tarfile.open(ROOT / f"tests/fixtures/0004-fits-{database}.tar.gz") as archive:
        own = [each for each in archive if each.name.partition("/")[0] == kind]
        archive.extractall(project.folder, own, filter="data")
    project.folder /= kind
    monkeypatch.chdir(project.folder)
    if database == "postgres":
        url = request.getfixturevalue("postgres").new_database(project.folder / "dump.sql")
        monkeypatch.setenv("AGENT_DB", url)
    return project


def calls(old):
    return [tuple(json.loads(line)) for line in (old.folder / "calls.log").read_text().splitlines()]


def resumed(old):
    """Its result, with no run lost or repeated. Only a new run that crashes is tried again."""
    before, result = calls(old), old.run()
    rows, after = old.json("export", "demo"), calls(old)[len(before) :]
    assert result["state"] == "finished"
    assert sorted({*before, *after}) == sorted((row["a"], row["b"]) for row in rows)
    assert not set(before) & set(after)
    assert all(after.count((row["a"], row["b"])) < 2 for row in rows if row["state"] == "done")
    ended = [row for row in printed(old, "runs") if row["state"] in ("done", "crashed")]
    assert ended
    assert holds([rows[row["run"] - 1] for row in ended], ended)
    return result


@pytest.mark.parametrize("kind", [*FINISHED, *KILLED])
@pytest.mark.parametrize("database", DATABASES)
def test_it_reads_as_it_did(old):
    now, then = old.status(), printed(old, "status")
    assert holds(now, then)
    assert codes(now) == codes(then)
    assert holds(old.json("export", "demo"), printed(old, "runs"))


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("database", DATABASES)
def test_its_stored_fit_predicts_as_it_did(old):
    then = printed(old, "predicted")
    (now,) = agent.load("demo").predict(then["inputs"])["margins"].values()
    assert now["median"] == pytest.approx(then["median"], abs=0.1)
    assert all((now["low"] <= then["high"]) & (now["high"] >= then["low"]))


@pytest.mark.parametrize(
    ("kind", "database"), [*((kind, "sqlite") for kind in FITS), ("jump", "postgres")]
)
def test_its_stored_fit_gives_a_bound(old, kind):
    then, now = printed(old, "status"), old.json("bound", "demo")
    assert set(now["fallbacks"]) - {"widened"} == set(FITS[kind])
    assert [each["when"] for each in now["modes"]] == [each["when"] for each in then["modes"]]
    assert bool(now["entries"]) == (kind == "array")
    assert now["estimate"] == pytest.approx(then["estimate"], rel=0.25)
    assert now["estimate"] < now["upper_bound"] < 2 * then["upper_bound"]


@pytest.mark.parametrize(
    ("kind", "database"),
    [
        ("python", "sqlite"),
        ("command", "postgres"),
        ("audit", "sqlite"),
        slow("python", "postgres"),
        slow("command", "sqlite"),
        slow("audit", "postgres"),
    ],
)
def test_its_runs_in_flight_are_collected(old, kind):
    assert "running" in {row["state"] for row in printed(old, "runs")}
    result = resumed(old)
    assert result["runs"]["done"] == result["runs"]["budget"]
    assert result["method"] == ("importance" if kind == "audit" else "credible")
    assert result["upper_bound"] > 1.3e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "database"), [*((kind, "sqlite") for kind in FINISHED), ("pieces", "postgres")]
)
def test_it_goes_on_from_its_stored_fit(old, kind):
    then, budget = printed(old, "status"), len(printed(old, "runs")) + 1
    study = (old.folder / "study.toml").read_text()
    old.write("study.toml", re.sub(r"runs = \d+", f"runs = {budget}", study))
    if kind == "shared":  # a limit so near that the sweep needs another run
        old.edit("limits = [1e-3", "limits = [3.3e-5")
    now = resumed(old)
    assert len(set(calls(old))) == budget
    if kind == "shared":
        assert now["points"][0]["verdict"] == then["points"][0]["verdict"] == "unsafe"
        return
    assert set(now["fallbacks"]) >= set(FITS.get(kind, []))
    assert now["estimate"] == pytest.approx(then["estimate"], rel=0.3)
    if kind == "solved":
        assert now["solution"]["safe"] == pytest.approx(then["solution"]["safe"], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "database"), [*((kind, "sqlite") for kind in FINISHED), ("audit", "postgres")]
)
def test_it_has_a_report(old):
    assert "image/svg+xml" in agent.load("demo").report()


@pytest.mark.parametrize("database", ["sqlite"])
@pytest.mark.parametrize(
    ("kind", "table"),
    [
        *((kind, "runs.csv") for kind in ("array", "plane", "solved", "shared")),
        *((kind, "runs.json") for kind in ("array", "shared")),
        slow("crashes", "runs.csv"),
    ],
)
def test_its_exported_table_still_imports(old, table):
    old.edit('name = "demo"', 'name = "new"')
    old.agent("submit", "study.toml", "--paused")
    old.agent("import", "new", table)
    assert holds(old.json("export", "new"), printed(old, "runs"))
