"""What is stored is what the solver is given."""

import subprocess
from decimal import Decimal

import numpy as np
import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from adapters.folder import RunFolder
from adapters.simulators.formats import fit
from adapters.simulators.template import render
from agent.config.loading.file import from_tables
from agent.errors import InputError, WorkError
from agent.problem.design import farthest_point
from agent.problem.law import InputLaw
from tests.support import program

THIN = {"distribution": "uniform", "low": 0.019, "high": 0.021}
FORCE = {"distribution": "normal", "mean": -1500, "std": 100}
UNIT = {"distribution": "normal", "mean": 0, "std": 1}


def study_of(folder, deck, x, command="cat deck", **tables):
    (folder / "deck").write_text(deck + "\n{{other}}")
    tables = {
        "name": "deck",
        "inputs": {"x": x, "other": UNIT},
        "simulator": {"command": command, "templates": ["deck"]},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 20},
    } | tables
    study = from_tables(tables, folder, "study", None)
    study.check_formats()
    return study


def deck_at(study, score):
    """What would be stored, and the deck's first line."""
    law = InputLaw(study.marginals, torch.device("cpu"))
    point = law.point([score] * law.dimension)
    folder = RunFolder(study.folder / f"run {score}")
    study.fill(folder, point, 1)
    return study.values(point)["x"], (folder.path / "deck").read_text().splitlines()[0]


sizes = st.builds(lambda a, b: a * 10.0**b, st.floats(1, 10), st.integers(-14, 14))
python_styles = st.builds(
    "{}{}.{}{}".format,
    st.sampled_from(["", "+", "<", "#", "0"]),
    st.sampled_from(["", "8", "12", "20"]),
    st.integers(0, 17),
    st.sampled_from(["e", "E", "f", "g", "G", "e", ""]),
).filter(lambda style: not style.startswith("0."))
styles = python_styles | st.just("") | st.integers(5, 24).map("fit{}".format)


@st.composite
def entries(draw):
    mean, cov = draw(sizes), draw(st.sampled_from([1e-4, 0.02, 0.3]))
    family = draw(st.sampled_from(["normal", "gumbel", "lognormal", "weibull", "gamma"]))
    signed = -mean if family in ("normal", "gumbel") and draw(st.booleans()) else mean
    ends = {"low": mean, "high": mean * (1 + 100 * cov)}
    choices = [{"distribution": family, "mean": signed, "cov": cov}, signed, UNIT]
    choices += [{"distribution": name, **ends} for name in ("uniform", "loguniform")]
    return draw(st.sampled_from(choices))


@pytest.mark.slow
@settings(max_examples=100)
@given(entries(), st.lists(styles, min_size=1, max_size=3), st.floats(-9, 9))
def test_the_stored_value_equals_the_one_in_the_deck(tmp_path_factory, entry, formats, score):
    deck = "|".join(f"{{{{x:{style}}}}}" for style in formats)
    try:
        study = study_of(tmp_path_factory.mktemp("deck"), deck, entry)
    except InputError as refusal:
        assume("too coarse" not in str(refusal) and "cannot write" not in str(refusal))
        raise
    stored, line = deck_at(study, score)
    assert [float(text) for text in line.split("|")] == [stored] * len(formats)


@given(sizes | st.just(0.0), st.booleans(), st.integers(7, 30))
def test_fit_fills_its_width_and_no_usual_format_that_fits_is_nearer(size, negative, width):
    value = float(f"{-size if negative else size:.12g}")
    text = fit(value, width)
    assert (len(text), text.count("."), text.count(" ")) == (width, 1, 0)
    rivals = [f"{value:#.{digits}{kind}}" for digits in range(18) for kind in "ef"]
    for rival in (each for each in rivals if len(each) <= width):
        assert abs(float(text) - value) <= abs(float(rival) - value) * (1 + 1e-3)
    assert Decimal(fit(float(text), width)) == Decimal(text)


@pytest.mark.parametrize(
    ("placeholder", "value", "text"),
    [
        ("x", 15.0, "15.0"),
        ("x", 15, "15"),
        ("x", 1e-5, "1.0e-05"),
        ("x", 2e22, "2.0e+22"),
        ("x:g", 15.0, "15.0"),
        ("x:g", 15, "15"),
        ("x:<+8.4g", 1500.0, "+1500.0 "),
        ("x:8.7g", 1234567.0, "1234567."),
        ("x:.0f", 15.0, "15"),
        ("x:d", 15.0, "15"),
        ("x:fit8", -1500, "-1500.00"),
        ("x:fit8", 2.1e11, "2.100e11"),
        ("x:fit8", 0.123456789, ".1234568"),
        ("x:fit8", -1.23456e-7, "-1.23e-7"),
        ("x:fit3", 7.04, "7.0"),
    ],
)
def test_spellings(placeholder, value, text):
    assert render(f"{{{{{placeholder}}}}}", {"x": value}) == text


