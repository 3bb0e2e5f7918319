import json
import math

import numpy as np
import pytest

import agent
from adapters.folder import RunFolder
from agent.config.loading.file import from_tables
from agent.errors import InputError
from agent.problem.dependence.copula import mixing

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
VECTOR = UNIT | {"size": 3}
POINT = {"v[0]": 0.5, "v[1]": -1.0, "v[2]": 2.25, "a": 4.0}
OUTSIDE = {"farm": {"kind": "external"}, "simulator": {}}


def tables_of(v=VECTOR, when="y < 0", **tables):
    return {
        "name": "vectors",
        "seed": 1,
        "inputs": {"n": 2, "v": v, "a": UNIT},
        "simulator": {"command": "cat deck", "templates": ["deck"]},
        "failure": {"when": when},
        "budget": {"runs": 20},
    } | tables


def study_of(folder, deck="{{v}} {{a}} {{n}}", **tables):
    (folder / "deck").write_text(deck)
    return from_tables(tables_of(**tables), folder, "study", None)


def filled(study):
    study.fill(folder := RunFolder(study.folder / "run"), POINT, 1)
    return folder


def field(places, **keys):
    return UNIT | {"field": {"places": places, "length": 2.0} | keys}


def test_templates_write_one_entry_or_all(tmp_path):
    study = study_of(tmp_path, "{{v[1]}}|{{ v[2]:.3f }}|{{v}}|{{v:fit6}}|{{n}}{{a}}")
    written = (filled(study).path / "deck").read_text()
    assert written == "-1.0|2.250|0.5 -1.0 2.25|0.5000 -1.000 2.2500|24.0"
    assert study.marginals["v[0]"].written(0.123456) == 0.123


def test_an_index_is_the_solvers_own_in_a_study_with_no_vector(tmp_path):
    study = study_of(tmp_path, "{{v}} {{ data[0] }}", v=1.5)
    assert (filled(study).path / "deck").read_text() == "1.5 {{ data[0] }}"


def test_counting_from_one_is_noticed(tmp_path):
    (note,) = study_of(tmp_path, "{{v[1]}} {{v[2]}} {{a}} {{n}}").notes
    assert "No template has {{v[0]}}" in note


def test_each_kind_of_simulator_gets_the_entries(tmp_path):
    (tmp_path / "model.py").write_text("def f(n, v, a): return 0")
    kinds = {
        "python": {"python": "model.py:f"},
        "umbridge": {"umbridge": "http://127.0.0.1:4242", "responses": ["y"]},
        "dakota": {"dakota": "true", "responses": ["y"], "format": "json"},
    }
    folders = {}
    for kind, simulator in kinds.items():
        folders[kind] = RunFolder(tmp_path / kind)
        study_of(tmp_path, simulator=simulator).fill(folders[kind], POINT, 1)
    calls = {k: json.loads(folders[k].own("call.json").read_text()) for k in ("python", "umbridge")}
    assert calls["python"]["values"] == {"n": 2, "v": [0.5, -1.0, 2.25], "a": 4.0}
    assert calls["umbridge"]["values"] == [2, 0.5, -1.0, 2.25, 4.0]
    variables = json.loads((folders["dakota"].path / "params.in").read_text())["variables"]
    assert {each["label"]: each["value"] for each in variables} == {"n": 2, **POINT}


