"""Mistakes in the keys of seeds, periods and designs; and names that those keys leave free."""

import pytest

from agent.config.loading.file import load
from agent.errors import InputError
from tests.goals import test_design_studies as designs
from tests.goals import test_seeds as seeds

TARGET, PLATE = "probability = 0.01", "plate = { values = [1, 2, 3] }"
OF_DESIGNS = [
    ("years = 10\n", "years = 0.01\n", "period: must hold from 1 to 1e+12 events"),
    ("years = 10\n", 'lasting = ["lod"]\n', 'Did you mean "load"?'),
    ("years = 10\n", 'lasting = ["nominal"]\n', '"nominal" is no uncertain input'),
    ("events_per_year = 10\n", "", "period.events_per_year: is missing"),
    (TARGET, "return_period = 0.05", "must be longer than one event, which is 0.1 years"),
    (TARGET, "return_perod = 50", 'Did you mean "return_period"?'),
    (TARGET, 'reliability_index = "3"', "expected a number without quotes"),
    (TARGET, f"{TARGET}\nreliability_index = 3", "give only one of"),
    ("minimise", "maximise", "Minimise its negative"),
    ("nominal + 2.5 * plate", "y", 'design.minimise: "y" is no variable or constant'),
    ("nominal <= 1.9 * plate", "plate > 5", "designs across the ranges meets these"),
    ("[design.variables]", "[design.variable]", 'Did you mean "variables"?'),
    (PLATE, "plate = [1, 2, 3]", "plate must be a range such as"),
    (PLATE, f"{PLATE}\nload = [1, 2]", 'give it mean = "load_mean"'),
    ("[method]", "[stop]\nlimit = 0.1", "stop: does not go with [design]"),
]
OF_SEEDS = [
    ('seed = "dice"', "seed = 3", "simulator.seed: expected text in quotes"),
    ('seed = "dice"', 'seed = "di ce"', "needs a name of letters"),
    ("y < 0", "y < dice", '"dice" is the seed'),
    ("runs = 12", "runs = 20\naudit = 3", "nobody knows which seeds fail"),
    ("[method]", "[stop]\nreturn_period = 50\n[method]", "needs [period]"),
    ("[method]", "[period]\nevents_per_year = 1e9\n[stop]\nlimit = 1e-8\n[method]", "1e-17"),
    ("[method]", '[cheap.c]\nsimulator.seed = "dice2"\n[method]', "must be as in [simulator]"),
]


@pytest.mark.parametrize(
    ("study", "old", "new", "words"),
    [
        *(pytest.param(designs.STUDY, *each, id=each[2]) for each in OF_DESIGNS),
        *(pytest.param(seeds.STUDY, *each, id=each[2]) for each in OF_SEEDS),
    ],
)
def test_a_mistake_is_named_once(project, study, old, new, words):
    project.write("solve.sh", designs.SOLVER)
    project.write("model.py", seeds.MODEL.replace("reserve, dice", "reserve, dice=1, **others"))
    path = project.write("study.toml", study)
    project.edit(old, new)
    with pytest.raises(InputError) as refusal:
        load(path)
    assert words in str(refusal.value)
    assert "unknown key. It belongs" not in str(refusal.value)


@pytest.mark.usefixtures("light")
@pytest.mark.parametrize("names", [("seed", "period", "cost"), ("cost", "design", "seed")])
def test_inputs_and_outputs_keep_the_names_of_the_new_keys(project, names):
    a, b, y = names
    project.write("model.py", f"def margin({a}, {b}, reserve):\n return {{{y!r}: 3 - {a} - {b}}}")
    for old, new in [("a = {", f"{a} = {{"), ("b = {", f"{b} = {{"), ("y < 0", f"{y} < 0")]:
        project.edit(old, new)
    project.table("period", f'events_per_year = 1\nlasting = ["{a}", "{b}"]')
    result = project.run()
    assert result["lower_bound"] < 0.01695 < result["upper_bound"]
    assert all(row[y] == 3 - row[a] - row[b] for row in project.json("export", "demo"))
    project.agent("export", "demo", "-o", "runs.csv")
    assert project.json("import", "demo", "runs.csv")["imported"]["skipped"] == 8
