"""Through the command: the solver is given what is stored, and is the one that the study names."""

import json
import os
import subprocess
import sys

import pytest

from adapters.folder import RunFolder
from agent.config.loading.file import load
from tests.support import ROOT, codes, program, wait_for

pytestmark = pytest.mark.usefixtures("light")

TCL = """\
set log [open {{{study_dir}}/calls.log} a]; puts $log "%s {{b}} {{reserve}}"; close $log
puts [expr {{reserve}} / 2 - ({{b}} + %s) / 3]
"""


def use_tcl(project, a="{{a}}", more=""):
    project.write("deck.tcl", TCL % (a, a) + more)
    if "python =" in (project.folder / "study.toml").read_text():
        project.simulator(f'command = "{program("tclsh")} deck.tcl"\ntemplates = ["deck.tcl"]')
        project.edit("reserve = 3", "reserve = 3.0")


def as_the_first_release_stored_it(project):
    project.sql("update studies set definition = json_remove(definition, '$.spelling')")


@pytest.mark.slow
def test_every_run_and_audit_point_is_stored_as_tcl_got_it(project):
    use_tcl(project, "{{a:.2f}}")
    project.edit("runs = 8", "runs = 10\naudit = 3")
    assert "spelling" not in codes(project.run())
    assert project.points() == project.calls()
    rows = project.json("export", "demo")
    assert len(rows) == 10
    for row in rows:
        assert row["y"] == pytest.approx(1.5 - (row["a"] + row["b"]) / 3)


def test_check_shows_the_lines_as_filled_in(project):
    use_tcl(project, "{{a:fit6}}")
    line = "puts [expr 3.0 / 2 - (0.0 + 0.0000) / 3]"
    assert f"     2 | {line}\n" in project.agent("check", "study.toml").stdout
    assert project.json("check", "study.toml")["templates"]["deck.tcl"]["2"] == line


@pytest.mark.parametrize("command", ["check", "run", "submit"])
def test_bad_formats_are_refused_before_anything_is_stored(project, command):
    use_tcl(project, "{{a:.0f}}", more="FORCE{{b:8.2e}}")
    refusal = project.agent(command, "study.toml", status=2).stderr
    assert "{{a:.0f}} is too coarse" in refusal
    assert "9 characters in a field of 8" in refusal
    assert not (project.folder / "agent.db").exists()


@pytest.mark.slow
def test_points_that_crashed_are_stored_anew_when_their_format_is_mended(project):
    use_tcl(project, more="exit 1")
    project.run(status=1)
    (project.folder / "calls.log").unlink()
    use_tcl(project, "{{a:fit6}}")
    assert project.run()["runs"]["done"] == 8
    assert sorted(project.points()) == sorted(project.calls())


@pytest.mark.slow
def test_a_study_of_the_first_release_keeps_its_spelling_and_is_told(project):
    use_tcl(project)
    project.agent("submit", "study.toml")
    as_the_first_release_stored_it(project)
    project.agent("resume", "demo")
    project.edit("runs = 8", "runs = 9")
    (warning,) = [each for each in project.run()["warnings"] if each["code"] == "spelling"]
    assert "writes the real 3.0 as 3," in warning["message"]
    assert [reserve for _, _, reserve in project.log()] == ["3"] * 9


@pytest.mark.slow
def test_a_real_does_not_become_an_integer_half_way(project):
    use_tcl(project)
    project.run()
    project.edit("reserve = 3.0", "reserve = 3")
    project.edit("runs = 8", "runs = 9")
    assert '"reserve" stays' in project.agent("run", "study.toml").stderr
    assert [reserve for _, _, reserve in project.log()] == ["3.0"] * 9


def test_calculix_reads_each_spelling_whole_or_the_format_is_refused(project):
    program("ccx")
    example = ROOT / "examples/calculix"
    project.write("study.toml", (example / "study.toml").read_text())
    deck, outputs = (example / "beam.inp").read_text(), []
    for style in ("", ":fit8", ":fit20", ":.13e"):
        project.write("beam.inp", deck.replace("{{young}}", f"{{{{young{style}}}}}"))
        outputs.append(project.json("check", "study.toml")["trial"]["outputs"])
    assert outputs[1:] == [pytest.approx(outputs[0], rel=1e-3)] * 3
    project.write("beam.inp", deck.replace("{{young}}", "{{young:.15e}}"))
    assert "first 20 characters" in project.agent("check", "study.toml", status=2).stderr


