import csv
import io
import json
import os
import pty
import shlex
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import pytest

import agent
from agent import load
from agent.cli import agent as cli
from agent.report import text
from agent.report.progress.lines import Pace, progress_lines

pytestmark = pytest.mark.usefixtures("light")

SOLVER = """\
import json, sys
a, b = float(sys.argv[1]), float(open("deck/input.txt", "rb").read().split(b"=")[1])
assert sys.argv[2:] == ["$HOME; *", "7"] and open("mesh/nodes", "rb").read() == b"{{a}}\\r\\n"
json.dump({"result": {"total": a + b}}, open("out.json", "w"))
open("history.csv", "w").write(f"t,v\\n0,{a}\\n1,-100\\n")
print(f"product = {a * b:.17E}".replace("E", "D"))
"""


@pytest.mark.slow
def test_the_result_is_the_same_everywhere(project):
    shown = project.agent("run", "study.toml")
    result = project.json("status", "demo")
    assert f"below {text.upper(result['upper_bound'])} with 95.6% confidence, if " in shown.stdout
    assert "8 of 8 runs done" in shown.stderr
    assert project.json("list") == [result]
    assert agent.run("study.toml", db="agent.db").to_dict() == result
    assert result["lower_bound"] < result["estimate"] < result["upper_bound"]
    fixed = {
        "state": "finished",
        "stop_reason": "budget",
        "method": "walks",
        "alpha": 0.1,
        "beta": 0.1,
    }
    assert fixed.items() <= result.items()
    assert project.sql("SELECT upper_bound FROM study_summary") == [(result["upper_bound"],)]
    assert (
        project.sql("SELECT origin FROM run_summary ORDER BY run")
        == [("initial",)] * 5 + [("learning",)] * 3
    )


def test_export_has_every_digit(project):
    project.run()
    rows = list(csv.DictReader(io.StringIO(project.agent("export", "demo").stdout)))
    assert list(rows[0]) == ["run", "state", "a", "b", "y"]
    assert [float(row["y"]) for row in rows] == [3 - (a + b) / 2**0.5 for a, b in project.calls()]
    project.agent("export", "demo", "-o", "runs.json")
    assert json.loads((project.folder / "runs.json").read_text()) == project.json("export", "demo")
    for precious in ("agent.db", "model.py"):
        project.agent("export", "demo", "-o", precious, status=2)


@pytest.mark.slow
def test_a_command_with_templates_files_and_every_kind_of_output(project):
    project.write("solver.py", SOLVER)
    project.write("mesh/nodes", "").write_bytes(b"{{a}}\r\n")
    project.write("deck/input.txt", "").write_bytes("b = {{b}}\r\n".encode("utf-16"))
    project.edit("reserve = 3", "reserve = 7")
    project.edit("y < 0", "total > reserve / 2")
    project.simulator(f"""
        command = '''"{sys.executable}" {{{{study_dir}}}}/solver.py
                     {{{{ a }}}} "$HOME; *" {{{{reserve}}}}'''
        templates = ["deck/input.txt"]
        files = ["mesh"]
        [simulator.outputs]
        total = {{ file = "out.json", key = "result.total" }}
        top = {{ file = "history.csv", column = "v", reduce = "MAX" }}
        product = {{ regex = 'product = (\\S+)' }}""")
    assert project.run()["runs"]["done"] == 8
    for row in project.json("export", "demo"):
        a, b = row["a"], row["b"]
        assert (row["total"], row["top"], row["product"]) == (a + b, a, a * b)
    for changed in ("solver.py", "mesh/nodes", "deck/input.txt"):
        project.write(changed, "#")
        assert f"{changed} has changed" in project.agent("run", "study.toml", status=2).stderr


def test_a_function_may_be_async_in_a_package_under_a_bare_interpreter(project):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "bare"], check=True)
    for ours in ("storage", "adapters", "agent", "outputs"):
        project.write(f"{ours}.py", "theirs = 1")
    project.write("plant/__init__.py", "")
    project.write(
        "plant/pump.py",
        "import adapters, agent, outputs, storage, sys\n"
        "async def head(a, b, reserve):\n"
        "    assert sys.prefix.endswith('bare')\n"
        "    return reserve + adapters.theirs + agent.theirs + outputs.theirs + storage.theirs\n",
    )
    project.simulator('python = "plant.pump:head"\ninterpreter = "bare/bin/python"')
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 7}


def test_a_script_that_hides_our_packages_is_told_so(project):
    project.write("storage.py", "")
    script = subprocess.run([sys.executable, "-c", "import agent"], capture_output=True, text=True)
    assert 'storage.py hides the package "storage"' in script.stderr


