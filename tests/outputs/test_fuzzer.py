"""The fuzzer finds what it should."""

from benchmarks.fuzz import Target
from benchmarks.fuzz.trials import try_input


def test_a_traceback_is_a_finding_and_a_refusal_is_none(tmp_path):
    target = Target([b"1 2\n"], lambda data, *_: int(data.split()[1]), (ValueError,))
    trials = [try_input(target, 0, number, tmp_path) for number in range(60)]
    assert {each.finding.split(" ")[0] for each in trials} == {"", "IndexError"}
    assert any(each.refused for each in trials)
    assert try_input(target, 0, 7, tmp_path).data == trials[7].data
