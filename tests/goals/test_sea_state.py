"""The example of a random simulator and a return period, against quadrature."""

import re

import pytest

from tests import references
from tests.support import ROOT, codes

EVENTS = 2922


def stated():
    text = (ROOT / "examples/sea-state/study.toml").read_text()
    return float(re.search(r"true level is (\S+) m", text)[1])


def yearly(level):
    return 1 - (1 - references.sea_state(level)) ** EVENTS


def test_the_stated_level_comes_once_in_a_hundred_years():
    assert references.sea_state(stated()) * EVENTS == pytest.approx(1 / 100, rel=0.005)


@pytest.mark.slow
def test_the_example_bounds_the_crest_of_a_hundred_years(project):
    project.agent("init", "sea", "--example", "sea-state")
    study = project.folder / "sea/study.toml"
    study.write_text(study.read_text().replace("parallel = 2", "parallel = 2\nbatch = 10"))
    result = project.json("run", "sea/study.toml")
    found = result["solution"]
    assert found["estimate"] == pytest.approx(stated(), rel=0.04)
    assert stated() < found["safe"] < 1.15 * stated()
    assert found["probability"] == pytest.approx(yearly(stated()), rel=0.005)
    assert yearly(found["safe"]) < result["upper_bound"] <= found["probability"]
    assert (result["period"]["years"], result["period"]["events"]) == (1, EVENTS)
    assert codes(result) <= {"seed_extrapolation"}
    seeds = [row["wave_seed"] for row in project.json("export", "sea-state")]
    assert len(set(seeds)) == len(seeds)
    assert all(type(seed) is int for seed in seeds)