def job_for(project):
    folder = RunFolder(project.folder / "job")
    load(project.folder / "study.toml").fill(folder, {"a": 0.0, "b": 0.0}, 1)
    return folder


@pytest.mark.parametrize("name", ["model.py", "helper.py", "motion.txt"])
def test_a_job_does_not_run_what_was_edited_while_it_waited(project, name):
    project.model("import helper")
    project.write("helper.py", "")
    project.write("motion.txt", "")
    project.setting("simulator", 'files = ["motion.txt"]')
    folder = job_for(project)
    project.write(name, (project.folder / name).read_text() + "\n# edited")
    subprocess.run(folder.job_command, check=True)
    assert f"{name} was changed" in folder.outcome().fault
    assert not project.calls()


@pytest.mark.slow
def test_a_script_edited_under_slurms_queue_gives_no_result_even_once_it_is_undone(project, slurm):
    wait = (
        f"touch '{project.folder}/queued'; until [ -e '{project.folder}/go' ]; do sleep 0.1; done"
    )
    project.table("farm", f'kind = "slurm"\nsetup = "{wait}"')
    project.edit("runs = 8\ninitial = 5", "runs = 4\ninitial = 4")
    agent = project.start("run", "study.toml")
    wait_for((project.folder / "queued").exists)
    agent.kill()
    agent.wait()
    project.model("return 1000")
    project.write("go", "")
    wait_for(lambda: list(project.folder.glob("runs/demo/*/.job/outcome.json")))
    project.model()
    assert project.run()["runs"] == {"done": 4, "crashed": 0, "active": 0, "budget": 4}
    assert project.points() == project.calls()
    assert max(row["y"] for row in project.json("export", "demo")) < 100


@pytest.mark.parametrize("undone", ["before", "during"])
def test_an_edit_that_is_undone_counts_only_if_the_run_could_see_it(project, undone):
    def rewrite(body):
        project.model(f"os.system('true')\n{body}")  # another process could read the file again

    rewrite("")
    folder = job_for(project)
    if undone == "before":
        rewrite("reserve = 0")
        rewrite("")
    project.write("hold", "")
    with subprocess.Popen(folder.job_command):
        wait_for(project.calls)
        if undone == "during":
            rewrite("reserve = 0")
            rewrite("")
        else:
            os.utime(project.folder / "model.py")
        (project.folder / "hold").unlink()
    assert bool(folder.outcome().fault) == (undone == "during")


def test_a_run_that_met_an_edit_is_no_crash_and_its_result_is_never_used(project):
    project.write("helper.py", "EXTRA = 0")
    project.model("""
        if calls == 2:
            (HERE / "helper.py").write_text("EXTRA = 1000")
        import helper
        reserve += helper.EXTRA
    """)
    assert "helper.py changed while" in project.run(status=1)["error"]
    project.write("helper.py", "EXTRA = 0")
    assert project.run()["runs"] == {"done": 8, "crashed": 0, "active": 0, "budget": 8}
    assert max(row["y"] for row in project.json("export", "demo")) < 100


@pytest.mark.slow
def test_the_answer_of_a_cancelled_run_is_not_used_for_a_mended_simulator(project):
    project.model("return 1000\ndef other(a, b, reserve):")
    source = (project.folder / "model.py").read_text()
    project.write("model.py", source.replace("    def other", "def other"))
    project.write("hold", "")
    agent = project.start("run", "study.toml")
    wait_for(project.calls)
    agent.kill()
    agent.wait()
    (project.folder / "hold").unlink()
    wait_for(lambda: list(project.folder.glob("runs/demo/*/.job/outcome.json")))
    for table in ("runs", "attempts"):  # as if it was cancelled just before its answer came
        project.sql(f"update {table} set state = 'cancelled'")
    project.edit("model.py:margin", "model.py:other")
    assert project.run()["runs"]["done"] == 8
    assert max(row["y"] for row in project.json("export", "demo")) < 100


