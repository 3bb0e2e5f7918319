"""The example with a coarse mesh, a revision and a design, on the real CalculiX."""

import re

import pytest

from tests import references
from tests.sources import arm
from tests.support import program

pytestmark = pytest.mark.slow


@pytest.fixture
def example(project):
    """With one slot, so that a study repeats exactly."""
    program("ccx")
    project.agent("init", "arm", "--example", "two-meshes")
    for path in (project.folder / "arm").glob("*.toml"):
        path.write_text(path.read_text().replace("parallel = 2", "parallel = 1"))
    return project


def stated(file, before):
    return float(re.search(rf"{before} ([\d.e-]+\d)", (arm.EXAMPLE / file).read_text())[1])


def test_the_coarse_mesh_guides_and_the_revision_learns_from_the_fine_one(example, tmp_path):
    values = {"thickness": 8, "young": 210e3, "load": 2000}
    by_hand = arm.beam_theory(70, 30, **values)
    assert arm.sag(tmp_path, 70, 30, 16, pull=0, **values) == pytest.approx(by_hand, rel=0.01)
    truth, coarse = (arm.probability(tmp_path, 70, 30, 8, elements) for elements in (16, 2))
    assert references.stated("two-meshes") == pytest.approx(truth, rel=1e-3)
    assert stated("study.toml", "would give") == pytest.approx(coarse, rel=0.03)

    a = example.json("run", "arm/study.toml")
    assert (a["verdict"], a["warnings"]) == ("unsafe", [])
    assert coarse < 1e-4 < a["lower_bound"] < truth < a["upper_bound"] < 2 * truth
    assert [(each["name"], each["used"]) for each in a["sources"]] == [("coarse", True)]
    assert a["runs"]["done"] < a["sources"][0]["runs"]

    truth = arm.probability(tmp_path, 75, 30, 8)
    assert stated("revision-b.toml", "true probability is") == pytest.approx(truth, rel=1e-3)
    b = example.json("run", "arm/revision-b.toml")
    assert b["verdict"] == "safe"
    assert truth < b["upper_bound"] < 1e-4
    earlier = {"name": "arm-a", "kind": "earlier", "runs": a["runs"]["done"], "used": True}
    assert b["sources"] == [earlier]


def test_the_design_is_safe_and_near_the_lightest(example, tmp_path):
    least = stated("design.toml", "least mass is")
    assert least == pytest.approx(400 * (71.9 + 43) / 2 * 5.99 * 7.85e-6, rel=1e-3)
    assert arm.probability(tmp_path, 71.9, 43, 5.99) == pytest.approx(1e-4, rel=0.05)

    result = example.json("run", "arm/design.toml")
    design, values = result["design"], result["design"]["values"]
    assert design["safe"]
    assert values["root"] <= 12 * values["plate"]
    assert arm.probability(tmp_path, **values) < result["upper_bound"] <= 1e-4
    assert design["objective"] < 1.02 * least
    assert [(each["name"], each["used"]) for each in result["sources"]] == [("coarse", True)]
