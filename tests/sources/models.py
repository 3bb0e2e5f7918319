"""A study folder whose simulator has a fine and a coarse mesh, and logs its calls of both."""

import textwrap

from scipy.stats import norm

from tests.support import Project

TRUTH = norm.sf(3)

MODEL = """\
import os, sys, time
from pathlib import Path

HERE = Path(__file__).parent

def margin(a, b, reserve, mesh):
    with open(HERE / "calls.log", "a") as log:
        log.write(f"{{a!r}} {{b!r}} {{os.getpid()}} {{mesh}}\\n")
    while (HERE / f"hold-{{mesh}}").exists():
        time.sleep(0.01)
    y = reserve - (a + b) / 2**0.5
    y = y if mesh == "fine" else 1.1 * y + 0.6 + 0.05 * a
{body}
    return y
"""


class TwoModels(Project):
    def __init__(self, folder):
        super().__init__(folder)
        self.setting("inputs", 'mesh = "fine"')
        self.edit("runs = 8\ninitial = 5", "runs = 7\ninitial = 4")
        self.table("cheap.coarse", 'inputs = { mesh = "coarse" }\nruns = 9\ncost = 0.05')

    def model(self, body=""):
        self.write("model.py", MODEL.format(body=textwrap.indent(textwrap.dedent(body), "    ")))

    def stop(self):
        for hold in self.folder.glob("hold-*"):
            hold.unlink()
        super().stop()

    def calls(self, mesh="fine"):
        return [(float(a), float(b)) for a, b, _, each in self.log() if each == mesh]

    def points(self, *options, name="demo"):
        return [(row["a"], row["b"]) for row in self.json("export", name, *options)]

    def states(self, *options):
        return [row["state"] for row in self.json("export", "demo", *options)]

    def assert_each_run_was_made_once(self, *options):
        for mesh, source in ("fine", []), ("coarse", ["--source", "coarse"]):
            assert sorted(self.calls(mesh)) == sorted(set(self.points(*source, *options)))
            assert set(self.states(*source, *options)) == {"done"}


def source(result, name):
    (found,) = (each for each in result["sources"] if each["name"] == name)
    return found
