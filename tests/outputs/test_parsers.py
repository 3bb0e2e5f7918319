import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.simulators.template import render
from adapters.text import parse_number
from agent.errors import InputError
from agent.problem.failure.condition import parse_condition
from agent.problem.inputs.marginal import rounded

finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("when", "margin"),
    [
        ("a < b", -5),
        ("a > b", 5),
        ("abs(a) >= b / 2", -0.5),
        ("-a^2 + 2**b <= 1", 3),
        ("min(a, b, 0) < MAX(a, b)", -5),
        ("sqrt(b + 1) * exp(0)\n  < log(1)", 2),
        ("yield > lambda", -9),
        ("\N{MICRO SIGN} < 0", 4),
    ],
)
def test_the_margin_is_negative_on_failure(when, margin):
    values = {"a": -2, "b": 3, "yield": 10, "lambda": 1, "\N{MICRO SIGN}": 4}
    assert parse_condition(when).margins(values) == [margin]


@given(finite.map(lambda v: v / 2), finite.map(lambda v: v / 2), st.booleans())
def test_failure_is_what_the_operator_says_ties_included(a, b, tie):
    b = a if tie else b
    for sign, expected in {"<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b}.items():
        condition = parse_condition(f"a {sign} b")
        assert condition.fails(condition.margins({"a": a, "b": b})) == expected


@pytest.mark.parametrize(
    "when", ["log(y) < 0", "1 / (y + 1) < 0", "y ** 0.5 < 1", "min(1, 1e308 * 9 * y) < 0"]
)
def test_a_condition_without_a_value_is_not_a_number(when):
    assert math.isnan(parse_condition(when).margins({"y": -1.0})[0])


@given(st.text("ay01.e+-*/^()<>=, '[]_\\") | st.text())
def test_any_text_is_a_condition_or_a_clear_error(text):
    try:
        condition = parse_condition(text)
    except InputError:
        return
    assert isinstance(condition.margins(dict.fromkeys(condition.names, 1.0))[0], float)


@given(finite)
def test_numbers_are_read_as_c_and_fortran_write_them(value):
    assert parse_number(repr(value)) == value
    assert parse_number(f"  {value:.17E} ".replace("E", "D")) == value


@pytest.mark.parametrize(
    ("text", "value"), [("-1.423615-105", -1.423615e-105), ("1.5+100", 1.5e100), (".5", 0.5)]
)
def test_short_forms_of_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1,5", "1_0", "1.5 V", "4.7k", "1e", "*****", "2024-123", "1.0-3"]
)
def test_leading_digits_alone_are_no_number(text):
    assert parse_number(text) is None


@given(st.floats(-1e300, 1e300))
def test_a_stored_value_reaches_the_solver_whole_in_20_characters(value):
    written = render("{{x}}", {"x": rounded(value)})
    assert len(written) <= 20
    assert float(written) == rounded(value)


def test_only_double_braces_around_a_name_are_ours():
    template = '{"a": {"b": {{x}}}} {x} {{1, 2}} {{ x }} {{x:.2e}} {{n}} {{n:03d}} {{{x}}}'
    expected = '{"a": {"b": 0.5}} {x} {{1, 2}} 0.5 5.00e-01 7 007 {0.5}'
    assert render(template, {"x": 0.5, "n": 7}) == expected


@given(st.lists(st.text("{}$\\\\1 :.\n") | st.text().filter(lambda t: "{" not in t)))
def test_a_template_keeps_all_other_text(parts):
    assert render("<{{x}}>".join(parts), {"x": 0.5}) == "<0.5>".join(parts)
