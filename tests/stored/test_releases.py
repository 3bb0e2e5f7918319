"""What earlier releases stored still opens, whole, and resumes.

Each archive in tests/fixtures is a study folder as that schema's release left it: its database or
a dump, a finished and audited study, and one that was killed with an answer still uncollected. The
.json and .csv files are what that release printed. Never make an archive again; add one.
"""

import json
import shutil
import tarfile

import pytest

from storage.database import REVISIONS
from tests.support import ROOT, codes

pytestmark = pytest.mark.usefixtures("light")

RELEASED = [each for each in REVISIONS if (ROOT / f"tests/fixtures/{each}-sqlite.tar.gz").exists()]


@pytest.mark.parametrize("revision", RELEASED)
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_an_old_database_opens_and_resumes(project, request, kind, revision):
    with tarfile.open(ROOT / f"tests/fixtures/{revision}-{kind}.tar.gz") as archive:
        archive.extractall(project.folder / "old", filter="data")
    old = project.folder / "old"
    db = str(old / "agent.db")
    if kind == "postgres":
        db = request.getfixturevalue("postgres").new_database(old / "dump.sql")
    # Even a command that may only read opens it.
    assert project.json("query", "SELECT count(*) AS n FROM study_summary", "--db", db) == [
        {"n": 2}
    ]
    for name in ("audited", "unfinished"):
        then = json.loads((old / f"{name}.json").read_text())
        then |= {"state": "interrupted"} if name == "unfinished" else {}
        now = project.status(name, "--db", db)
        assert codes(now) == codes(then)
        del then["warnings"]  # their wording may change
        assert {key: now[key] for key in then} == then
        assert project.agent("export", name, "--db", db).stdout == (old / f"{name}.csv").read_text()
    audited = project.status("audited", "--db", db)
    assert project.json("run", "old/audited.toml", "--db", db) == audited
    before = (old / "calls.log").read_text().splitlines()
    result = project.json("run", "old/unfinished.toml", "--db", db)
    assert (result["state"], result["runs"]["done"] + result["runs"]["crashed"]) == ("finished", 20)
    assert result["upper_bound"] > 1.3499e-3
    after = (old / "calls.log").read_text().splitlines()[len(before) :]
    assert len(set(after) - set(before)) == len(set(after)) == 7


@pytest.mark.parametrize("revision", RELEASED)
def test_an_old_export_still_imports(project, revision):
    with tarfile.open(ROOT / f"tests/fixtures/{revision}-sqlite.tar.gz") as archive:
        archive.extractall(project.folder / "old", filter="data")
    shutil.rmtree(project.folder / "old/runs")
    project.agent("submit", "old/audited.toml", "--paused")
    project.agent("import", "audited", "old/audited.csv")
    assert project.json("export", "audited") == project.json(
        "export", "audited", "--db", "old/agent.db"
    )
