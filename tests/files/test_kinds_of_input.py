"""Discrete, fitted and dependent inputs, from the study file to the solver and back."""

import pytest

import agent
from adapters.folder import RunFolder
from adapters.simulators import Crash
from agent.config.loading.file import from_tables
from agent.details import Details
from agent.errors import InputError
from agent.policy.warnings.inputs import about_inputs
from agent.result import FailurePoint

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
DATA = [351, 362, 340, 377, 358, 349, 391, 366, 355, 346]
INPUTS = {
    "x": UNIT,
    "grade": {
        "distribution": "discrete",
        "values": ["in", "S355", "304"],
        "weights": [0.1, 0.8, 0.1],
    },
    "cracks": {"distribution": "scipy.poisson", "mu": 2},
    "solver": "implicit",
}
POINT = {"x": 0.5, "grade": 1.0, "cracks": 3.0}


def tables_of(when="y < 0", runs=20, correlation=None, **inputs):
    return {
        "name": "kinds",
        "seed": 1,
        "inputs": INPUTS | inputs,
        "correlation": correlation,
        "failure": {"when": when},
        "budget": {"runs": runs},
        "farm": {"kind": "external"},
    }


def study_of(folder, deck=None, **changes):
    tables = tables_of(**changes)
    if deck:
        (folder / "deck").write_text(deck)
        tables |= {"simulator": {"command": "cat deck", "templates": ["deck"]}, "farm": {}}
    return from_tables(tables, folder, "study", None)


def law(name, **given):
    return {"z": {"distribution": name, **given}}


def pair(copula, first="x", second="z", spearman=0.5, **more):
    return {"between": [first, second], "spearman": spearman, "copula": copula, **more}


def test_the_solver_gets_words_and_integers(tmp_path):
    study = study_of(
        tmp_path,
        "{{grade:<6}}|{{cracks}} {{cracks:3d}} {{solver}} {{z}}",
        **law("discrete", values=[1, 1.5]),
    )
    study.check_formats()
    study.fill(folder := RunFolder(tmp_path / "run"), POINT | {"z": 1.0}, 1)
    assert (folder.path / "deck").read_text() == "S355  |3   3 implicit 1.0"


def test_a_format_may_not_round_a_discrete_value(tmp_path):
    with pytest.raises(InputError, match=r"cannot write the value 1\.25"):
        study_of(tmp_path, "{{z:.1f}}", **law("discrete", values=[1, 1.25])).check_formats()


@pytest.mark.parametrize(
    ("when", "fails"),
    [
        ("grade == 'S355' AND y < 2", True),
        ('"in" == grade or y < 0', False),
        ("grade != 'in' and cracks == 3 and y == 1", True),
        ("solver != 'implicit' or y != 1", False),
    ],
)
def test_equality_compares_words_counts_and_flags(tmp_path, when, fails):
    study = study_of(tmp_path, when=when)
    assert study.condition.fails(study.margins(POINT, {"y": 1.0})) == fails


def test_a_flag_may_stand_beside_an_array(tmp_path):
    study = study_of(tmp_path, when="max(s) > 3 or y == 0")
    worst, flag = study.parts(POINT, {"s": [1.0, 2.0], "y": 1.0})
    assert (worst.margins.tolist(), flag) == ([2, 1], None)


def test_a_smooth_output_is_no_flag(tmp_path):
    with pytest.raises(Crash, match=r"needs a flag or a count, and y is 0\.37"):
        study_of(tmp_path, when="y == 0").margins(POINT, {"y": 0.37})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (law("discrete", values=[1, 2], weights=[0.5, 0.4]), "add up to 0.9"),
        (law("discrete", values=[1, 2], weights=[1]), "weights must be 2 numbers"),
        (law("discrete", values=[1, "a"]), "all numbers or all words"),
        (law("discrete", values=[1, 1.0]), "one value twice"),
        (law("scipy.zipf", a=2), "Add truncate"),
        (law("lognormal", quantiles=[[0.1, -1], [0.9, 2]]), "no lognormal distribution has"),
        (law("normal", quantiles=[[0.1, 2], [0.9, 1]]), "a higher probability needs a higher"),
        (law("normal", quantiles=[[0.1, 1], [0.5, 2], [0.9, 9]]), "that of 0.5 at 5, not 2"),
        (law("normal", quantiles=[[10, 1], [90, 2]]), "a probability between 0 and 1"),
        (law("normal", data=DATA[:4]), "from 5 to 10,000 data, got 4"),
        (law("normal", data=DATA, size=2), "a vector cannot be fitted"),
        (law("weibull", data=[0, *DATA]), "is positive, and the data have 0"),
        (law("normal", data={"file": "absent.csv"}), "inputs.z: data: absent.csv: cannot be read"),
        (law("normal", mean="x2", std=1), 'inputs.z: mean: "x2" is no input'),
        (law("normal", mean="grade", std=1), '"grade" is a word'),
        (law("normal", mean="max(x)", std=1), "needs two or more arguments"),
        (law("normal", mean=0, std="1 + x / 6"), "std must be positive"),
        (law("normal", mean="sqrt(5 + x)", std=1), "at x = -5.0"),
        (law("uniform", low="cracks", high=10), "low must be below high"),
        (
            law("normal", mean="w", std=1) | {"w": UNIT | {"mean": "z"}},
            "depends on w, which depends on z. Break the circle",
        ),
        ({"z": "normal(0, 1)"}, "a word in quotes"),
        ({"z": "1.5"}, "a finite number without quotes"),
        ({"when": "y < 0 or x == 0"}, "x is continuous"),
        ({"when": "y < 0 or grade == 'S335'"}, 'Did you mean "S355"?'),
        ({"when": "y < 0 or grade == S355"}, "Put a word in quotes"),
        ({"when": "y < 0 or grade == 1"}, "grade is a word"),
        ({"when": "y < solver"}, '"solver" is a word'),
        ({"z": UNIT, "correlation": [pair("gumbel", spearman=-0.3)]}, "between 0.000 and"),
        ({"z": UNIT, "correlation": [pair("student")]}, "freedom"),
        ({"z": UNIT, "correlation": [pair("gumbel"), pair(None, "cracks")]}, "one copula"),
        ({"correlation": [pair(None, "x", "grade")]}, '"grade" has words'),
        ({"z": UNIT | {"mean": "x"}, "correlation": [pair(None)]}, "cannot be correlated too"),
        ({"x": 1, "cracks": 2}, "only 3 combinations"),
    ],
)
def test_mistakes_are_named_alone(tmp_path, changes, message):
    with pytest.raises(InputError) as raised:
        study_of(tmp_path, **changes)
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            "Tensile tests\nno;fy [MPa];fu\n" + "".join(f"7;{v},0;9\n" for v in DATA) + "8;;9\n",
            "fy",
        ),
        ("".join(f"{v}\n" for v in DATA), None),
        ("".join(f"1.5 {v}\n" for v in DATA), 2),
    ],
)
def test_data_are_read_from_a_table(tmp_path, text, column):
    (tmp_path / "tests.csv").write_text(text)
    study = study_of(tmp_path, **law("normal", data={"file": "tests.csv", "column": column}))
    assert study.spec.inputs["z"]["data"] == DATA


