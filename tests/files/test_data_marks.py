"""Test data and operating points, as they come from a logger, an agency or a colleague."""

import numpy as np
import pytest

from adapters.sheets.values import Line
from agent.config.inputs.missing_data import suspected_marks
from agent.config.loading.file import load
from agent.errors import InputError
from agent.service.external.row_states import CRASHED, says

WAVES = [2.0, 2.4, 3.4, 2.9, 2.2, 3.1]
PEAKS = (
    "# U.S. Geological Survey\n#  peak_va  Annual peak streamflow value in cfs\n#\n"
    "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\n"
    + "".join(f"USGS\t01594440\t199{k}-03-04\t{v}\t{'5' * (k % 2)}\n" for k, v in enumerate(WAVES))
)


def table(*extra, heading="hs"):
    cells = [*WAVES[:2], *extra, *WAVES[2:]]
    return f"day;{heading}\n" + "".join(f"{k};{cell}\n" for k, cell in enumerate(cells, 10))


@pytest.fixture
def fitted(project):
    text = (project.folder / "study.toml").read_text()

    def fitted(content, keys="column = 2", unit="m"):
        project.write("data", content)
        entry = f'"gumbel", unit = "{unit}", data = {{ file = "data", {keys} }}'
        study = load(
            project.write("study.toml", text.replace('"normal", mean = 0, std = 1', entry, 1))
        )
        study.check_new()
        assert study.spec.inputs["a"]["data"] == WAVES
        return study.notes

    return fitted


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        (["99.00", "99.00"], "99"),
        (["-999"], "-999"),
        (["999.9", "-99"], "-99, 999.9"),
        (["9.96921e36"], "9.96921e+36"),
        (["-32768"], "-32768"),
        (["88.8", "88.8"], "88.8"),
        (["NaN"], '"NaN"'),
        (["#N/A"], '"#N/A"'),
    ],
)
def test_a_mark_for_no_value_is_refused_until_it_is_declared(fitted, cells, missing):
    with pytest.raises(InputError) as refusal:
        fitted(table(*cells))
    assert f"missing = [{missing}]" in str(refusal.value)
    (note,) = fitted(table(*cells), f"column = 2, missing = [{missing}]")
    assert f"left out as missing: {len(cells)}. 6 remain" in note


def test_a_word_may_be_a_mark(fitted):
    assert fitted(table("MM"), 'column = "hs", missing = ["MM"]')


def test_sound_data_are_not_suspected():
    random = np.random.default_rng(0)
    samples = [
        *(random.lognormal(3, 1, 30).round(1) for _ in range(200)),
        *(random.normal(99, 4, 12).round() for _ in range(200)),
        *(random.gumbel(900, 60, 8).round() for _ in range(200)),
        *(random.exponential(3, 40).round() for _ in range(200)),
    ]
    assert [each for each in samples if suspected_marks(each.tolist())] == []


def test_a_study_that_has_begun_is_only_told(project):
    project.write("data", table("99"))
    project.edit('"normal", mean = 0, std = 1', '"normal", data = { file = "data", column = 2 }')
    assert "missing = [99]" in project.agent("submit", "study.toml", status=2).stderr
    project.edit("column = 2", "column = 2, missing = []")
    project.agent("submit", "study.toml", "--paused")
    project.edit(", missing = []", "")
    project.agent("submit", "study.toml", "--paused")
    assert "missing = [99]" in load(project.folder).notes[0]


@pytest.mark.parametrize("keys", ['column = "peak_va"', "column = 4"])
@pytest.mark.parametrize(
    "text",
    [PEAKS, PEAKS.replace("\n", "\r\n"), PEAKS.replace("\t", ","), PEAKS.replace("8s", '"8s"')],
)
def test_the_peaks_of_the_usgs_are_read(fitted, text, keys):
    assert fitted(text, keys) == []


@pytest.mark.parametrize("heading", ["hs [ft]", "hs(cm)", "hs_ft", "height in mm"])
def test_data_in_another_unit_are_refused(fitted, heading):
    with pytest.raises(InputError, match="and the study has a in m"):
        fitted(table(heading=heading))
    assert fitted(table(heading=heading), unit=heading.rstrip("])")[-2:]) == []


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("reserve", ["1km", "2km"]),
        ("Reserve", ["low", "high"]),
        ("depth", ["1/2", "3/4"]),
        ("other", ["4.7k", "10k"]),
        ("other", ["1km", "500m"]),
    ],
)
def test_a_sweeps_variable_is_not_taken_for_a_remark(project, heading, cells):
    project.write("model.py", "def margin(a, b, reserve, h, depth=1): return 1")
    project.table("sweep", 'file = "points.csv"')
    project.write("points.csv", "h,case,site\n1,1a,north\n2,1b,south\n")
    assert load(project.folder).notes == []
    project.write("points.csv", f"h,{heading}\n1,{cells[0]}\n2,{cells[1]}\n")
    assert f'"{heading}" has' in project.agent("submit", "study.toml", status=2).stderr


def test_nor_is_it_swept_beside_the_constant_that_it_misspells(project):
    project.write("model.py", "def margin(**inputs): return 1")
    project.table("sweep", 'file = "points.csv"')
    project.write("points.csv", "RESERVE\n1\n2\n")
    assert 'not the input "reserve"' in project.agent("submit", "study.toml", status=2).stderr


@pytest.mark.parametrize(
    "state", ["\x1b[31mcrashed\x1b[0m", "crashed\0", "[ERROR]", "\u274c Timeout"]
)
def test_a_state_is_known_through_its_decoration(state):
    assert says(Line("", {}, {"state": state}), CRASHED)
