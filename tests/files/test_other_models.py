"""An export is imported only into a study of the model that made it."""

import csv
import io
import subprocess
import sys

import pytest

import agent
from agent.config.fingerprint.model_mark import ModelMark, mark_of
from agent.config.loading.file import load
from agent.report.page.pages import about_imports
from agent.state.create import create
from storage.records import Settlement
from storage.states import AttemptState, Origin, RunState
from storage.store import Store
from storage.writer import Writer

STUDY = """
[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
mesh = "coarse"
size = 0.1
limit = 3
[simulator]
SIMULATOR
[failure]
when = "y > limit"
[budget]
runs = 40
"""
PYTHON = STUDY.replace("SIMULATOR", 'python = "model.py:f"')
COMMAND = STUDY.replace(
    "SIMULATOR", 'command = "cat deck"\ntemplates = ["deck"]\noutputs.y = { column = 1 }'
)
EXTERNAL = STUDY.replace("SIMULATOR", '[farm]\nkind = "external"')
MODEL = "def f(a, mesh, limit, size=1, **rest): return a * size * len(mesh)\ng = f\n"
DECK = "{{a}} {{mesh}} {{size}}\n"


def made(project, name, study, model=MODEL, deck=DECK, db="agent.db", slope=0.0):
    """A study in a folder of its own. With a `slope` it has three runs."""
    project.write(f"{name}/model.py", model)
    project.write(f"{name}/deck", deck)
    with Store(db) as store:
        create(store, load(project.write(f"{name}/study.toml", study)))
        writer = Writer(store.database, record := store.find(name))
        writer.acquire({})
        for number, a in enumerate([0.0, 0.7, -1.9] if slope else [], 1):
            writer.add_run(number, Origin.INITIAL, {"a": a}, None)
            writer.open_attempt(number, f"{name}{number}")
            writer.settle(number, Settlement(AttemptState.DONE, RunState.DONE, {"y": slope * a}))
        writer.release()
    return record


OTHERS = [
    (PYTHON, {"study": PYTHON.replace("coarse", "fine")}, "mesh = coarse, and this study has fine"),
    (COMMAND, {"study": COMMAND.replace("0.1", "0.01")}, "size = 0.1, and this study has 0.01"),
    (PYTHON, {"study": EXTERNAL.replace("coarse", "fine")}, "mesh = coarse"),
    (EXTERNAL, {"study": COMMAND.replace("coarse", "fine")}, "mesh = coarse"),
    (PYTHON, {"study": PYTHON, "model": MODEL.replace("a *", "2 * a *")}, "made by model.py:f@"),
    (PYTHON, {"study": PYTHON.replace("py:f", "py:g")}, "this study has model.py:g@"),
    (PYTHON, {"study": PYTHON.replace("size = 0.1", "")}, "the names that it is given"),
    (COMMAND, {"study": COMMAND, "deck": f"{DECK}refine\n"}, "made by cat@"),
    (COMMAND, {"study": COMMAND.replace("column = 1", "column = 3")}, '"y" was read in another'),
]
SAME = [
    (PYTHON, PYTHON.replace("limit = 3", "limit = 4").replace("std = 1", "std = 2")),
    (COMMAND, COMMAND.replace("limit = 3", "limit = 4").replace("0.1", "1e-1")),
    (
        COMMAND,
        COMMAND.replace("= 1 }\n[", '= 1, unit = "m" }\noutputs.z.column = 3\ntimeout = 9\n['),
    ),
    (PYTHON, EXTERNAL),
]


@pytest.mark.parametrize(("source", "target", "why"), OTHERS, ids=range(len(OTHERS)))
def test_a_file_says_which_model_made_it(project, source, target, why):
    made(project, "old", source, db="old.db", slope=1)
    made(project, "new", **target)
    project.agent("export", "old", "-o", "runs.csv", "--db", "old.db")
    assert why in project.agent("import", "new", "runs.csv", status=2).stderr
    assert agent.load("new").runs() == []