@pytest.mark.slow
def test_slots_are_filled_and_never_overfilled(project):
    project.edit("runs = 8", "runs = 12\nparallel = 3")
    # The first run ends only after the last has started: one slow run holds nothing up.
    project.model("""
        first = (HERE / "calls.log").read_text().split()[2] == str(os.getpid())
        while len((HERE / "calls.log").read_text().splitlines()) < (12 if first else 3):
            time.sleep(0.01)
        time.sleep(0.2)""")
    project.setting("simulator", "timeout = 300\nretries = 0")
    assert project.run()["runs"]["done"] == 12
    spans = project.sql("SELECT started_at, finished_at FROM run_summary")
    assert max(sum(a <= start < b for a, b in spans) for start, _ in spans) == 3


def test_check_tries_the_medians_and_stores_nothing(project):
    report = project.json("check", "study.toml")
    assert report["inputs"]["a"] == pytest.approx(
        {"mean": 0, "std": 1, "median": 0, "low": -4.5, "high": 4.5}
    )
    assert project.calls() == [(0, 0)]
    assert {path.name for path in project.folder.iterdir()} == {
        "study.toml",
        "model.py",
        "calls.log",
    }
    project.model("raise OSError('no mesh')")
    assert "OSError: no mesh" in project.agent("check", "study.toml", status=1).stderr


def test_check_points_out_an_input_that_goes_nowhere(project):
    project.simulator('command = "echo {{a}}"')
    assert 'input "b" reaches neither' in project.agent("check", "study.toml").stderr


def test_init_overwrites_nothing(project):
    assert "would be lost" in project.agent("init", ".", status=2).stderr
    assert (
        'Did you mean "ngspice"'
        in project.agent("init", "x", "--example", "spice", status=2).stderr
    )


def test_looking_creates_nothing_and_names_what_exists(project, monkeypatch):
    assert project.json("list") == []
    project.agent("resume", "demo", status=2)
    assert not (project.folder / "agent.db").exists()
    monkeypatch.setenv("AGENT_DB", "other.db")
    project.run()
    assert 'Did you mean "demo"' in project.agent("status", "dmeo", status=2).stderr
    assert "Its runs are 1 to 8" in project.agent("logs", "demo", "9", status=2).stderr
    assert not (project.folder / "agent.db").exists()


@pytest.mark.slow
def test_looking_never_loads_a_numerical_library(project):
    project.run()
    for words in (
        ["--help"],
        ["list"],
        ["status", "demo"],
        ["export", "demo"],
        ["logs", "demo", "1"],
        ["query", "SELECT * FROM run_summary"],
    ):
        command = [sys.executable, "-X", "importtime", "-m", "agent", *words]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
        assert "click" in imports
        assert not {"torch", "scipy", "numpy", "alembic"} & set(imports)


@pytest.mark.slow
def test_a_terminal_gets_a_live_bar(project):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "agent", "run", "study.toml"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while more := terminal.read(4096):
                screen += more
    assert process.returncode == 0
    assert b"\x1b[2K" in screen  # a line redrawn in place
    assert b"runs done" in screen.partition(b"finished")[0]
    assert b"The failure probability is about" in screen


def test_scripts_that_a_script_calls_are_watched_and_what_it_writes_is_not(project):
    script = '''#!/bin/sh
        HERE=${0%/*}  # see also plot.py
        echo >> "$HERE/calls.log"
        sh "$HERE/lib/solve.sh"'''
    project.write("wrapper", script).chmod(0o755)
    for name in ("lib/solve.sh", "plot.py", "calls.log"):
        project.write(name, "echo 1\n")
    project.simulator('command = "./wrapper {{a}} {{b}}"')
    assert project.json("check", "study.toml")["files"] == ["lib/solve.sh", "wrapper"]


def test_an_old_result_among_the_files_is_not_read(project):
    project.write("case/out.txt", "99\n")
    project.simulator('command = "true"\nfiles = ["case"]\noutputs.y = { file = "case/out.txt" }')
    assert "No such file" in project.agent("check", "study.toml", status=1).stderr


@pytest.mark.parametrize("name", cli.commands)
def test_every_commands_help_has_an_example_that_parses(project, name):
    lines = project.agent(name, "--help").stdout.partition("Example:\n")[2].partition("\n\n")[0]
    for line in lines.splitlines() or [""]:
        program, command, *words = shlex.split(line.removesuffix(" > points.csv"))
        assert (program, command) == ("agent", name)
        cli.commands[name].make_context(name, words)


@pytest.mark.slow
def test_progress_gives_the_age_of_a_stale_bound_and_names_the_final_one(project):
    project.run()
    result = replace(load("demo").result(), state="running")
    fresh, stale = (progress_lines(replace(result, bound_runs=n), Pace()) for n in (8, 5))
    assert stale[1] == f"after 5 runs: {fresh[1]}"
    assert (result.bound_runs, fresh[2]) == (8, "computing the final bound")


def test_the_time_left_follows_the_pace_since_resuming():
    pace = Pace(iter([0, 100, 600, 700, 5000]).__next__)
    left = [pace.left(ended, 20) for ended in (10, 10, 12, 12, 12)]
    assert left == [None, None, 2400, 2300, 2100]
    assert list(map(text.duration, [0.2, 2400, 2e5])) == ["1 s", "40 min", "2 days"]
