"""`agent pack`, `agent unpack` and `agent verify`.

tests/fixtures/archive-1.zip is an archive of format 1. Never make it again; add one.
"""

import hashlib
import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest

import agent
from agent.config.loading.file import load
from agent.service.hand_over import container, format
from agent.service.hand_over.format import MANIFEST, STORED
from storage import tables, transfer
from storage.store import Store
from tests.support import ROOT, slow

pytestmark = pytest.mark.usefixtures("light")

FIXTURE = ROOT / "tests/fixtures/archive-1.zip"


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def altered(change, listed=True):
    """A copy of the fixture. If `listed`, its manifest agrees with the change."""
    files = contents(FIXTURE)
    manifest = json.loads(files.pop(MANIFEST))
    change(files, manifest)
    if listed:
        manifest["files"] = {
            name: {"size": len(x), "sha256": hashlib.sha256(x).hexdigest(), "executable": False}
            for name, x in files.items()
        }
    with zipfile.ZipFile("altered.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {MANIFEST: json.dumps(manifest), **files}.items():
            archive.writestr(name, content)
    return "altered.zip"


def in_study(change):
    def edit(files, _):
        change(study := json.loads(files[STORED]))
        files[STORED] = json.dumps(study).encode()

    return edit


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


def moved(project, *where):
    """Packs demo, deletes its folder and its database, and unpacks it somewhere else."""
    packed = project.json("pack", "demo", "-o", "../demo.zip")
    shutil.rmtree(project.folder)
    project.folder = project.folder.with_name("new place")
    project.folder.mkdir()
    os.chdir(project.folder)
    return packed, project.json("unpack", "../demo.zip", ".", *where)


def whole(db, name):
    with Store(db) as store:
        return json.loads(json.dumps(transfer.read_whole(store, store.find(name)), default=str))


def test_a_study_goes_on_from_another_folder_and_database(project, location, monkeypatch):
    before, rows = project.run(), project.json("export", "demo")
    moved(project, "--db", location)
    assert (
        f"add: --db {Store(location).database.label}"
        in project.agent("run", "study.toml", status=2).output
    )
    monkeypatch.setenv("AGENT_DB", location)
    assert (project.status(), project.json("export", "demo")) == (before, rows)
    assert project.run() == before
    found = project.json("verify", "demo")
    assert (found["verified"], found["bounds"][0]["identical"]) == (True, True)
    assert project.calls() == []
    assert project.json("resume", "demo", "--budget", "9")["runs"]["done"] == 9
    assert project.calls() == project.points()[8:]
    project.agent("pack", "demo")
    project.agent("unpack", "demo.zip", "back", "--db", "back/agent.db")
    assert project.status("demo", "--db", "back/agent.db") == project.status()


def test_the_first_format_still_opens(project, location):
    found = project.json("unpack", str(FIXTURE), "--db", location)
    assert (found["study_file"], found["format"]) == ("beam/study.toml", 1)
    then, now = (
        json.loads(Path("beam/as-packed/result.json").read_text()),
        project.status("beam", "--db", location),
    )
    assert [each["code"] for each in then.pop("warnings")] == [
        each["code"] for each in now["warnings"]
    ]
    assert {key: now[key] for key in then} == then
    assert {each["kind"] for each in now["sources"]} >= {"cheap", "earlier"}
    project.agent("export", "beam", "-o", "runs.csv", "--db", location)
    assert Path("runs.csv").read_text() == Path("beam/as-packed/runs.csv").read_text()
    checked = project.json("verify", "beam", "--rerun", "2", "--db", location)
    assert [each["differences"] for each in [*checked["bounds"], *checked["reruns"]]] == [[]] * 3
    assert project.json("run", "beam/study.toml", "--db", location) == now
    project.agent("pack", "beam", "--db", location)
    assert contents("beam.zip")[STORED] == contents(FIXTURE)[STORED]


def test_every_column_is_packed_or_is_known_not_to_be():
    ours = {*transfer.LINKS, "key", "folder", "lease_token", "lease_holder", "lease_until"}
    kinds = {
        "studies": format.Study,
        "runs": format.Run,
        "attempts": format.Attempt,
        "fits": format.Fit,
        "bounds": format.Bound,
        "audits": format.Audit,
        "accepted_changes": format.AcceptedChange,
    }
    assert tables.metadata.tables.keys() - kinds.keys() == {
        "constants",
        "quantities",
        "array_entries",
    }
    for name, kind in kinds.items():
        assert set(tables.metadata.tables[name].c.keys()) - ours <= kind.model_fields.keys()


BAD = [
    (lambda f, m: f.update({"deck.txt": b"1"}), False, "deck.txt is not as it was packed"),
    (lambda f, m: f.pop("deck.txt"), False, "deck.txt is missing"),
    (lambda f, m: f.update({"more": b""}), False, "more was added to it"),
    (lambda f, m: m.update(format=2, version="9.0"), True, "newer release (9.0, format 2)"),
    (lambda f, m: f.update({"../out": b""}), True, "no path inside the archive"),
    (lambda f, m: f.update({str(Path.cwd() / "out"): b""}), True, "no path inside the archive"),
    (lambda f, m: m.update(folders=["../out"]), True, "no path inside the archive"),
    (lambda f, m: f.update({"deck.txt/in": b""}), True, "Nothing was unpacked"),
    (lambda f, m: f.update({STORED: b"[" * 100_000}), True, "is damaged"),
    (in_study(lambda s: s["runs"].pop(0)), True, "without a gap"),
    (in_study(lambda s: s["runs"][0].update(state="running")), True, "runs.0.state"),
    (in_study(lambda s: s["definition"].update(name="../out")), True, "is damaged"),
    (in_study(lambda s: s["definition"].update(later=1)), True, "upgrade"),
    (in_study(lambda s: s["sources"].append(s["sources"][0])), True, "already has"),
]


@pytest.mark.parametrize(("change", "listed", "words"), BAD)
def test_a_bad_archive_is_refused_and_leaves_nothing(project, change, listed, words):
    file, before = altered(change, listed), tree(".")
    assert words in project.agent("unpack", file, "new", "--db", "../a.db", status=2).output
    assert (tree("."), project.json("list", "--db", "../a.db")) == (before, [])


def test_what_is_no_archive_or_is_too_large_is_refused(project, monkeypatch):
    data = FIXTURE.read_bytes()
    flipped = data[:2000] + bytes([data[2000] ^ 1]) + data[2001:]
    for content in (b"", b"name = 1", data[: len(data) // 2], flipped):
        Path("a.zip").write_bytes(content)
        assert "is damaged" in project.agent("unpack", "a.zip", status=2).output
    assert "no such file" in project.agent("unpack", "b.zip", status=2).output
    monkeypatch.setattr(container, "LARGEST", 1 << 20)
    large = altered(lambda files, _: files.update(zeros=bytes(1 << 20)))
    assert "an archive may hold" in project.agent("unpack", large, status=2).output
    assert not Path("beam").exists()


def test_unpacking_takes_no_name_and_overwrites_no_file(project):
    mine = project.write("one/deck.txt", "mine")
    assert "written over" in project.agent("unpack", str(FIXTURE), "one", status=2).output
    assert (tree("one"), mine.read_text()) == (["deck.txt"], "mine")
    Path("two").mkdir()
    Path("two/as-packed").symlink_to(mine.parent)
    assert "leads out of" in project.agent("unpack", str(FIXTURE), "two", status=2).output
    project.agent("unpack", str(FIXTURE))
    assert "--db" in project.agent("unpack", str(FIXTURE), "three", status=2).output
    assert not Path("three").exists()
    assert (
        "no archive of this study"
        in project.agent("pack", "beam", "-o", "model.py", status=2).output
    )


def test_a_farm_in_an_archive_is_not_obeyed(project):
    farm = {"kind": "slurm", "workdir": "../out", "setup": ["true"]}
    project.agent("unpack", altered(in_study(lambda s: s["definition"].update(farm=farm))))
    assert whole("agent.db", "beam")["definition"]["farm"] == {"kind": "local"}
    assert not Path("out").exists()


def test_an_archive_tells_nothing_of_its_site(project, monkeypatch):
    monkeypatch.setenv("LICENCE", "hush-variable")
    farm = 'host = "hush-user@hush-host"\nremote_workdir = "/hush-remote"\nworkdir = "hush-runs"'
    project.table("farm", farm)
    project.table("cheap.rough", 'inputs = { reserve = 2 }\nfarm = { host = "hush-other" }')
    project.simulator(f'python = "{project.folder}/model.py:margin"\nfiles = ["api_token"]')
    project.write("api_token", "")
    project.agent("submit", "study.toml", "--db", "hush.db")
    with Store("hush.db") as store, store.database.transaction(write=True) as connection:
        connection.execute(tables.studies.update().values(error="hush-host refused"))
    notes = "".join(project.json("pack", "demo", "--db", "hush.db")["notes"])
    assert ("api_token may hold a secret" in notes, "farm whose settings" in notes) == (True, True)
    packed = b"".join(contents("demo.zip").values())
    assert (b"hush" in packed, project.folder.parent.name.encode() in packed) == (False, False)
    assert project.json("unpack", "demo.zip")["state"] == "paused"  # or a daemon would run it


def test_packing_needs_the_runs_in_and_the_files_as_they_were(project):
    project.agent("submit", "study.toml")
    project.model("pass")
    assert "model.py" in project.agent("pack", "demo", status=2).output
    project.edit('[simulator]\npython = "model.py:margin"', '[farm]\nkind = "external"')
    project.agent("submit", "study.toml")
    project.agent("ask", "demo")
    assert "runs in flight (1)" in project.agent("pack", "demo", status=2).output
    assert "not finished" in project.agent("verify", "demo", status=2).output
    assert not Path("demo.zip").exists()


RICH = r"""
title = "Träger \"B\"\n\u007f"
learn_from = ["old.csv"]
[inputs]
a = { distribution = "Normal", mean = 0, std = 1, truncate = [-inf, 5], unit = "µm" }
"é" = { distribution = "normal", data = { file = "old.csv", column = "a" } }
b = { distribution = "normal", mean = 0, std = 1e-7 }
word = "fine"
[[correlation]]
between = ["a", "b"]
spearman = 0.5
[simulator]
command = "./bin/solve {{a}} {{b}} {{é}} {{word}} {{load}}"
version = "./version.sh"
files = ["mesh", "../common/steel.txt"]
harmless = []
outputs.y = { regex = 'y = (\S+)', missing = [] }
[failure]
when = "y < 0"
[sweep]
file = "points.csv"
limits = [1e-4, 1e-2]
[budget]
runs = 20
[method]
indicators = []
[cheap.rough]
simulator = { command = "./bin/rough {{a}} {{load}}" }
"""


def test_the_unpacked_study_file_is_the_stored_study(project):
    for name in ("bin/solve", "bin/rough", "version.sh"):
        project.write(f"rich/{name}", "#!/bin/sh\n").chmod(0o755)
    project.write("rich/mesh/nodes", "1")
    Path("rich/mesh/empty").mkdir()
    project.write("common/steel.txt", "210")
    project.write("rich/points.csv", "load\n1.0\n2.5\n")
    project.write("rich/old.csv", "a,y\n" + "".join(f"{k / 7},{k}\n" for k in range(1, 9)))
    project.write("rich/study.toml", RICH)
    project.agent("submit", "rich/study.toml", "--paused")
    assert "whole" in project.agent("pack", "rich@1", status=2).output
    project.agent("pack", "rich")
    shutil.rmtree("rich")
    shutil.rmtree("common")
    found = project.json("unpack", "rich.zip", "new", "--db", "new.db")
    assert found["study_file"] == "new/rich/study.toml"
    study, stored = load(Path(found["study_file"])), whole("new.db", "rich")
    assert study.definition().definition == stored["definition"]
    assert study.definition().fingerprint == stored["fingerprint"]
    assert Path("new/rich/mesh/empty").is_dir()
    project.agent("submit", found["study_file"], "--paused", "--db", "new.db")
    assert [len(each["sources"][0]["runs"]) for each in stored["points"]] == [8, 8]


def test_verify_notices_an_altered_bound_run_or_simulator(project):
    project.run()
    rows, calls = project.json("export", "demo"), project.calls()
    found = project.json("verify", "demo", "--rerun", "2")
    failing, safe = ([row for row in rows if (row["y"] < 0) == side] for side in (True, False))
    nearest = [min(side, key=lambda row: abs(row["y"]))["run"] for side in (failing, safe)]
    assert [each["run"] for each in found["reruns"]] == nearest
    assert project.calls()[8:] == [calls[run - 1] for run in nearest]
    assert project.json("export", "demo") == rows

    project.model("reserve += 0.001")
    shown = project.agent("verify", "demo", "--rerun", "1", status=1).stdout
    assert ("NOT verified" in shown, "y was" in shown, "model.py" in shown) == (True,) * 3
    shutil.rmtree(Path(shown.split("See ")[1].split("\n")[0]).parent)

    project.sql("UPDATE bounds SET upper_bound = upper_bound * 0.95")
    assert "the upper bound is stored as" in project.agent("verify", "demo", status=1).stdout
    project.sql("UPDATE bounds SET upper_bound = upper_bound / 0.95")
    project.sql("UPDATE studies SET definition = json_set(definition, '$.seed', 8)")
    assert "within the error of sampling" in project.agent("verify", "demo").stdout
    project.sql("UPDATE quantities SET value = value - 0.5 WHERE kind = 'output'")
    assert not project.json("verify", "demo", status=1)["verified"]


@pytest.mark.slow
def test_a_random_callable_is_handed_over_in_python(project):
    def margin(a, wave):
        return 3 - a + (wave % 1000 - 500) / 5000

    tables = {
        "name": "sea",
        "seed": 1,
        "inputs": {"a": {"distribution": "normal", "mean": 0, "std": 1}},
        "simulator": {"seed": "wave"},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 10},
        "method": {"walkers": 50},
    }
    before = agent.run(tables, simulator=margin)
    study = agent.unpack(agent.load("sea").pack("a.zip"), "there", "there.db")
    assert agent.run("there/study.toml", "there.db", simulator=margin) == before == study.result()
    found = study.verify(2, simulator=margin)
    assert (found["verified"], len(found["reruns"])) == (True, 2)
    with pytest.raises(agent.InputError, match="callable"):
        study.verify(1)
    with pytest.raises(agent.InputError, match="another database"):
        study.compare(agent.load("sea"))
    other = agent.submit("study.toml", "there.db")
    assert {"name": "budget.runs", "values": [10, 8]} in study.compare(other)["keys"]


GOALS = [
    ("stop", "limit = 0.1"),
    slow("solve", 'variable = "reserve"\nrange = [2, 5]\nprobability = 1e-3'),
    slow("period", 'events_per_year = 4\nyears = 5\nlasting = ["a"]'),
    slow("design", 'minimize = "reserve"\nreliability_index = 3\nvariables.reserve = [2, 5]'),
    slow("sweep", "values.reserve = [2, 3]"),
    slow("sweep", "values.reserve = [2, 3]\nshared = true"),
]


@pytest.mark.parametrize(("table", "lines"), GOALS)
def test_every_goal_verifies_once_it_has_moved(project, table, lines):
    project.table(table, lines)
    project.edit("runs = 8", "runs = 30" if table == "stop" else "runs = 10")
    project.run()
    if table == "sweep":
        project.agent("audit", "demo@1", "--runs", "2")
    before = project.status()
    assert table != "stop" or before["runs"]["done"] < 30
    moved(project)
    assert project.run() == before
    found = project.json("verify", "demo", "--rerun", "1")
    assert [each["identical"] for each in found["bounds"]] == [True] * len(
        before.get("points", [0])
    )
    assert len(project.calls()) == 1