@pytest.mark.parametrize(("source", "target"), SAME, ids=range(len(SAME)))
def test_the_same_model_may_be_asked_another_question(project, source, target):
    made(project, "old", source, db="old.db", slope=1)
    made(project, "new", target)
    project.agent("export", "old", "-o", "runs.csv", "--db", "old.db")
    done = project.agent("import", "new", "runs.csv")
    assert ("3 done" in done.stdout, done.stderr) == (True, "")


def test_the_mark_is_one_more_column_and_can_be_emptied(project):
    made(project, "old", PYTHON.replace("coarse", "a, 'b'"), slope=1)
    new = made(project, "new", PYTHON)
    project.agent("export", "old", "-o", "runs.csv")
    rows = list(csv.reader(io.StringIO((project.folder / "runs.csv").read_text())))
    printed = project.agent("export", "old").stdout
    assert [row[:-1] for row in rows] == list(csv.reader(io.StringIO(printed)))
    assert ModelMark.read(rows[1][-1]).constants["mesh"] == "a, 'b'"
    project.write("runs.csv", printed.replace("\n", ",\n").replace("y,\n", "y,made by\n"))
    project.agent("import", "new", "runs.csv")
    with Store("agent.db") as store:
        assert about_imports(store, new)[0].startswith("3 of the runs were imported")
        assert about_imports(store, store.find("old")) == []


def test_output_that_is_sent_to_a_file_has_the_mark(project):
    made(project, "old", PYTHON, slope=1)
    with (project.folder / "sent.csv").open("w") as file:
        subprocess.run([sys.executable, "-m", "agent", "export", "old"], stdout=file, check=True)
    project.agent("export", "old", "-o", "runs.csv")
    assert (project.folder / "sent.csv").read_text() == (project.folder / "runs.csv").read_text()


def test_a_mark_means_the_same_in_every_release(project):
    mark = mark_of(made(project, "old", COMMAND))
    assert str(mark) == "cat@be7240a18b y@a2f2dc mesh=coarse size=0.1 limit=3"


def test_an_export_with_no_mark_is_known_by_its_runs(project):
    made(project, "old", PYTHON, slope=1)
    made(project, "new", PYTHON.replace("coarse", "fine"))
    project.write("runs.csv", project.agent("export", "old").stdout)
    project.agent("export", "old", "-o", "runs.json")
    for name in ("runs.csv", "runs.json"):
        said = project.agent("import", "new", name, status=2).stderr
        assert 'is a run of the study "old": it was made with mesh = coarse' in said
    with pytest.raises(agent.InputError, match="mesh = coarse"):
        agent.load("new").tell(agent.load("old").runs()[1:])
    made(project, "copy", PYTHON)
    assert project.agent("import", "copy", "runs.csv").stderr == ""


def test_runs_of_another_database_are_not_taken_for_a_studys_that_shares_one_result(
    project, caplog
):
    made(project, "old", PYTHON, slope=1)
    made(project, "far", PYTHON.replace("coarse", "fine"), db="far.db", slope=2)
    made(project, "new", PYTHON.replace("coarse", "fine"))
    project.write("runs.csv", project.agent("export", "far", "--db", "far.db").stdout)
    assert "taken on trust" in project.agent("import", "new", "runs.csv").stderr
    made(project, "told", PYTHON.replace("coarse", "fine"))
    agent.load("told").tell(agent.load("far", "far.db").runs())
    assert "taken on trust" in caplog.text


@pytest.mark.slow
@pytest.mark.usefixtures("light")
def test_a_callables_bound_values_count_and_its_log_does_not(project):
    def run(name, slope):
        def margin(a, b, reserve):
            calls.append(a)
            return reserve - slope * a

        text = (project.folder / "study.toml").read_text().replace('"demo"', f'"{name}"')
        text = text.replace('python = "model.py:margin"', "").replace("runs = 8", "runs = 5")
        agent.run(
            project.write(f"{name}.toml", text.replace("= 7", f"= {len(calls)}")), simulator=margin
        )

    calls = []
    for name, slope in [("old", 1), ("same", 1), ("other", 2)]:
        run(name, slope)
    project.agent("export", "old", "-o", "runs.csv")
    assert "made by callable@" in project.agent("import", "other", "runs.csv", status=2).stderr
    project.agent("import", "same", "runs.csv")
    assert "5 of the runs were imported" in agent.load("same").report()
