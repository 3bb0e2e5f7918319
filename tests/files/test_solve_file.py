"""`[solve]` and `sweep.shared` in a study file. Nothing here runs a simulator."""

import pytest

from agent.config.loading.file import from_tables
from agent.errors import InputError
from agent.report.page.study_file import study_file

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
SOLVE = {"variable": "t", "range": [1, 6], "probability": 1e-6}
DECK = {"command": "cat deck", "templates": ["deck"], "outputs": {"y": {"regex": "(.+)"}}}


def defined(folder, when="y > t", function=None, **tables):
    (folder / "deck").write_text("{{a}}")
    (folder / "sized").write_text("{{a}} {{t:.4f}}")
    (folder / "model.py").write_text(
        "def plain(a): ...\ndef sized(a, t): ...\ndef open_ended(**inputs): ..."
    )
    study = {"name": "demo", "inputs": {"a": NORMAL}, "budget": {"runs": 20}, "solve": SOLVE}
    study |= {"failure": {"when": when}} | ({} if function else {"simulator": DECK}) | tables
    return from_tables({k: v for k, v in study.items() if v is not None}, folder, "file", function)


def python(name):
    return {"simulator": {"python": f"model.py:{name}"}}


@pytest.mark.parametrize(
    ("tables", "stored", "given"),
    [
        ({}, False, False),
        ({"inputs": {"a": NORMAL, "t": 3}}, False, False),
        ({"when": "abs(y) > 1 / t"}, False, False),
        ({"when": "t * y > a"}, False, False),
        ({"when": "abs(y - t) > 1"}, True, False),
        ({"when": "y > 1", "inputs": {"a": NORMAL | {"mean": "t"}}}, True, False),
        ({"simulator": DECK | {"templates": ["sized"]}}, True, True),
        (python("plain"), False, False),
        (python("sized"), True, True),
        (python("open_ended"), False, False),
        (python("open_ended") | {"when": "y > 1"}, True, True),
        (python("open_ended") | {"inputs": {"a": NORMAL, "t": 3}}, True, True),
        ({"function": lambda a: a}, False, False),
        ({"function": lambda a, t=1: a}, True, True),
        ({"simulator": None, "farm": {"kind": "external"}}, False, False),
    ],
)
def test_the_simulator_is_given_the_variable_only_if_it_takes_it(tmp_path, tables, stored, given):
    study = defined(tmp_path, **tables)
    assert ("t" in study.marginals, "t" in study.values({"a": 0.0, "t": 2.0})) == (stored, given)
    assert "role" not in study_file(study.spec)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"solve": SOLVE | {"range": [6, 1]}}, "range must be a lower and a higher"),
        ({"solve": SOLVE | {"range": [1]}}, "range must be a lower and a higher"),
        ({"solve": SOLVE | {"probability": 2}}, "solve.probability: expected a number below 1"),
        ({"solve": {"variable": "t", "range": [1, 2]}}, "solve.probability: is missing"),
        ({"solve": SOLVE | {"role": "size"}}, "solve.role: unknown key"),
        ({"solve": SOLVE | {"variable": "a"}}, '"a" is no plain number'),
        ({"solve": SOLVE | {"variable": "a"}}, 'give it mean = "a_mean" and solve for "a_mean"'),
        ({"solve": SOLVE | {"beta": 4.2}}, "For a target, write reliability_index"),
        ({"solve": None, "sweep": {"t": [1, 2]}}, "belongs under [sweep.values]"),
        ({"solve": SOLVE | {"variable": "y"}}, '"y" is an output'),
        ({"solve": SOLVE | {"variable": "run"}}, "reserved name"),
        ({"when": "y > 1"}, "reaches neither the simulator nor failure.when"),
        ({"when": "y == t"}, "failure.when: "),
        ({"when": "y > log(t - 1)"}, "has no value at t = 1"),
        ({"stop": {"limit": 1e-3}}, "stop.limit: has no meaning with [solve]"),
        ({"sweep": {"values": {"t": [1, 2]}}}, "has the name of an input"),
        ({"sweep": {"values": {"m": [1, 2]}, "shared": True}}, "does not go with [solve]"),
        ({"solve": None, "sweep": {"values": {"t": [1, 2]}, "shared": "yes"}}, "true or false"),
        (
            {
                "solve": None,
                "sweep": {"values": {"t": [1, 2]}, "shared": True},
                "budget": {"runs": 20, "audit": 5},
            },
            "agent audit demo@1",
        ),
    ],
)
def test_a_mistake_is_named_alone(tmp_path, tables, message):
    with pytest.raises(InputError) as refusal:
        defined(tmp_path, **tables)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_sweep_that_is_not_shared_is_stored_as_it_always_was(tmp_path):
    sweep = {"values": {"t": [1, 2]}}
    plain, spelt = (
        defined(tmp_path, solve=None, sweep=s) for s in (sweep, sweep | {"shared": False})
    )
    assert plain.definition() == spelt.definition()