@pytest.mark.parametrize(
    ("deck", "x", "message"),
    [
        ("{{x:.2f}}", THIN, "too coarse for this input's spread"),
        ("{{x:.3f}}", THIN, "too coarse"),
        ("{{x}} {{x:.1e}}", THIN, "too coarse"),
        ("{{x:fit4}}", THIN, "too coarse"),
        ("{{x:.3g}}", {"distribution": "normal", "mean": 50.05, "std": 0.01}, "too coarse"),
        ("{{x:.4f}}", {"distribution": "loguniform", "low": 1e-6, "high": 1}, "too coarse"),
        ("{{x:.2f}}", 0.004, "too coarse for this constant: it writes 0.004 as 0.00"),
        ("{{x:8.2e}}1.0", FORCE, "9 characters in a field of 8.*x:fit8"),
        ("FORCE{{x:8.2e}}", FORCE, "9 characters in a field of 8"),
        ("{{other:fit8}}{{x:8.2e}}", -1500.0, "9 characters in a field of 8"),
        ("{{x:fit5}}", {**UNIT, "std": 1e12}, "cannot write every value"),
        ("{{x:fit}}", FORCE, "is no format"),
        ("*STEP\n{{x:.14e}}", FORCE, "CalculiX reads only the first 20"),
    ],
)
def test_a_format_that_cannot_write_its_values_is_refused(tmp_path, deck, x, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, deck, x)


@pytest.mark.parametrize(
    ("deck", "x", "note"),
    [
        ("{{x:.4f}}", THIN, None),
        ("{{x:.0f}}", FORCE, None),
        ("{{x:1.6e}}k", FORCE, None),
        ("{{x:.15e}}", FORCE, None),
        ("* a plate of {{x:.2f}} m\n{{x}}", THIN, None),
        ("{{x:8.2e}} 1.0", FORCE, "x:fit8"),
        ("f={{x:8.2e}},1.0", FORCE, "x:fit8"),
        ("{{x:.3f}}", 3.14159, "rounds 3.14159 to 3.142"),
        ("{{x:.2f}}", {"distribution": "lognormal", "mean": 1, "cov": 3}, "smallest values"),
    ],
)
def test_one_that_can_is_not(tmp_path, deck, x, note):
    notes = study_of(tmp_path, deck, x).notes
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_field_keeps_its_width_even_beyond_the_inputs_range(tmp_path):
    study = study_of(tmp_path, "{{x:8.2e}}1.0", {**FORCE, "mean": 600})
    assert deck_at(study, 0) == (600, "6.00e+021.0")
    assert deck_at(study, -8) == (-200, "-200.0001.0")


def test_rounding_does_not_leave_the_inputs_range(tmp_path):
    study = study_of(tmp_path, "{{x:.1f}}", {"distribution": "uniform", "low": 0.02, "high": 9.97})
    assert [deck_at(study, score)[0] for score in (-9, 9)] == [0.1, 9.9]


def test_a_sweeps_values_are_of_one_type_and_stored_as_written(tmp_path):
    study = study_of(tmp_path, "{{x}}", 1, sweep={"values": {"x": [15, 15.5]}})
    assert deck_at(next(study.points()), 0)[1] == "15.0"
    for score, column in enumerate([["15.0", "16.0"], ["15", "16"]], 1):
        (tmp_path / "points.csv").write_text("\n".join(["x", *column]) + "\n")
        study = study_of(tmp_path, "{{x}}", 1, sweep={"file": "points.csv"})
        assert deck_at(next(study.points()), score)[1] == column[0]
    study = study_of(tmp_path, "{{x:.2f}}", 1, sweep={"values": {"x": [1.234, 2.0]}})
    assert [each.spec.inputs["x"] for each in study.points()] == [1.23, 2.0]
    with pytest.raises(InputError, match="too coarse"):
        study_of(tmp_path, "{{x:.2f}}", 1, sweep={"values": {"x": [1.234, 1.233]}})


def test_formats_cannot_leave_the_search_without_a_new_point(tmp_path):
    alone = {"inputs": {"x": THIN, "other": 1}}
    with pytest.raises(InputError, match="only 21 different points"):
        study_of(tmp_path, "{{x:.4f}}", THIN, budget={"runs": 22}, **alone)
    law = InputLaw(study_of(tmp_path, "{{x:.4f}}", THIN, **alone).marginals, torch.device("cpu"))
    taken, rng = [{"x": 0.02}], np.random.default_rng(0)
    for _ in range(20):
        taken.append(law.point(farthest_point(law, law.locate(taken).numpy(), rng)))
    assert len({point["x"] for point in taken}) == 21
    with pytest.raises(WorkError, match="Every point"):
        farthest_point(law, law.locate(taken).numpy(), rng)


def test_tcl_divides_reals_as_reals_and_integers_as_integers():
    script = "puts [expr {{a}} / {{b}}]; puts [expr {{a:.6g}} / {{b:g}}]; puts [expr {{n}} / 4]"
    text = render(script, {"a": 15.0, "b": 4.0, "n": 15})
    done = subprocess.run([program("tclsh")], input=text, capture_output=True, text=True)
    assert done.stdout.split() == ["3.75", "3.75", "3"]
