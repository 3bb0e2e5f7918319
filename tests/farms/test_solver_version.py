"""What `simulator.version` prints is kept with each run."""

import subprocess

import pytest

from adapters.folder import RunFolder
from adapters.simulators.printed.endings import Ending
from adapters.simulators.printed.version import ask_version, version_in
from agent.state.warnings.solver_versions import about_versions, solver_versions
from storage.store import Store
from tests.farms.test_contract import use
from tests.farms.test_ssh import cluster, login  # noqa: F401
from tests.support import program

pytestmark = pytest.mark.usefixtures("light")


def stored_endings(project):
    with Store(project.folder / "agent.db") as store:
        study = store.find("demo")
        return store.endings(study)[study.id]


def asked(tmp_path, argv):
    """The folder of a job whose solver lists its files."""

    def fill(draft):
        ask_version(draft, argv)
        return ["ls"]

    folder = RunFolder(tmp_path / "run")
    folder.create(fill, None)
    subprocess.run(folder.job_command, check=True)
    assert folder.outcome().status == 0
    return folder


def test_a_change_between_runs_is_warned_of(project):
    project.write("installed", "Solver\n  version 1.0\n")
    project.model('if calls == 3: (HERE / "installed").write_text("Solver\\nversion 1.1")')
    project.setting("simulator", 'version = "cat {{study_dir}}/installed"')
    project.edit("runs = 8", "runs = 5")
    project.run()
    endings = stored_endings(project)
    versions = {"Solver\nversion 1.0": [1, 2, 3], "Solver\nversion 1.1": [4, 5]}
    assert solver_versions(endings) == versions
    (warning,) = about_versions(endings)
    assert warning.code == "solver_version"
    assert '"version 1.0" in runs 1, 2, 3; "version 1.1" in runs 4, 5.' in warning.message


def test_one_version_and_runs_from_before_the_key_give_no_warning():
    old = '{"closing":{},"phrases":{},"tables":{},"excuses":[]}'
    assert Ending().to_text() == old
    new = [Ending(excuses=[word], version="1.0").to_text() for word in "ab"]
    endings = {old: [1], new[0]: [2, 4], new[1]: [3]}
    assert (solver_versions(endings), list(about_versions(endings))) == ({"1.0": [2, 3, 4]}, [])


def test_calculix_gives_its_version_in_spite_of_its_exit_status(tmp_path):
    assert "This is Version 2." in version_in(asked(tmp_path, [program("ccx"), "-v"]))[0]


def test_both_streams_are_kept_and_nothing_reaches_the_run(tmp_path):
    folder = asked(tmp_path, ["sh", "-c", "echo A; echo B >&2; echo 1 > out.txt; sleep 99 &"])
    assert version_in(folder) == ("A\nB", None)
    assert (folder.own("stdout").read_text(), list(folder.outcome().ended)) == ("", [])


@pytest.mark.parametrize(
    ("name", "why"),
    [("absent", "cannot start absent"), ("true", "printed nothing"), ("yes", "went on printing")],
)
def test_a_command_that_gives_none_costs_no_run_and_is_warned_of(tmp_path, name, why):
    endings = {Ending({}, {}, {}, [], *version_in(asked(tmp_path, [name]))).to_text(): [7]}
    (warning,) = about_versions(endings)
    assert solver_versions(endings) == {}
    assert "not known for run 7" in warning.message
    assert why in warning.message


@pytest.mark.usefixtures("login")
def test_over_ssh_it_is_the_far_sides(project):
    project.write("version.sh", "#!/bin/sh\npwd\n").chmod(0o755)
    project.simulator('command = "echo {{a}}"\nversion = "./version.sh"')
    use(project, {"host": "cluster", "remote_workdir": "far-away"})
    assert "/far-away/" in project.json("check", "study.toml")["trial"]["solver_version"]


@pytest.mark.usefixtures("stand_ins")
def test_on_a_scheduler_it_runs_within_the_job(project):
    project.simulator('command = "echo {{a}}"\nversion = ["printenv", "RELEASE"]')
    use(project, {"kind": "pbs", "setup": ["export RELEASE=2024b"]})
    assert project.json("check", "study.toml")["trial"]["solver_version"] == "2024b"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('version = "2.21"', 'simulator.version: the program "2.21" is not in PATH'),
        ("version = 2.21", "simulator.version: expected a command line"),
        ('version = "echo 1 | head"', 'simulator.version: "|" needs a shell'),
        ('version = "echo {{a}}"', "{{a}} cannot be filled in"),
    ],
)
def test_a_mistake_is_found_before_any_run(project, line, words):
    project.setting("simulator", line)
    assert words in project.agent("run", "study.toml", status=2).stderr
