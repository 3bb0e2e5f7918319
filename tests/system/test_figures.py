"""The figures of hidden modes, arrays, fields and solved values, against known answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

import agent
from agent.details import Details
from agent.policy.explain import explain
from agent.report.figures.curve import curve
from agent.report.figures.envelope import envelope
from agent.report.figures.probability import spread
from agent.report.page import structure
from agent.result import Solution
from agent.service.curve import fitted_curve
from agent.service.fitted import fitted_study
from benchmarks.problems import STANDARD
from storage.store import Store

pytestmark = pytest.mark.usefixtures("light", "project")

HOSTILE = "$x^$<b>"
TWO = {"a": STANDARD, "b": STANDARD}
PLACES = np.linspace(0, 1, 51)


@pytest.fixture
def drawn(monkeypatch):
    """The figures behind the pictures, in their order."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    return figures


def learnt(inputs, when, model, runs, **more):
    """From runs at random points, which spares the search for good ones."""
    tables = {"name": "shown", "seed": 1, "inputs": inputs, "failure": {"when": when}}
    tables |= {"budget": {"runs": 200}, "farm": {"kind": "external"}}
    study, rng = agent.submit(tables | more), np.random.default_rng(1)
    sizes = {
        k: v.get("size") or len(v.get("field", {}).get("places", [])) for k, v in inputs.items()
    }
    points = [
        {
            name: rng.normal(0, 2.5, size).tolist() if size else rng.normal(0, 2.5)
            for name, size in sizes.items()
        }
        for _ in range(runs)
    ]
    study.tell([each | {"y": model(**each)} for each in points])
    with Store("agent.db") as store:
        fitted = fitted_study(store, store.find("shown"))
    return fitted, explain(fitted.case)


def labelled(axes, label):
    (found,) = (each for each in axes.get_children() if each.get_label() == label)
    return found


def stems(axes):
    """Their places and heights."""
    return np.array(axes.collections[0].get_segments())[:, 1].T


@pytest.mark.parametrize("solved", [False, True])
def test_hidden_modes_are_drawn_apart_and_reach_zero_at_their_design_points(drawn, solved):
    solve = {"solve": {"variable": "t", "range": [-2, 3], "probability": 0.01}} if solved else {}
    when = "y < t" if solved else "y < 0"
    fitted, found = learnt(TWO, when, lambda a, b: min(3 - a, 1.25 * (3.4 - b)), 30, **solve)
    (picture,) = structure.of_pieces(fitted, [0], found.failure_points)
    assert "the least of 2 smooth modes" in picture.caption
    runs, *ways = drawn[0].axes
    first = {
        k
        for k, p in enumerate(fitted.case.evidence.points, 1)
        if 3 - p["a"] < 1.25 * (3.4 - p["b"])
    }
    groups = [set(each.get_offsets()[:, 0]) for each in runs.collections]
    assert sorted(groups, key=first.__ne__) == [first, set(range(1, 31)) - first]
    limit, colours = fitted.goal.value if solved else 0, set()
    for axes, edge, slope in zip(ways, (3 - limit, 3.4 - limit / 1.25), (1, 1.25), strict=True):
        (solid,) = (c for c in axes.lines if c.get_lw() == 1.8 and np.isfinite(c.get_ydata()[-1]))
        colours.add(solid.get_color())
        x, y = solid.get_xydata()[-40:].T
        assert y == pytest.approx(slope * (edge - x), abs=0.05)
    assert len(colours) == 2


def test_a_smooth_output_has_no_such_figures():
    fitted, found = learnt(TWO, "y < 0", lambda a, b: 3 - a + b / 2, 10)
    assert not [
        *structure.of_pieces(fitted, [0], found.failure_points),
        *structure.of_arrays(fitted, [0], found.failure_points, found.entries),
        *structure.of_vectors(fitted, found.failure_points, found.importance),
    ]


def bump(a, b):
    return (-(4 + a) * np.exp(-(((PLACES - 0.3) / 0.1) ** 2)) + 0.01 * b * PLACES).tolist()


@pytest.mark.parametrize(
    ("when", "label", "limit", "shown"),
    [
        ("max(abs(y)) > 7", f"abs(y) [{HOSTILE}]", 7, np.abs),
        ("min(y) < -7", f"y [{HOSTILE}]", -7, np.array),
        ("2 * min(y) + 14 < 0", "margin", 0, lambda y: 2 * np.array(y) + 14),
    ],
)
def test_an_arrays_profile_touches_its_limit_at_the_entry_that_fails_most(
    drawn, when, label, limit, shown
):
    fitted, found = learnt(TWO, when, bump, 12, simulator={"outputs": {"y": {"unit": HOSTILE}}})
    (picture,) = structure.of_arrays(fitted, [0], found.failure_points, found.entries)
    shares, profile = drawn[0].axes
    assert (stems(shares)[1].argmax(), stems(shares)[1].max()) == (15, pytest.approx(100, abs=1))
    assert labelled(profile, "surrogate").get_ydata() == pytest.approx(shown(bump(3, 0)), abs=0.05)
    assert (profile.get_ylabel(), labelled(profile, "limit").get_ydata()[0]) == (label, limit)
    assert ("above the red line" in picture.caption) == (limit > 0)


