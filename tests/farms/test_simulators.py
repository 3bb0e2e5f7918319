"""Dakota drivers and UM-Bridge servers."""

import socket
import subprocess
import sys

import pytest

from benchmarks.servers import free_port, listening
from tests.support import wait_for

pytestmark = pytest.mark.usefixtures("light")

# By position and by tag, as drivers do.
DRIVER = """#!/bin/sh
awk 'NR == 2 {r = $1} $2 == "a" {a = $1} $2 == "b" {b = $1} $2 == "eval_id" {n = $1}
     END {printf "%.15e margin\\n %d\\n", r - a - b, n}' "$1" > "$2"
"""
SERVER = """
import functools, os, sys, aiohttp.web, umbridge

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [2, 1]
    def get_output_sizes(self, config): return [2]
    def supports_evaluate(self): return True
    def __call__(self, parameters, config):
        (a, b), (reserve,) = parameters
        if reserve == 4: raise ValueError
        if reserve == 6: os._exit(1)
        return [[reserve - a - b, float("nan") if reserve == 5 else a]]

aiohttp.web.run_app = functools.partial(aiohttp.web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


@pytest.fixture
def dakota(project):
    project.write("driver", DRIVER).chmod(0o755)
    project.edit("reserve = 3\n", "")
    project.setting("inputs", "reserve = 3.0")
    project.simulator('dakota = "./driver"\nresponses = ["y", "number"]')
    return project


def test_a_dakota_driver_runs_unchanged(dakota):
    assert dakota.run()["runs"]["done"] == 8
    for row in dakota.json("export", "demo"):
        assert (row["y"], row["number"]) == pytest.approx((3 - row["a"] - row["b"], row["run"]))
    lines = next(dakota.folder.glob("runs/demo/0007*/params.in")).read_text().splitlines()
    assert lines[:2] == [f"{'3':>43} variables", f"{'3.000000000000000e+00':>43} reserve"]
    assert " ".join(" ".join(lines[4:]).split()) == (
        "2 functions 1 ASV_1:y 1 ASV_2:number 3 derivative_variables 1 DVV_1:reserve 2 DVV_2:a "
        "3 DVV_3:b 0 analysis_components 7 eval_id 0 metadata"
    )


@pytest.mark.parametrize(
    ("results", "why"),
    [
        ("FAIL", "the driver wrote 'FAIL'"),
        ("1.5 y", "has 1 numbers"),
        ("1 2 3", "has 3 numbers"),
        ("nan y 2", '"y" is not a finite number'),
        ("1,5 2", '"y" is not a finite number'),
    ],
)
def test_bad_dakota_results_are_a_crash(dakota, results, why):
    dakota.write("driver", f"#!/bin/sh\necho '{results}' > $2")
    assert why in dakota.agent("check", "study.toml", status=1).stderr


@pytest.fixture
def umbridge(project):
    """Starts the server."""
    port = free_port()
    project.simulator(f'umbridge = "http://127.0.0.1:{port}"\nresponses = ["y", "echo"]')

    def start():
        command = [sys.executable, "-c", SERVER, str(port)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        project.processes.append(subprocess.Popen(command, start_new_session=True, **quiet))
        wait_for(lambda: listening(port))

    return start


def test_a_server_that_is_down_is_waited_for_and_costs_nothing(project, umbridge):
    project.setting("simulator", "retries = 0")
    project.json("submit", "study.toml")
    agent = project.start("resume", "demo")
    assert "does not answer" in wait_for(lambda: project.status()["waiting"])
    umbridge()
    assert agent.wait(timeout=120) == 0
    rows = project.json("export", "demo")
    assert [(r["y"], r["echo"]) for r in rows] == [(3 - r["a"] - r["b"], r["a"]) for r in rows]
    assert len(rows) == 8


def test_what_a_server_gets_wrong_is_named(project, umbridge):
    umbridge()
    for old, new, why in [
        ("reserve = 3", "reserve = 4", "answered 500"),
        ("reserve = 4", "reserve = 5", '"echo" is not a finite number'),
        ("reserve = 5", "reserve = 6\nmore = 1", "takes 3 numbers, and [inputs] has 4"),
        ("more = 1\n\n[simulator]", '[simulator]\nmodel = "x"', "server's: ['forward']"),
        ('"x"', '"forward"', "dropped the call"),
    ]:
        project.edit(old, new)
        assert why in project.agent("check", "study.toml", status=1).stderr


def test_a_server_that_hangs_is_no_time_out_of_the_run(project):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        project.simulator(f'umbridge = "http://127.0.0.1:{silent.getsockname()[1]}"\ntimeout = 3')
        assert "does not answer" in project.agent("check", "study.toml", status=1).stderr
