"""Which strategy chooses a run, and that the run says so."""

from collections import Counter

import pytest

import agent
from agent.acquisition.phases import Phase
from agent.acquisition.strategies import STRATEGIES
from agent.acquisition.turns import GOLDEN, SILVER, in_turn


def test_each_strategy_has_a_share_for_each_phase_and_a_reason_of_its_own():
    assert {len(each.shares) for each in STRATEGIES} == {len(Phase)}
    assert len({each.reason for each in STRATEGIES}) == len(STRATEGIES)


@pytest.mark.parametrize("first", [0, 17, 1001])
def test_turns_follow_the_shares_for_each_of_two_rival_models(first):
    shares, steps = [4, 1, 1], range(first, first + 120)
    turns = Counter((in_turn(shares, k, GOLDEN), in_turn([1, 1], k, SILVER)) for k in steps)
    for strategy, share in enumerate(shares):
        assert turns[strategy, 0] + turns[strategy, 1] == pytest.approx(20 * share, abs=2)
        assert turns[strategy, 0] == pytest.approx(10 * share, abs=4)


@pytest.mark.slow
def test_the_view_and_the_report_say_why_each_run_was_made(project, light, location):
    project.edit("runs = 8", "runs = 12")
    project.run("--db", location)
    project.agent("audit", "demo", "--runs", "2", "--db", location)
    rows = project.json("query", "SELECT reason FROM run_summary ORDER BY run", "--db", location)
    reasons = [each["reason"] for each in rows]
    assert reasons[:5] == ["part of the initial design"] * 5
    assert len(set(reasons[5:12]) & {each.reason for each in STRATEGIES}) > 1
    assert reasons[12:] == ["drawn at random for an audit"] * 2
    page = agent.load("demo", db=location).report()
    assert [cell.partition("<")[0] for cell in page.split('<td class="reason">')[1:]] == reasons