@pytest.mark.slow
def test_a_python_models_files_are_copied_and_watched(project):
    project.model('reserve = float(open("motion.txt").read())')
    project.write("motion.txt", "4")
    assert 'add "motion.txt" to simulator.files' in project.agent("check", ".", status=1).stderr
    project.setting("simulator", 'files = ["motion.txt"]')
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 4}
    project.run()
    project.write("motion.txt", "5")
    assert "motion.txt has changed" in project.agent("run", "study.toml", status=2).stderr


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return np.ma.masked_invalid([np.nan]).max()", "a masked value"),
        ("return {'y': np.ma.array([2.0], mask=True)}", "a masked value"),
        ("return np.timedelta64(5, 'ns')", "the time"),
        ("return np.emath.sqrt(-1)", "complex"),
        ("import openseespy_", "No module named 'openseespy_'. The model ran under"),
        ("import openseespy_", "simulator.interpreter"),
        (
            "import atexit; atexit.register(os.write, 2, b'Process 0 Terminating\\n')\n"
            "raise RuntimeError('no convergence\\nat step 3')",
            "RuntimeError: no convergence at step 3",
        ),
    ],
)
def test_the_first_line_says_why_a_python_model_crashed(project, body, message):
    project.model(f"import numpy as np\n{body}")
    assert message in project.agent("check", "study.toml", status=1).stderr.splitlines()[0]


def test_a_masked_array_whose_value_is_not_masked_is_read(project):
    project.model("import numpy as np\nreturn np.ma.masked_invalid([2.0])")
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 2}


@pytest.mark.slow
def test_a_callables_fingerprint_is_the_same_in_another_process(project):
    script = """
import functools, json, logging, pathlib, numpy as np, pandas as pd
from scipy import interpolate, stats
from agent.config.fingerprint.callables import Bindings
table, law, log = pd.DataFrame({"k": [1.0], "n": ["a"]}), stats.norm(1, 2), logging.getLogger()
curve, kinds = interpolate.CubicSpline([0, 1, 2], [0, 1, 4]), {"a", "b", "c"}
def f(x, scale=np.exp):
    return table, law, log, curve, kinds, x in {"p", "q", "r"}, [each for each in kinds]
bindings = Bindings(functools.partial(f, scale=np.log), pathlib.Path.cwd())
print(json.dumps([bindings.fingerprint(), bindings.notes(bindings.fingerprint())]))
"""
    first, second = (
        json.loads(subprocess.check_output([sys.executable, "-c", script], env=os.environ | seed))
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    )
    assert first == second
    assert first[1] == []


@pytest.mark.parametrize("old", [False, True])
def test_a_file_that_a_deck_includes_is_part_of_the_simulator(project, old):
    """The first release kept no digest of it, and its studies must not seem changed for that."""
    project.write("load.inc", "set load 1")
    use_tcl(project, more='source "{{study_dir}}/load.inc"')
    project.edit("runs = 8\ninitial = 5", "runs = 4\ninitial = 4")
    project.run()
    if old:
        as_the_first_release_stored_it(project)
        project.sql("""update studies set fingerprint = json_remove(fingerprint, '$."load.inc"')""")
    assert project.run()["runs"]["done"] == len(project.calls()) == 4
    if not old:
        project.write("load.inc", "set load 2")
        assert "load.inc has changed" in project.agent("run", "study.toml", status=2).stderr


def test_a_unit_is_held_for_a_study_and_forgotten_with_it(project):
    project.write("solve.sh", '[ -e "$1/begun" ] && echo 1.2 s || echo 999 ms; touch "$1/begun"')
    project.simulator(
        'command = "sh {{study_dir}}/solve.sh {{study_dir}} {{a}}"\non_crash = "stop"\n'
        "outputs.y = { regex = '^[\\d.]+' }"
    )
    assert '"ms" to "s" between runs' in project.run(status=1)["error"]
    project.agent("delete", "demo")
    project.edit("runs = 8\ninitial = 5", "runs = 4\ninitial = 4")
    assert project.run()["runs"]["done"] == 4


def test_a_crash_is_told_by_the_solvers_first_error_and_not_its_last_line(project):
    program("ccx")
    example = ROOT / "examples/calculix"
    project.write("study.toml", (example / "study.toml").read_text())
    project.write("beam.inp", (example / "beam.inp").read_text().replace("9, 3,", "99, 3,"))
    said = project.agent("check", "study.toml", status=1).stderr
    assert 'crashed: it printed "*ERROR reading *CLOAD: node' in said
