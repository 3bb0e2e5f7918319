"""Cheap models as callables and as tickets, with each kind of question."""

import inspect
from collections import Counter

import numpy as np
import pytest
from scipy.stats import norm

import agent
from tests.sources.models import TRUTH

pytestmark = pytest.mark.usefixtures("light")

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
MODEL = "cheap model"


def tables(runs, cheap_runs, **more):
    return {
        "name": "demo",
        "seed": 7,
        "inputs": {"a": NORMAL, "b": NORMAL},
        "failure": {"when": "y < 0"},
        "budget": {"runs": runs},
        "method": {"walkers": 50},
        "cheap": {"coarse": {"runs": cheap_runs, "cost": 0.05}},
        **more,
    }


def fine(a, b, reserve=3):
    return reserve - (a + b) / 2**0.5


def coarse(a, b, reserve=3):
    return 1.1 * fine(a, b, reserve) + 0.6 + 0.05 * a


def used(result):
    return [each.name for each in result.sources if each.used and each.kind == "cheap"]


@pytest.mark.slow
def test_callables_may_keep_one_log_between_them(project):
    calls = []

    def simulator(a, b, mesh):
        calls.append(mesh)
        return (fine if mesh == "fine" else coarse)(a, b)

    def formula(a, b, mesh):
        calls.append("formula")
        return 2.5 - 0.7 * a - 0.6 * b

    study = tables(6, 5)
    study["inputs"]["mesh"] = "fine"
    study["cheap"] = {"coarse": {"inputs": {"mesh": "coarse"}, "runs": 6}, "formula": {"runs": 6}}
    given = {"simulator": simulator, "cheap": {"formula": formula}}
    assert agent.run(study, **given).state == "finished"
    study["budget"]["runs"] = 7
    result = agent.run(study, **given)
    assert Counter(calls) == {"fine": 7} | {each.name: each.runs for each in result.sources}
    assert sorted(used(result)) == ["coarse", "formula"]
    assert result.upper_bound > TRUTH
    with pytest.raises(agent.InputError, match=r"cheap\.formula: <the callable> has changed"):
        agent.run(study, simulator=simulator, cheap={"formula": lambda a, b, mesh: a})
    assert agent.load("demo").audit(2, method="monte-carlo", simulator=simulator).runs.done == 9


@pytest.mark.slow
def test_a_callable_may_guide_a_simulator_that_is_none(project):
    calls = []

    def formula(a, b, reserve):
        calls.append(a)
        return coarse(a, b)

    project.table("cheap.formula", "runs = 6")
    project.edit("runs = 8\ninitial = 5", "runs = 5\ninitial = 4")
    result = agent.run("study.toml", cheap={"formula": formula})
    assert (len(project.calls()), len(calls)) == (5, result.sources[0].runs)
    with pytest.raises(agent.InputError, match=r"cheap\.formula: is a Python callable"):
        agent.load("demo").resume(6)
    project.edit("runs = 5", "runs = 6")
    assert agent.run("study.toml", cheap={"formula": formula}).runs.done == 6
    assert len(calls) == len(set(calls))


@pytest.mark.slow
def test_ask_and_tell_serve_a_system_with_an_array(project):
    def answer(point):
        bias = 0.4 if point[MODEL] else 0
        return point | {"stress": point["a"] * np.array([0.5, 1, 0.8]) - bias, "sag": point["b"]}

    when = {"when": "max(stress) > 3 or sag > 3.2"}
    study = agent.submit(tables(9, 12, failure=when, farm={"kind": "external"}))
    models = Counter()
    while points := study.ask(7):
        models.update(point[MODEL] for point in points)
        if cheap := [answer(point) | {"ticket": ""} for point in points if point[MODEL]]:
            with pytest.raises(agent.InputError, match="only with its ticket"):
                study.tell(cheap)
        result = study.tell(map(answer, points))
    assert (result.state, result.runs.done, used(result)) == ("finished", 9, ["coarse"])
    assert models == {"": 9, "coarse": len(study.runs(source="coarse"))}
    assert all(row["stress"][1] == row["a"] for row in study.runs())
    assert all(row["stress"][1] == row["a"] - 0.4 for row in study.runs(source="coarse"))
    truth = 1 - norm.cdf(3) * norm.cdf(3.2)
    assert result.upper_bound > truth == pytest.approx(result.estimate, rel=0.3)


@pytest.mark.slow
def test_a_variable_is_solved_for(project):
    solve = {"variable": "reserve", "range": [2, 5], "probability": 1e-3}
    result = agent.run(tables(9, 12, solve=solve), simulator=fine, cheap={"coarse": coarse})
    assert used(result) == ["coarse"]
    assert 0 < result.solution.value - norm.isf(1e-3) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_a_sweep_learns_and_is_learnt_from(project, shared):
    sweep = {"values": {"reserve": [2.5, 3.0]}, "shared": shared}
    runs = 9 if shared else 6
    first = tables(runs, 8, sweep=sweep)
    result = agent.run(first, simulator=fine, cheap={"coarse": coarse})
    assert result.runs.done == len(agent.load("demo").runs()) == (9 if shared else 12)
    assert used(result) == ["coarse"]
    cheap = "SELECT count(*) FROM source_runs WHERE name = 'y' AND state = 'done'"
    assert project.sql(cheap) == [(result.sources[0].runs,)]

    del first["cheap"]
    second = first | {"name": "next", "learn_from": ["demo"]}
    later = agent.run(second, simulator=lambda a, b, reserve: fine(a, b, reserve + 0.2))
    assert [(s.name, s.runs, s.used) for s in later.sources] == [("demo", result.runs.done, True)]
    for each, shift in (result, 0), (later, 0.2):
        for point, reserve in zip(each.points, [2.5, 3], strict=True):
            assert point.upper_bound > norm.sf(reserve + shift)
            assert point.estimate == pytest.approx(norm.sf(reserve + shift), rel=0.5)


def test_every_argument_of_the_interface_is_documented():
    functions = [getattr(agent, name) for name in agent.__all__]
    functions += [each for name, each in vars(agent.Study).items() if not name.startswith("_")]
    for function in filter(inspect.isfunction, functions):
        for name in inspect.signature(function).parameters.keys() - {"self"}:
            marks = f"`{name}`", f" {name}:", f" {name},"
            assert any(mark in function.__doc__ for mark in marks), (function.__name__, name)
