"""Arrays in the failure condition."""

import math

import pytest

from agent.errors import InputError
from agent.problem.failure.condition import parse_condition

VALUES = {"s": [1.0, -5.0, 3.0], "cap": [2.0, 10.0, 4.0], "two": [1.0, 2.0], "one": [7.0], "k": 2}


@pytest.mark.parametrize(
    ("when", "margin"),
    [
        ("max(s) > 4", 1),
        ("min(s) < 0", -5),
        ("max(abs(s)) > 4", -1),
        ("max(abs(s) / cap) > 1", 0.25),
        ("min(cap - k * s) < 0", -2),
        ("max(sqrt(s^2 + 11)) > s[2]", -3),
        ("min(max(s, cap - 3, 0)) < 0", 1),
        ("s[0] + s[-1] < log(exp(cap[1]))", -6),
        ("one < max(k) + one[0]", -2),
    ],
)
def test_arrays_go_entry_by_entry(when, margin):
    assert parse_condition(when).margins(VALUES) == [pytest.approx(margin)]


@pytest.mark.parametrize("when", ["max(log(s)) < 0", "min(1 / (s - 1)) < 0", "min(s^0.5) < 0"])
def test_one_entry_without_a_value_leaves_none(when):
    assert math.isnan(parse_condition(when).margins(VALUES)[0])


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("s[3] < 0", r'"s\[3\]" is out of range: s has 3 entries, 0 to 2'),
        ("s[-4] < 0", "out of range"),
        ("k[1] < 0", "k has one number"),
        ("s[k] < 0", "must be a whole number"),
        ("s[0:2] < 0", "must be a whole number"),
        ("max(s - two) < 0", '"s - two" joins arrays of 2 and 3 entries'),
        ("abs(s) > 4", r"compares a whole array. .* max\(a\)"),
        ("max(s, cap) > 4", "compares a whole array"),
    ],
)
def test_an_array_that_does_not_fit_is_named(when, message):
    with pytest.raises(InputError, match=message):
        parse_condition(when).margins(VALUES)


def test_what_is_declared_is_checked_before_any_run():
    parse_condition("max(s * v) > s[99] + v[2]").check_shapes({"s": None, "v": 3})
    with pytest.raises(InputError, match="compares a whole array"):
        parse_condition("max(s) > -v").check_shapes({"s": None, "v": 3})
    with pytest.raises(InputError, match="v has 3 entries"):
        parse_condition("max(s) > v[3]").check_shapes({"s": None, "v": 3})
