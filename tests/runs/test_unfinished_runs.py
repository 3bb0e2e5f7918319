"""Solvers that give up and exit with 0, from a study file to its result."""

import re
import signal
from pathlib import Path

import pytest

from tests.support import codes, running, wait_for

pytestmark = pytest.mark.usefixtures("light")

BEGINNING = "printf 'time stress\\n0.1 110.0\\n0.2 220.0\\n' > out.txt\n"
OUTPUT = 'y = { file = "out.txt", column = "stress", reduce = "max" }'


def solver(project, script, output=OUTPUT):
    project.write("run.sh", BEGINNING + script + "\n")
    command = 'command = "sh {{study_dir}}/run.sh {{a}} {{b}} {{reserve}}"'
    project.simulator(f"{command}\nretries = 0\n[simulator.outputs]\n{output}")


@pytest.mark.parametrize(
    "script",
    [
        "echo 'STOP: Numerical Instability' >&2",
        "echo 'ERROR(374): Numerical Instability - FDS stopped' > room.out",
        "echo 'Abaqus/Analysis exited with errors' > job.log",
        "echo ' THE ANALYSIS HAS NOT BEEN COMPLETED' > job.sta",
        "echo ' E r r o r   t e r m i n a t i o n' > messag",
        "echo ' *** USER FATAL MESSAGE 9050' > beam.f06",
        "mkdir case; echo '--> FOAM FATAL ERROR:' > case/log.pimpleFoam",
        "mkdir -p a/b; echo 'EnergyPlus Terminated--Fatal Error Detected.' > a/b/eplusout.err",
    ],
)
def test_a_known_abort_is_a_crash_in_whichever_file(project, script):
    solver(project, script)
    assert "it printed" in project.agent("check", "study.toml", status=1).stderr


@pytest.mark.parametrize("shell", ["sh", "bash"])
@pytest.mark.parametrize("name", ["KILL", "TERM", "SEGV", "FPE", "XCPU"])
def test_a_solver_that_is_killed_inside_a_script_is_warned_of(project, shell, name):
    project.write("inner.sh", f"ulimit -c 0\nsh -c 'kill -{name} $$'\necho over\n")
    solver(project, f'LC_ALL=C {shell} "$(dirname "$0")/inner.sh"')
    assert "The trial run printed" in project.agent("check", "study.toml").stderr


def test_results_may_have_words_that_would_be_alarming_in_a_log(project):
    solver(project, "printf 'ERROR failed\\nnan 1\\nmean error: 0.3 mm\\n' > notes.out")
    assert not project.agent("check", "study.toml").stderr


@pytest.mark.parametrize("file", ["out.txt", None])
@pytest.mark.parametrize("row", ["0.2 220.00000", "0.2 220.000000000", "0.2 220.0 1.00000"])
def test_output_that_stops_at_the_end_of_a_block_is_a_fault(project, file, row):
    output = f"y = {{ {f'file = {file!r}, ' if file else ''}regex = '^0.2 (\\S+)' }}"
    solver(project, f"yes '{row}' | head -c 61440 {f'> {file}' if file else ''}", output)
    assert "end of a disk block" in project.agent("check", "study.toml", status=1).stderr


@pytest.mark.slow
def test_a_short_run_is_warned_of_until_the_advised_line_makes_it_a_crash(project, location):
    db = "--db", location
    last = """awk "BEGIN { print 0.3, 455 + ($1) + ($2) }" >> out.txt; echo "Finished: $(date)\""""
    solver(project, f"case $PWD in */0003-*) echo 'too stiff';; *) {last};; esac")
    project.edit("y < 0", "y > 460")
    project.edit("runs = 8", "runs = 6")
    advice = project.json("check", "study.toml")["trial"]["require"]
    assert advice in project.agent("check", "study.toml").stdout
    (warning,) = (x for x in project.run(*db)["warnings"] if x["code"] == "short_runs")
    assert "(run 3)" in warning["message"]
    assert re.search(r"(?m)^require = .*", warning["message"])[0] == advice
    project.setting("simulator", advice)
    result = project.run(*db)
    assert ("short_runs" in codes(result), result["runs"]["crashed"]) == (False, 1)
    assert project.json("export", "demo", *db)[2]["state"] == "crashed"
    assert len(list(project.folder.glob("runs/demo/0*"))) == 6


def test_runs_of_an_earlier_release_are_compared_when_it_goes_on(project):
    solver(project, """case $PWD in */0003-*) ;; *) echo "0.3 3$$" >> out.txt;; esac""")
    project.edit("runs = 8", "runs = 5")
    project.run()
    project.sql("UPDATE runs SET ending = NULL")
    assert "short_runs" not in codes(project.status())
    assert "short_runs" in codes(project.run())


def test_an_interrupted_check_leaves_neither_its_folder_nor_its_solver(project):
    note = project.folder / "began"
    solver(project, f'echo "$$ $PWD" > "{note}.new"; mv "{note}.new" "{note}"; exec sleep 99')
    process = project.start("check", "study.toml")
    wait_for(note.exists)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    pid, folder = note.read_text().split()
    assert not Path(folder).parent.exists()
    wait_for(lambda: not running(int(pid)))