def test_check_shows_the_fit(project):
    project.table("farm", 'kind = "external"')
    project.edit('"normal", mean = 0, std = 1', f'"normal", data = {DATA}')
    shown = project.agent("check", "study.toml").stdout
    assert "a is fitted to 10 data from 340 to 391" in shown
    assert "They agree with the normal distribution" in shown


@pytest.mark.parametrize(
    ("z", "grades", "codes"),
    [(335, [0, 1, 2], []), (300, [0, 1, 2], ["few_data"]), (335, [0, 1], ["extrapolation"])],
)
def test_failure_beyond_the_data_or_an_untried_word_is_warned_of(tmp_path, z, grades, codes):
    study = study_of(tmp_path, **law("normal", data=DATA))
    details = Details(failure_points=[FailurePoint(POINT | {"z": z}, 1.0, 4.0)])
    found = about_inputs(study.marginals, [POINT | {"grade": each} for each in grades], details)
    assert [each.code for each in found] == codes


def test_each_point_of_a_sweep_has_its_own_law(tmp_path):
    tables = tables_of(**law("normal", mean="2 * size", std=1))
    sweep = from_tables(tables | {"sweep": {"values": {"size": [1, 4]}}}, tmp_path, "study", None)
    assert [each.marginals["z"].moments()[0] for each in sweep.points()] == [2, 8]


def test_words_go_out_and_come_back(project):
    study = agent.submit(tables_of())
    (first,) = study.ask()
    assert first["grade"] in INPUTS["grade"]["values"]
    assert (type(first["cracks"]), first["solver"]) == (int, "implicit")
    study.tell([first | {"y": 1}, {"x": 0, "grade": 304, "cracks": 1, "y": 2}])
    project.agent("export", "kinds", "-o", "runs.csv")
    assert ",done,0.0,304,1,2.0" in (project.folder / "runs.csv").read_text()
    other = agent.submit(tables_of() | {"name": "other"})
    project.agent("import", "other", "runs.csv")
    assert other.runs() == study.runs()
    for wrong, message in [
        ({"grade": "S275"}, "never 'S275'"),
        ({"solver": "fast"}, "constant is"),
    ]:
        with pytest.raises(InputError, match=message):
            study.tell([{"x": 1, "grade": "in", "cracks": 1, "y": 2} | wrong])


def test_a_prediction_takes_words(project):
    reserves = {"in": 1, "S355": 2, "304": 3}
    study = agent.submit(tables_of(runs=30, cracks=2))
    study.tell(
        {"x": x, "grade": grade, "y": reserve - x}
        for grade, reserve in reserves.items()
        for x in (-2, 0, 2)
    )
    asked = {"x": 0.5, "grade": ["304", "in"], "solver": "implicit"}
    assert study.predict(asked)["margins"]["y < 0"]["median"] == pytest.approx([2.5, 0.5], abs=0.1)
    with pytest.raises(InputError, match='Did you mean "S355"'):
        study.predict(asked | {"grade": "S335"})


@pytest.mark.parametrize(
    ("grade", "message"),
    [
        ("S355", "Give the other values tiny weights"),
        ({"distribution": "discrete", "values": ["S355"]}, "tiny weights"),
        (INPUTS["grade"] | {"weights": [0, 1, 0]}, "tiny weights"),
        (INPUTS["grade"] | {"values": ["S355", "in", "304"]}, "in the order in, S355, 304"),
    ],
)
def test_a_new_question_about_one_word_is_told_how_to_ask(project, grade, message):
    with pytest.raises(InputError, match=message):
        agent.submit(tables_of()).bound(inputs={"grade": grade})
