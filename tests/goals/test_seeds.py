"""Random simulators of every kind, through the commands.

The margin is reserve - a - luck, where luck is a standard normal that the seed decides.
"""

import csv
import io
import os
import random
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate
from scipy.signal import lfilter
from scipy.stats import norm

import agent
from benchmarks.servers import free_port, listening
from tests.farms import fmus
from tests.support import codes, program, slow, wait_for

pytestmark = pytest.mark.usefixtures("light")

STUDY = """\
name = "demo"
seed = 7

[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
reserve = 3

[simulator]
python = "model.py:margin"
seed = "dice"

[failure]
when = "y < 0"

[budget]
runs = 12
initial = 10

[method]
bound = "credible"
"""
MODEL = """\
import random, time
from pathlib import Path

HERE = Path(__file__).parent

def margin(a, reserve, dice):
    assert type(dice) is int
    with open(HERE / "calls.log", "a") as log:
        log.write(f"{dice}\\n")
    calls = len((HERE / "calls.log").read_text().split())
    # BODY
    return reserve - a - random.Random(dice).gauss()
"""
SERVER = """\
import functools, sys, aiohttp.web, umbridge

class Model(umbridge.Model):
    get_input_sizes = lambda self, config: [3]
    get_output_sizes = lambda self, config: [2]
    supports_evaluate = lambda self: True

    def __call__(self, parameters, config):
        a, reserve, dice = parameters[0]
        return [[reserve - a - dice % 7 / 7, dice]]

aiohttp.web.run_app = functools.partial(aiohttp.web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


def margin(a, reserve, dice):
    return reserve - a - random.Random(dice).gauss()


@pytest.fixture
def dice(project):
    project.write("study.toml", STUDY)
    project.write("model.py", MODEL)
    return project


def given(project):
    return [int(seed) for (seed,) in project.log()]


def stored(project, *source):
    seeds = [row["dice"] for row in project.json("export", "demo", *source)]
    assert all(type(each) is int and each > 0 for each in seeds)
    assert len(set(seeds)) == len(seeds)
    return seeds


def write_rows(project, rows):
    with (project.folder / "rows.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return "rows.csv"


@pytest.mark.slow
def test_a_run_keeps_its_seed_through_a_crash_a_kill_and_a_new_check(dice):
    body = """assert calls != 2
    while calls == 5 and (HERE / "hold").exists():
        time.sleep(0.01)"""
    dice.write("model.py", MODEL.replace("# BODY", body))
    dice.write("hold", "")
    dice.setting("simulator", "retries = 1")
    driver = dice.start("run", "study.toml")
    wait_for(lambda: len(dice.log()) == 5)
    os.killpg(driver.pid, signal.SIGKILL)
    driver.wait()
    (dice.folder / "hold").unlink()
    assert dice.json("resume", "demo")["runs"] == {
        "done": 12,
        "crashed": 0,
        "active": 0,
        "budget": 12,
    }
    seeds = stored(dice)
    assert sorted(given(dice)) == sorted([*seeds, seeds[1]])
    assert dice.json("verify", "demo", "--rerun", "2")["verified"]
    dice.write("model.py", MODEL)
    dice.run("--accept-change", "--why", "It no longer waits.")
    assert len(given(dice)) == 17
    assert set(given(dice)) == set(seeds)


def test_the_trial_run_has_one_seed_which_check_names(dice):
    found, said = dice.json("check", "study.toml"), dice.agent("check", "study.toml").stdout
    assert given(dice) == [found["seed"]["trial"]] * 2
    assert list(found["inputs"]) == ["a"]
    assert f"as dice, and the trial run gets {given(dice)[0]}." in said


def with_template(project):
    project.write("deck", "{{reserve}} {{a}} {{dice}}\n")
    project.write("solve.awk", '{print "y", $1 - $2 - $3 % 7 / 7; print "echo", $3}')
    project.simulator(
        'command = "awk -f {{study_dir}}/solve.awk deck"\ntemplates = ["deck"]\n'
        "outputs.y = { regex = 'y (\\S+)' }\noutputs.echo = { regex = 'echo (\\d+)\\n' }"
    )


def with_dakota(project):
    awk = '{v[$2] = $1} END {print v["reserve"] - v["a"] - v["dice"] % 7 / 7; print v["dice"]}'
    project.write("driver", f"#!/bin/sh\nawk '{awk}' $1 > $2").chmod(0o755)
    project.simulator('dakota = "./driver"\nresponses = ["y", "echo"]')


def with_umbridge(project):
    port, quiet = free_port(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-c", SERVER, str(port)]
    project.processes.append(subprocess.Popen(command, start_new_session=True, **quiet))
    wait_for(lambda: listening(port))
    project.simulator(f'umbridge = "http://127.0.0.1:{port}"\nresponses = ["y", "echo"]')


def with_fmu(project):
    fmus.pack(project.folder / "spring.fmu", fmus.compiled(project.folder, 2))
    project.edit("a = {", "v0 = {")
    project.edit('"dice"', '"noise_seed"')
    project.edit("y < 0", "y > reserve")
    project.simulator(
        'fmu = "spring.fmu"\noutputs.y = { key = "mass.x", reduce = "max" }\n'
        'outputs.echo = { key = "noise.seed", reduce = "last" }'
    )


@pytest.mark.parametrize(
    "kind", [with_template, slow(with_dakota), slow(with_umbridge), slow(with_fmu)]
)
def test_every_kind_of_simulator_is_given_the_stored_seed(dice, kind):
    kind(dice)
    result = dice.run()
    assert (result["runs"]["done"], "unused_input" in codes(result)) == (12, False)
    rows = dice.json("export", "demo")
    seeds = [row["noise_seed" if kind is with_fmu else "dice"] for row in rows]
    assert [row["echo"] for row in rows] == seeds
    assert len(set(seeds)) == 12


@pytest.mark.slow
def test_callables_and_their_cheap_models_are_given_seeds(dice):
    dice.edit('python = "model.py:margin"\n', "")
    dice.table("cheap.rough", "runs = 25\ncost = 0.001")
    dice.edit("runs = 12", "runs = 12\nbatch = 2")

    def rough(a, reserve, dice):
        return 0.9 * margin(a, reserve, dice)

    agent.run("study.toml", simulator=margin, cheap={"rough": rough})
    for source, model in [((), margin), (("--source", "rough"), rough)]:
        assert len(stored(dice, *source)) >= 12
        for row in dice.json("export", "demo", *source):
            assert row["y"] == model(row["a"], 3, row["dice"])


def test_a_ticket_carries_its_seed_and_another_is_refused(dice):
    dice.edit('python = "model.py:margin"\n', "")
    dice.table("farm", 'kind = "external"')
    dice.agent("submit", "study.toml")
    rows = list(csv.DictReader(io.StringIO(dice.agent("ask", "demo", "-n", "3").stdout)))
    for row in rows:
        row["y"] = margin(float(row["a"]), 3, int(row["dice"]))
    other = [rows[0] | {"dice": int(rows[0]["dice"]) // 10 * 10 + 11}]
    said = dice.agent("import", "demo", write_rows(dice, other), status=2).stderr
    assert f'"dice": is {other[0]["dice"]}, and its ticket was for {rows[0]["dice"]}' in said
    del rows[1]["ticket"], rows[2]["ticket"]  # then the seed tells them apart
    assert dice.json("import", "demo", write_rows(dice, rows))["runs"]["active"] == 0
    assert stored(dice) == [int(row["dice"]) for row in rows]


def replicates(seeds):
    return [{"a": k % 2, "dice": each, "y": margin(k % 2, 3, each)} for k, each in enumerate(seeds)]


def test_a_table_may_repeat_a_point_with_or_without_its_seeds(dice):
    dice.agent("submit", "study.toml")
    assert not dice.agent("import", "demo", write_rows(dice, replicates([1, 2, 3]))).stderr
    bare = write_rows(dice, [{"a": 1, "y": y} for y in (2.5, 1.5, 1.5)])
    assert '3 rows have no "dice"' in dice.agent("import", "demo", bare).stderr
    assert dice.json("import", "demo", bare)["imported"]["skipped"] == 3
    assert len(stored(dice)) == 6
    said = dice.agent("import", "demo", write_rows(dice, replicates([9, 9]))).stderr
    assert "2 runs share 1 seeds" in said
    said = dice.agent("import", "demo", write_rows(dice, replicates([0.5])), status=2).stderr
    assert "a seed is a whole number" in said


@pytest.mark.slow
def test_a_run_without_its_seed_is_not_made_again(dice):
    dice.agent("submit", "study.toml")
    rows = [{"a": k / 4, "y": margin(k / 4, 3, k)} for k in range(10)]
    dice.agent("import", "demo", write_rows(dice, rows))
    dice.run()
    found = dice.json("verify", "demo", "--rerun", "5")
    assert (found["verified"], sorted(each["run"] for each in found["reruns"])) == (True, [11, 12])


@pytest.mark.slow
def test_a_control_finds_a_seed_that_the_solver_ignores(dice):
    dice.edit('python = "model.py:margin"\n', "")
    dice.edit("runs = 12\ninitial = 10", "runs = 30\ninitial = 24\nbatch = 3")
    dice.edit("y < 0", "y < 0 or y > 9")
    result = agent.run("study.toml", simulator=lambda a, reserve, dice: reserve - a)
    (said,) = (each.message for each in result.warnings if each.code == "unused_input")
    assert 'changes with "dice",' in said


@pytest.mark.slow
def test_discrete_inputs_are_run_many_times(dice):
    dice.edit('"normal", mean = 0, std = 1', '"discrete", values = [0, 1]')
    dice.edit("runs = 12", "runs = 60\nbatch = 10")
    dice.edit('python = "model.py:margin"\n', "")
    result, truth = agent.run("study.toml", simulator=margin), (norm.sf(3) + norm.sf(2)) / 2
    assert len(stored(dice)) == 60
    assert truth < result.upper_bound < 12 * truth


@pytest.mark.slow
def test_a_random_simulator_without_a_seed_is_told_of_the_key(project):
    project.model("import random\nreserve += random.Random(calls).gauss() / 20")
    project.edit("runs = 8\ninitial = 5", "runs = 30\ninitial = 10\nbatch = 5")
    said = {each["code"]: each["message"] for each in project.run()["warnings"]}
    assert "simulator.seed" in said["nondeterministic"]
    assert "simulator.seed" in project.agent("verify", "demo", "--rerun", "1", status=1).stdout


def test_so_is_one_whose_table_repeats_a_point(project):
    project.agent("submit", "study.toml")
    rows = write_rows(project, [{"a": 0, "b": 0, "y": y} for y in (1, 2)])
    assert "simulator.seed" in project.agent("import", "demo", rows, status=2).stderr


FILTER = """\
A low-pass filter, fed a new normal voltage every microsecond
.option seed={{dice}}
V1 in 0 dc 0 trrandom(2 1u 0 {{a}} 0)
R1 in out 1k
C1 out 0 10n
.tran 0.1u 400u
.meas tran peak max v(out)
.end
"""


@pytest.mark.slow
def test_the_peak_of_noise_in_a_real_circuit_is_bounded(dice):
    program("ngspice")
    dice.write("filter.cir", FILTER)
    dice.edit('"normal", mean = 0, std = 1', '"lognormal", mean = 1, cov = 0.3')
    dice.simulator(
        'command = "ngspice -b filter.cir"\ntemplates = ["filter.cir"]\n'
        "outputs.y = { regex = '^peak\\s*=\\s*(\\S+)' }"
    )
    dice.edit("y < 0", "y > reserve")
    dice.edit("reserve = 3", "reserve = 1.4")
    dice.edit("runs = 12\ninitial = 10", "runs = 100\nbatch = 20")
    dice.edit('bound = "credible"', "")
    noise, kept = np.random.default_rng(0).normal(size=(20_000, 400)), np.exp(-0.1)
    peaks, spread = lfilter([1 - kept], [1, -kept], noise).max(1), np.log(1.09) ** 0.5
    result, truth = dice.run(), norm.sf(np.log(1.4 / peaks) / spread + spread / 2).mean()
    simulated = np.mean([row["y"] / row["a"] for row in dice.json("export", "demo")])
    assert simulated == pytest.approx(peaks.mean(), abs=3 * peaks.std() / 10)
    assert truth / 2 < result["estimate"] < 2 * truth
    assert truth < result["upper_bound"] < 4 * truth
    assert dice.json("verify", "demo", "--rerun", "2")["verified"]


@pytest.mark.slow
def test_new_questions_count_the_luck_of_the_seed(dice):
    dice.edit('python = "model.py:margin"\n', "")
    dice.edit("runs = 12\ninitial = 10", "runs = 120\nbatch = 20")
    dice.edit('bound = "credible"', "")
    dice.table("period", "events_per_year = 5")

    def truth(mean=0.0, std=1.0, reserve=3.0):
        return 1 - norm.cdf((reserve - mean) / (1 + std**2) ** 0.5) ** 5

    def holds(result, expected):
        assert expected / 2 < result["estimate"] < 2 * expected
        assert expected < result["upper_bound"] < 4 * expected

    result = agent.run("study.toml", simulator=margin).to_dict()
    holds(result, truth())
    assert not codes(result) & {"nondeterministic", "unused_input", "repeated_outputs"}
    holds(dice.json("bound", "demo", "--set", "a.mean=0.5"), truth(mean=0.5))
    holds(dice.json("bound", "demo", "--set", "a=1.5"), truth(1.5, 0))
    holds(dice.json("bound", "demo", "--when", "y < 0.5"), truth(reserve=2.5))
    advice = dice.json("advise", "demo", "--target", "0.04")
    assert {each["input"] for each in advice["changes"]} == {"a"}
    for each in advice["changes"]:
        assert 0.008 < truth(**{each["parameter"]: each["value"]}) < 0.04 * (2 - each["supported"])
    (point,) = dice.json("factors", "demo")["design_points"]
    assert [each["input"] for each in point["inputs"]] == ["a"]
    assert point["inputs"][0]["sensitivity_factor"] == pytest.approx(-(0.5**0.5), abs=0.12)
    assert "seed" in dice.agent("bound", "demo", "--set", "dice=4", status=2).stderr
    assert "which seeds fail" in dice.agent("audit", "demo", "--runs", "9", status=2).stderr
    dice.write("one.toml", "[period]\nevents_per_year = 1")
    result = dice.json("bound", "demo", "--given", "a > 1", "--inputs", "one.toml")
    both = integrate.quad(lambda a: norm.pdf(a) * norm.sf(3 - a), 1, 9)[0]
    holds(result, both / norm.sf(1))


@pytest.mark.slow
def test_the_chance_that_a_point_fails_is_over_all_seeds(dice):
    """The median run is safe at the first two points, and fails at the last."""
    dice.edit("runs = 12\ninitial = 10", "runs = 100\ninitial = 100")
    dice.edit("reserve = 3", "reserve = 1")
    dice.json("submit", "study.toml")
    loads = np.random.default_rng(0).normal(size=100).tolist()
    rows = [{"a": a, "dice": k, "y": margin(a, 1, k)} for k, a in enumerate(loads, 1)]
    dice.agent("import", "demo", write_rows(dice, rows))
    points = np.array([0, 0.5, 1.7])
    chances = agent.load("demo").predict({"a": points})["failure"]
    assert chances == pytest.approx(norm.cdf(points - 1), abs=0.1)