def test_the_condition_sees_an_array(tmp_path):
    study = study_of(tmp_path, when="y < v[1] or max(abs(v)) * n > y")
    assert study.margins(POINT, {"y": 10}) == [11, 5.5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deck": "{{v[3]}}"}, "{{v[3]}} is out of range: v has 3 entries, 0 to 2"),
        ({"deck": "{{a[0]}}"}, "a is one value"),
        ({"when": "y < v[3]"}, '"v[3]" is out of range'),
        ({"when": "y < v"}, "compares a whole array"),
        ({"v": UNIT | {"size": 1000}}, "1001 are uncertain"),
        ({"v": UNIT | {"size": 10**12}}, "the limit is 1000"),
        ({"v": UNIT | {"size": 2.5}}, "inputs.v: size must be a whole number"),
        ({"v": UNIT | {"unit": 3}}, "inputs.v: unit must be text"),
        ({"v": field([0, 1]) | {"size": 3}}, "size is 3, and the field has 2 places"),
        ({"v": field("absent.csv")}, "inputs.v: field: places: absent.csv: cannot be read"),
        ({"v": field([[0, 1], [2]])}, "inputs.v: field: places[1] is [2]"),
        ({"v": field([0, 1], length=[1, 2])}, "length must be a positive number"),
        ({"v": field([0, 1], kernel="exponental")}, 'Did you mean "exponential"?'),
        ({"correlation": [{"between": ["v", "a"], "spearman": 0.5}]}, "from v[0] to v[2]"),
    ],
)
def test_mistakes_are_named_alone(tmp_path, changes, message):
    with pytest.raises(InputError) as raised:
        study_of(tmp_path, **changes)
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n1.5,2\n",
        "element;Y [m];X [m];volume\n1;0;0;7\n2;2;1,5;7\n",
        "id\teast\tnorth\n1\t0\t0\n2\t1.5\t2\n",
        "0.0e+00 0.0e+00\n1.5e+00 2.0e+00\n",
        "0.0,0.0\r\n1.5,2.0\r\n",
        '[{"x": 0, "y": 0}, {"x": 1.5, "y": 2}]',
    ],
)
def test_places_are_read_from_a_table(tmp_path, text):
    (tmp_path / "places").write_text(text)
    study = study_of(tmp_path, v=field("places"))
    assert study.spec.inputs["v"]["field"]["places"] == [[0, 0], [1.5, 2]]


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [("exponential", math.exp(-1.25)), ("gaussian", math.exp(-(1.25**2))), ("matern32", 0.36317)],
)
def test_a_field_has_its_kernels_correlation(tmp_path, kernel, expected):
    places = [[0, 0], [1.5, 4], [1.5, 4]]
    study = study_of(tmp_path, v=field(places, kernel=kernel, length=[2, 4]))
    root = mixing(list(study.marginals), study.correlations)
    wanted = np.eye(4)
    wanted[:3, :3] = [[1, expected, expected], [expected, 1, 1], [expected, 1, 1]]
    assert root @ root.T == pytest.approx(wanted, abs=1e-5)


def test_like_inputs_share_one_marginal(tmp_path):
    inputs = {f"x{i}": UNIT | {"description": str(i)} for i in range(500)}
    study = study_of(tmp_path, inputs=inputs | {"v": UNIT | {"size": 500}}, **OUTSIDE)
    assert len(study.marginals) == 1000
    assert len(set(study.marginals.values())) == 1


def test_vectors_go_out_and_come_back(project):
    study = agent.submit(tables_of(**OUTSIDE))
    first, second = study.ask(2)
    assert list(first) == ["ticket", "n", "v", "a"]
    assert len(first["v"]) == 3
    study.tell([first | {"y": 1.0}, {"v": [0.5, -1, 2.25], "a": 4, "y": 2.0}])
    asked = project.agent("ask", "vectors", "--open").stdout.splitlines()
    assert asked[0] == "ticket,n,v[0],v[1],v[2],a"
    project.write("answers.csv", f"{asked[0]},y\n{asked[1]},3\n")
    project.agent("import", "vectors", "answers.csv")
    done = [row for row in study.runs() if row["state"] == "done"]
    assert [row["v[1]"] for row in done] == [first["v"][1], second["v"][1], -1]
    assert list(done[0]) == ["run", "state", *POINT, "y"]
    assert (2.25,) in project.sql("SELECT value FROM run_values WHERE name = 'v[2]'")


def test_an_outputs_unit_is_shown(project):
    project.write("deck", "{{v}} {{a}} {{n}}")
    tables = tables_of()
    tables["simulator"]["outputs"] = {"y": {"unit": "mm", "description": "sag"}}
    assert "<code>y</code> [mm]" in agent.submit(tables).report()


def test_the_texts_may_change_and_stay_text(project):
    project.table("farm", 'kind = "external"')
    project.agent("submit", "study.toml")
    project.edit("seed = 7", 'seed = 7\ntitle = "<b>Bracket</b>"\nauthor = "Loads"')
    project.edit("std = 1", 'std = 1, unit = "<kN>", description = "gust & snow"')
    project.table("simulator.outputs", 'y = { unit = "<mm>" }')
    project.run()
    page = agent.load("demo").report()
    assert "[&lt;mm&gt;]" in page
    for text in ("<h1>&lt;b&gt;Bracket", "by Loads", "[&lt;kN&gt;]", "gust &amp; snow"):
        assert text in page
