"""A study whose folder is copied, moved or full."""

import os
import shutil
import signal

import pytest

from benchmarks.faults.disks import filled, small_disk
from tests.support import Project, wait_for

pytestmark = pytest.mark.usefixtures("light")


@pytest.mark.parametrize("left_out", [(), ("runs",)])
def test_a_copy_leaves_the_originals_runs_alone(project, monkeypatch, left_out):
    project.agent("submit", "study.toml")
    ignore = shutil.ignore_patterns(*left_out)
    monkeypatch.chdir(shutil.copytree(project.folder, project.folder.with_name("2"), ignore=ignore))
    for words in (["run", "study.toml"], ["resume", "demo"]):
        assert "keeps its runs in" in project.agent(*words, status=2).stderr
    project.agent("delete", "demo", "--yes")
    assert [each.name for each in project.folder.glob("runs/demo/*")] == ["owner.json"]


def test_a_database_alone_may_be_moved(project, tmp_path):
    project.edit("runs = 8", "runs = 5")
    project.agent("submit", "study.toml")
    moved = (project.folder / "agent.db").rename(tmp_path / "kept.db")
    assert project.json("resume", "demo", "--db", str(moved))["runs"]["done"] == 5


def test_status_says_that_a_folder_is_gone(project, tmp_path, monkeypatch):
    db = "--db", str(tmp_path / "kept.db")
    project.agent("submit", "study.toml", *db)
    assert "daemon" in project.agent("status", "demo", *db).stdout
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(project.folder)
    shown = project.agent("status", "demo", *db).stdout
    assert ("daemon" in shown, "is gone" in shown) == (False, True)


@pytest.mark.slow
def test_after_a_kill_the_database_is_whole_without_its_log(project):
    project.model("if calls == 4: (HERE / 'hold').touch(); time.sleep(1)")
    process = project.start("run", "study.toml")
    wait_for(lambda: len(project.log()) == 5)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (project.folder / "agent.db").rename(project.folder / "kept.db")
    assert project.status("demo", "--db", "kept.db")["runs"]["done"] == 4


@pytest.mark.slow
def test_resume_waits_for_room_and_says_so(tmp_path, monkeypatch):
    if os.geteuid():
        pytest.skip("a disk of its own needs root")
    with small_disk(tmp_path / "disk", 4) as disk:
        monkeypatch.chdir(disk)
        project = Project(disk)
        try:
            project.edit("runs = 8", "runs = 5")
            project.agent("submit", "study.toml")
            with filled(disk):
                process = project.start("resume", "demo")
                assert "full" in process.stderr.readline()
            assert process.wait() == 0
            assert len(project.calls()) == project.status()["runs"]["done"] == 5
        finally:
            project.stop()
