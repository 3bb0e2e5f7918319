from hypothesis import given
from hypothesis import strategies as st

from agent.report import text


@given(st.floats(1e-15, 1))
def test_a_shown_bound_is_rounded_up_and_not_by_much(value):
    assert value <= float(text.upper(value)) <= 1.01 * value


def test_a_shown_confidence_is_rounded_down():
    shown = [text.percent(level) for level in (44 / 46, 0.9, 0.99, 0.99975)]
    assert shown == ["95.6%", "90.0%", "99.0%", "99.97%"]


def test_a_solvers_words_cannot_steer_the_terminal():
    assert text.harmless("é\x1b[2J\0\n") == "é\\x1b[2J\\x00\n"
