"""Numbers in different units are never mixed, within a run or between runs."""

import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.command import CommandSimulator
from adapters.simulators.outputs import Output

BARE = r"t = ([\d.]+)"


@pytest.fixture
def run(tmp_path):
    """Reads one more run of a study."""

    def run(printed, name="t", **how):
        folder = RunFolder(tmp_path / f"run{len(list(tmp_path.iterdir()))}")
        folder.own("").mkdir(parents=True)
        folder.own("stdout").write_text(f"t = {printed}\n")
        outputs = [Output(name, regex=BARE, **how)]
        return CommandSimulator([], tmp_path, [], [], outputs).read(folder)[name]

    return run


@pytest.mark.parametrize(
    ("first", "then"), [("ms", "s"), (" ms", " s"), (" kPa", " MPa"), (" seconds", " minutes")]
)
def test_another_unit_than_the_first_runs_is_a_crash(run, first, then):
    assert run(f"999{first}") == 999
    with pytest.raises(Crash, match=f'from "{first.strip()}" to "{then.strip()}" between runs'):
        run(f"1.2{then}")
    assert run(f"998{first}") == 998


@pytest.mark.parametrize(
    ("first", "then"), [(" OK", " FAIL"), (" seconds", " second"), ("s", " s"), (" m", "")]
)
def test_other_words_may_change(run, first, then):
    assert (run(f"2{first}"), run(f"1{then}")) == (2, 1)


def test_values_that_are_compared_must_share_a_unit(read):
    text = "t = 980 ms\nt = 1.2 s\n"
    assert read(text, regex=BARE) == 1.2
    for reduce in ("max", "all"):
        with pytest.raises(Crash, match="in line 2, the unit changes"):
            read(text, regex=BARE, reduce=reduce)


def test_a_unit_that_the_output_names_is_no_suffix_of_spice(run):
    assert run("12.5mV", unit="mV") == run("12.5mV", name="ripple_mV") == 12.5
    for printed, name in [("12.5uV", "ripple_mV"), ("12.5n", "v_n")]:
        with pytest.raises(Crash, match="spice"):
            run(printed, name=name)