def test_a_field_is_drawn_over_its_places_and_a_vector_over_its_entries(drawn):
    places = [4.0, 0.0, 2.0, 1.0, 3.0]
    field = STANDARD | {"field": {"places": places, "length": 2.0}, "unit": HOSTILE}
    inputs = {"v": STANDARD | {"size": 3}, "f": field}
    fitted, found = learnt(inputs, "y < 0", lambda v, f: 3 - 0.8 * f[2] + 0.6 * v[1], 20)
    pictures = list(structure.of_vectors(fitted, found.failure_points, found.importance))
    assert [each.name for each in pictures] == ["vector", "vector_2"]
    assert "Its 5 entries together have 64%" in pictures[0].caption
    (values, importance), (entries, _) = (each.axes for each in drawn)
    x, y = labelled(values, "design point").get_xydata().T
    assert (list(x), values.get_ylabel()) == (sorted(places), f"f [{HOSTILE}]")
    assert y == pytest.approx(2.4 * np.exp(-abs(x - 2) / 2), abs=0.05)
    where, heights = stems(importance)
    assert (where[heights.argmax()], heights.sum()) == (2.0, pytest.approx(64, abs=1))
    assert labelled(entries, "design point").get_ydata() == pytest.approx([0, -1.8, 0], abs=0.05)


def test_a_field_is_as_important_however_finely_it_is_divided():
    """Its mean has the same spread as the other input, so each has half of the importance."""
    places = np.linspace(0, 1, 12)
    std = np.exp(-abs(places[:, None] - places)).mean() ** 0.5
    inputs = {"a": STANDARD, "f": STANDARD | {"field": {"places": places.tolist(), "length": 1.0}}}
    _, found = learnt(inputs, "y < 0", lambda a, f: 4 - a - np.mean(f) / std, 30)
    assert found.importance["a"] == pytest.approx(0.5, abs=0.02)


def test_a_field_over_a_plane_is_a_map(drawn):
    places = [[x, 7.0, z] for x in (0.0, 1.0, 2.0) for z in (0.0, 1.0)]
    inputs = {"f": STANDARD | {"field": {"places": places, "length": 1.0}}}
    fitted, found = learnt(inputs, "y < 0", lambda f: 3 - f[3], 16)
    list(structure.of_vectors(fitted, found.failure_points, found.importance))
    assert drawn[0].axes[0].collections[0].get_array().max() == pytest.approx(3, rel=0.02)
    for axes in drawn[0].axes[:2]:
        (dots,) = axes.collections
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")
        assert list(dots.get_offsets()[dots.get_array().argmax()]) == [1, 1]


def test_solved_values_are_marked_on_the_curve_and_on_the_envelope(drawn):
    solve = {"variable": "t", "range": [1, 5], "probability": 1e-3}
    fitted, _ = learnt(TWO, "y > t", lambda a, b: 0.6 * a + 0.8 * b, 10, solve=solve)
    solution = Solution("t", 3.09, 3.12341, 1e-3, 3.12341, "higher")
    result = replace(agent.load("shown").result(), solution=solution, state="finished")
    curve(fitted_curve(fitted, replace(result, lower_bound=None), coarse=True), result)
    for axes in drawn[0].axes:
        assert labelled(axes, "safe value, 3.124").get_xdata()[0] == 3.12341  # rounded up
        assert labelled(axes, "asked for, 1e-3").get_ydata()[0] == 1e-3
        x, y = axes.lines[0].get_xydata().T
        assert np.interp(3.09, x, np.log10(y)) == pytest.approx(-3, abs=0.2)
    points = [
        replace(result, values={"k": k}, solution=replace(solution, safe=safe))
        for k, safe in ((1.0, 3.5), (2.0, 4.5), (3.0, None))
    ]
    picture = envelope(points, [])
    assert labelled(drawn[1].axes[0], "safe value").get_xydata().tolist() == [[1, 3.5], [2, 4.5]]
    assert "There is none at point 3." in picture.caption


def test_paths_that_lie_off_the_axis_are_not_passed_off_as_measured_there():
    def caption(*paths):
        details = Details(path_estimates=list(paths)).to_data()
        return spread(SimpleNamespace(estimate=1e-3, upper_bound=0.5, details=details)).caption

    assert "first bar includes 2 that came out at 0 or under 5.00e-7" in caption(0, 1e-9, 1e-3)
    assert "first bar" not in caption(1e-4, 1e-3)
