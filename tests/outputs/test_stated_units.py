"""A table whose unit contradicts the study's is refused, however either is spelt."""

import pytest

import agent
from adapters.simulators import Crash
from adapters.units import contradict
from agent.config.loading.file import load
from agent.errors import InputError
from agent.service.external.results_file import read_results

SAME = (
    "MPa N/mm2|MPa N/mm²|MPA MPa|mpa MPa|KN kN|MM mm|metres m|Nm N·m|kNm kN*m|m/s m.s-1|°C degC|"
    "C °C|℃ Celsius|1/K 1/°C|W/(m*K) W/m/K|µm um|s sec|cfs ft^3/s|deg °|cycles Cycle|mm 1e-3m"
)
OTHER = (
    "mm m|MPa Pa|ksi MPa|mW MW|°C K|degF degC|deg rad|ms s|m/s km/h|kn m/s|% 1|N m|kEUR EUR|"
    "kg/m3 t/mm3|cfs m3/s|Nmm Nm|MM m|ms m/s"
)
STUDY = """
inputs.a = { distribution = "normal", mean = 0, std = 9, unit = "kN" }
simulator.outputs.y.unit = "m"
farm.kind = "external"
failure.when = "max(y) > 1"
budget.runs = 9
"""


@pytest.mark.parametrize(("pairs", "differ"), [(SAME, False), (OTHER, True)], ids=["same", "other"])
def test_units_are_compared_by_their_meaning(pairs, differ):
    found = {pair: contradict(*pair.split()) for pair in pairs.split("|")}
    assert found == dict.fromkeys(found, differ)


@pytest.fixture
def imported(project):
    study = load(project.write("study.toml", STUDY))
    return lambda text: read_results(project.write("runs", text), study, [])


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("a,y [mm]\n1,12.5\n", 'column "y .mm." is in mm, and the study has y in m'),
        ("a (N),y\n1,12.5\n", "is in N, and the study has a in kN"),
        ("a,y\nkN,mm\n1,12.5\n", "is in mm"),
        ("a y\n[kN] [ft]\n1 12.5\n", "is in ft"),
        ("#a y\n#kN cm\n1 12.5\n", "is in cm"),
        ("a,y[0] [m],y[1] [mm]\n1,2,3\n", r"has y\[1\] in m"),
        ("a,y [fathom]\n1,12.5\n", "is in fathom"),
        ('[{"a": 1, "y [mm]": 12.5}]', "is in mm"),
    ],
)
def test_an_import_in_another_unit_is_refused(imported, text, why):
    with pytest.raises(InputError, match=why):
        imported(text)


@pytest.mark.parametrize(
    "text",
    [
        "a [KN],y (metres)\n1,12.5\n",
        "a [-],y (measured)\n1,12.5\n",
        "a,y,time [s]\nload,sag,h\n1,12.5,3\n",
        "a [kN],y [m AOD]\n1,12.5\n",
    ],
)
def test_the_same_unit_or_a_remark_is_not(imported, text):
    assert imported(text)[0].numbers == {"a": 1, "y": 12.5}


def test_tell_refuses_it_too(project):
    study = agent.submit(project.write("study.toml", STUDY))
    with pytest.raises(InputError, match="is in mm"):
        study.tell([{"a": 1, "y [mm]": 12.5}])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("t [s],y [mm]\n0,1.5\n1,12.5\n", "y"),
        ("t [s],y [mm]\n0,1.5\n1,12.5\n", 2),
        ("t [s]   y [mm]\n0 1.5\n1 12.5\n", "y"),
        ("t y\n(s) (mm)\n0 1.5\n1 12.5\n", "y"),
        ("t y\ns mm\n0 1.5\n1 12.5\n", "y"),
        ("t y(mm)\n0 1.5\n1 12.5\n", 2),
    ],
)
def test_a_solvers_table_in_another_unit_is_a_crash(read, text, column):
    assert read(text, column=column) == read(text, column=column, unit="millimetres") == 12.5
    with pytest.raises(Crash, match="is in mm, and the study has it in m"):
        read(text, column=column, unit="m")


@pytest.mark.parametrize(("heading", "unit"), [("v(in)", "V"), ("m", "mm"), ("y [-]", "m")])
def test_a_solvers_name_is_not_taken_for_a_unit(read, heading, unit):
    assert read(f"t,{heading}\n0,1.5\n1,12.5\n", column=heading, unit=unit) == 12.5
