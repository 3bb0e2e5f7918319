"""Input that is absurd or malformed gets a message, before any run and at little cost."""

import os

import pytest

from adapters.folder import RunFolder
from agent.config.loading.file import load
from agent.errors import InputError
from agent.service.external.results_file import read_results

NORMAL = '"normal", mean = 0, std = 1'
PYTHON = 'python = "model.py:margin"'


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("y < 0", "y < 9**9**9", '"9 ** 9 ** 9" has no finite value'),
        ("y < 0", "y < 1/0", '"1 / 0" has no finite value'),
        ("y < 0", "y < 0 or max(y, log(reserve - 3)) > 9", '"log(reserve - 3)" has no'),
        ("y < 0", "y / (reserve - 3) < 1", '"y / (reserve - 3)" has no'),
        ('y < 0"', 'y < sqrt(reserve)"\n[sweep.values]\nreserve = [1, -1]', "with reserve = -1"),
        (PYTHON, 'command = "echo {{a:.999999999f}}"', "is no format for a"),
        (PYTHON, 'command = "echo {{a:>9999999999}}"', "is no format for a"),
        ("seed = 7", "x." * 20_000 + "x = 1", "line 2: a key has over 30 parts"),
        ("[method]", "[" + '"x" . ' * 20_000 + "x]", "a key has over 30 parts"),
        ("seed = 7", "x = { " + "x." * 20_000 + "x = 1 }", "a key has over 30 parts"),
        ("runs = 8", "runs = " + "9" * 5000, "has over 1,000 digits"),
        ("runs = 8", "runs = 0x" + "f" * 5000, "budget.runs: is too large"),
        (PYTHON, f'command = "{"x" * 5000}"', "is not in PATH"),
        ("[method]", '[farm]\nworkdir = "~nobody-here/runs"\n[method]', "Give its full path"),
        (NORMAL, '"normal", data = "/dev/zero"', "/dev/zero: is a device or a pipe"),
        (NORMAL, '"normal", data = "pipe"', "pipe: is a device or a pipe"),
        ("[method]", '[sweep]\nfile = "/dev/zero"\n[method]', "is a device or a pipe"),
        (PYTHON, f'{PYTHON}\nfiles = ["/dev/zero"]', "/dev/zero is not a readable file"),
    ],
    ids=lambda text: text[:24],
)
def test_a_study_is_refused(project, old, new, why):
    os.mkfifo("pipe")
    project.edit(old, new)
    assert why in project.agent("run", "study.toml", status=2).stderr
    assert project.calls() == []


def test_a_device_is_no_study_file(project):
    assert "is a device or a pipe" in project.agent("check", "/dev/zero", status=2).stderr


def test_a_large_table_is_refused_before_its_numbers_are_read(project):
    def read(text):
        return read_results(project.write("runs.csv", text), load(project.folder), [])

    rows = "".join(f"{k},1,no number,done\n" for k in range(5000))
    with pytest.raises(InputError, match="would make 5000 runs"):
        read(f"a,b,y,state\n{rows}")
    assert len(read("a,b,y,state\n" + rows.replace("no number,done", ",queued"))) == 5000
    with pytest.raises(InputError, match="limit of 200000 columns"):
        read("a,b,y" + "," * 5_000_000 + "\n1,2,3\n")


@pytest.mark.parametrize(
    "location",
    [
        "postgresql//u:hunter2@host/s",
        "Host=h;Password=hunter2",
        "host=nowhere;password=hunter2",
        "Server=h;Uid=u;Pwd=hunter2",
        "u:hunter2@host/s",
        "postgresql:///u:hunter2@host/s",
        "postgresql://u@/s?host=/nowhere&Password=hunter2",
        "postgresql://u@/s;password=hunter2",
        '{"password": "hunter2"}',
    ],
)
def test_a_malformed_database_is_refused_without_its_password(project, location):
    said = project.agent("submit", "study.toml", "--db", location, status=2).output
    assert "cannot be read" in said
    assert "hunter2" not in said + str(list(project.folder.rglob("*")))


@pytest.mark.parametrize("name", ["me@work.db", "h=70.db", "10:30.db", "postgres.db"])
def test_an_odd_name_is_still_a_file(project, name):
    project.agent("submit", "study.toml", "--paused", "--db", name)
    assert (project.folder / name).is_file()


def test_what_cannot_be_copied_is_left_out_of_a_folder(project, tmp_path):
    case = project.write("case/system/mesh", "nodes").parent
    (case / "gone").symlink_to("nowhere")
    (case / "itself").symlink_to("itself")
    (case / ".#mesh").symlink_to("me@host.123")
    (case / "same").symlink_to("mesh")
    os.mkfifo(case / "pipe")
    project.setting("simulator", 'files = ["case"]')
    study = load(project.folder)
    assert study.notes[0].endswith(
        "a link to nothing, and is left out of the runs' folders, with 2 more like it."
    )
    study.fill(RunFolder(tmp_path / "run"), {"a": 0, "b": 0}, 1)
    copied = {path.name: path.read_text() for path in (tmp_path / "run/case/system").iterdir()}
    assert copied == {"mesh": "nodes", "same": "nodes"}
    (case / "up").symlink_to("..")
    with pytest.raises(InputError, match="up is a link to a folder that holds it"):
        load(project.folder)
