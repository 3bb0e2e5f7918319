"""A run is compared with the others: where its table ends, and its closing line."""

import re
import subprocess
import time
import tomllib
from pathlib import Path
from random import Random

import pytest

from adapters.folder import STDOUT, Outcome, RunFolder
from adapters.simulators.command import CommandSimulator
from adapters.simulators.outputs import Output
from adapters.simulators.printed.endings import ending_of
from adapters.simulators.printed.logs import logs_of
from adapters.simulators.printed.messages import MessageRules, Pattern
from agent.state.warnings.short_runs import about_short_runs, suggested_require
from tests.support import ROOT, program

RAN = Outcome(0, 0, 0)
COLUMN = Output("y", "out.txt", column="stress", reduce="max")
PEAK = Output("y", regex=r"^peak = (\S+)")


class Runs:
    """Folders as a solver left them, read as a study would."""

    def __init__(self, place):
        self.place, self.folders = place, []

    def add(self, files):
        folder = RunFolder(self.place / str(len(self.folders)))
        folder.create(lambda _: [], None)
        for name, text in ({STDOUT: ""} | files).items():
            (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
            (folder.path / name).write_text(text)
        self.folders.append(folder)
        return folder

    def endings(self, output, harmless=()):
        rules = MessageRules(harmless=harmless, read=[output.file or STDOUT])
        for folder in self.folders:
            tables = CommandSimulator([], self.place, [], [], [output]).read(folder).ends
            yield ending_of(logs_of(folder, RAN, rules.read), tables, rules.is_harmless)

    def warning(self, output, harmless=()):
        stored = {}
        for number, ending in enumerate(self.endings(output, harmless), 1):
            stored.setdefault(ending.to_text(), []).append(number)
        return "".join(each.message for each in about_short_runs(stored))

    def crashed_by(self, advice):
        """The runs that the advised line makes crashes."""
        (given,) = tomllib.loads(re.search(r"(?m)^require = .*", advice)[0])["require"]
        rules = MessageRules(
            require=[Pattern(given) if isinstance(given, str) else Pattern(**given)]
        )
        return [n for n, each in enumerate(self.folders, 1) if rules.screen(each, RAN).crash]


@pytest.fixture
def runs(tmp_path):
    return Runs(tmp_path)


def history(random, end, row="{t:.4f} {y:.5g}", heading="time stress", steps=None):
    """With adaptive steps, unless their number is given."""
    count = steps or random.randint(8, 40)
    times = [end * (k + 1) / count for k in range(count)]
    rows = [row.format(n=n, t=t, y=400 * t + random.random()) for n, t in enumerate(times, 1)]
    return "\n".join([heading, *rows, ""])


def date(random):
    return time.strftime("%a %b %d %I:%M:%S %p %Y", time.gmtime(random.randrange(2 * 10**9)))


CLOSINGS = [
    "End",
    " THE ANALYSIS HAS COMPLETED SUCCESSFULLY",
    "STOP: FDS completed successfully (CHID: room)",
    " N o r m a l    t e r m i n a t i o n          {date}\n\n Elapsed time {n} seconds",
    "[{date}] job {n} finished on node{n} in {x:.2f} s",
    "Normal termination of simulation\n\ncleaning up /scratch/tmp{n}",
    "*** Rechnung beendet ***",
    "Total wall time: {x:.1f} s",
]


@pytest.mark.parametrize("closing", CLOSINGS)
@pytest.mark.parametrize("file", [STDOUT, "case/log.solver", "job.sta"])
def test_a_run_without_the_closing_line_is_named_with_the_rule_for_it(runs, closing, file):
    random = Random(1)
    for number in range(1, 9):
        steps = "".join(f"step {k}: residual {random.random():.2e}\n" for k in range(number + 3))
        end = closing.format(date=date(random), n=random.randrange(99), x=random.random())
        log = f"Solver 4.2\n{steps}" + f"{end}\n" * (number != 6)
        runs.add({file: log, "out.txt": history(random, 1.0)})
        assert bool(runs.warning(COLUMN)) == (number >= 6)
    assert "(run 6)" in runs.warning(COLUMN)
    assert runs.crashed_by(runs.warning(COLUMN)) == [6]


def test_a_script_that_goes_on_does_not_hide_the_solvers_missing_line(runs):
    for number in range(1, 6):
        runs.add({STDOUT: "step 1\n" + "Analysis complete\n" * (number != 2) + "peak = 3\ndone\n"})
    assert runs.crashed_by(runs.warning(PEAK)) == [2]


def test_the_few_runs_that_finish_are_the_measure_of_the_many_that_do_not(runs):
    for number in range(1, 9):
        runs.add(
            {STDOUT: "peak = 3\n" + ("Run finished\n" if number < 4 else "Run not finished\n")}
        )
    assert runs.crashed_by(runs.warning(PEAK)) == [4, 5, 6, 7, 8]


BY_REGEX = Output("y", "out.txt", regex=r"stress=(\S+)", reduce="max")
TABLES = [
    (COLUMN, {}),
    (COLUMN, {"row": "{t:.4E},{y:.5g}", "heading": "time,stress"}),
    (COLUMN, {"row": "{n:5} {t:9.4f} {y:9.5g}", "heading": "step time stress"}),
    (BY_REGEX, {"row": "t = {t:.3f} stress={y:.5g}", "heading": ""}),
    (BY_REGEX, {"row": "step {n} t={t:g} stress={y:.5g}", "heading": ""}),
]


@pytest.mark.parametrize(("output", "layout"), TABLES)
def test_a_table_that_ends_early_is_named_with_the_rule_for_it(runs, output, layout):
    random = Random(2)
    for number, end in enumerate([0.3, 0.3, 0.3, 0.3, 0.3, 0.2, 0.3, 0.29], 1):
        runs.add({"out.txt": history(random, end, **layout), STDOUT: "done\n"})
        assert bool(runs.warning(output)) == (number >= 6)
    assert "ends at 0.2 in run 6, and at 0.3 in others" in runs.warning(output)
    assert runs.crashed_by(runs.warning(output)) == [6, 8]


def test_a_table_without_times_is_compared_by_its_rows(runs):
    for rows in (30, 30, 12, 30):
        runs.add({"out.txt": history(Random(rows), 1, "{y:.5g}", "stress", rows)})
    assert "has 12 rows in run 3, and 30 in others" in runs.warning(COLUMN)


def test_a_table_of_one_row_is_short_among_adaptive_ones(runs):
    for rows in (30, 21, 1, 34):
        runs.add({"out.txt": history(Random(rows), 1 if rows > 1 else 0.1, steps=rows)})
    assert runs.crashed_by(runs.warning(COLUMN)) == [3]


def test_a_result_that_has_levelled_off_does_not_hide_missing_steps(runs):
    for rows in (30, 30, 12, 30):
        runs.add(
            {"out.txt": history(Random(len(runs.folders)), 1, "{n} {y:.5g}", "n stress", rows)}
        )
    assert runs.crashed_by(runs.warning(COLUMN)) == [3]


@pytest.mark.parametrize(("label", "short"), [("time", True), ("damage", False)])
def test_a_summary_is_compared_only_by_a_time(runs, label, short):
    for end in (1, 1, 0.4, 1):
        runs.add({"out.txt": f"{label} = {end:.2f} stress=3.5\n"})
    assert bool(runs.warning(BY_REGEX)) == short


def test_an_array_under_a_key_is_compared_by_its_length(runs):
    for rows in (9, 9, 9, 4):
        runs.add({"out.json": f'{{"stress": {[1.5] * rows}}}'})
    assert "(run 4)" in runs.warning(Output("y", "out.json", key="stress", reduce="max"))


def test_a_last_step_may_overshoot(runs):
    random = Random(3)
    for _ in range(12):
        runs.add({"out.txt": history(random, 1 + random.random() / 40)})
    assert not runs.warning(COLUMN)
    runs.add({"out.txt": history(random, 0.6)})
    assert "(run 13)" in runs.warning(COLUMN)


SOUND = {
    "an end that is a result": lambda r: {"out.txt": history(r, r.lognormvariate(0, 0.2))},
    "one that hardly varies": lambda r: {"out.txt": history(r, r.gauss(1, 0.01))},
    "a count of iterations": lambda r: {"out.txt": history(r, 1, "{n} {y:.4f}", "iter stress")},
    "a verdict": lambda r: {STDOUT: r.choice(["PASS\n", "PASS\n", "FAIL\n"])},
    "a regime": lambda r: {STDOUT: f"mode = {r.choice(['elastic', 'elastic', 'plastic'])}\n"},
    "a rare note": lambda r: {STDOUT: "done\n" + "a hinge has formed\n" * (r.random() < 0.2)},
    "a usual warning": lambda r: {STDOUT: "End\n" + "Warning: coarse mesh\n" * (r.random() < 0.8)},
    "a library's grumble": lambda r: {".job/stderr": "  y = exp(x)\n" * (r.random() < 0.8)},
    "a count of warnings": lambda r: {
        STDOUT: "Completed" + r.choice(["", " with 1 warning", " with 2 warnings"])
    },
    "changing units": lambda r: {STDOUT: r.choice(["980 ms", "1.2 s", "2 min 3 s"]) + " elapsed"},
    "a bare date": lambda r: {STDOUT: f"solving\n{date(r)}\n"},
    "a log with a number": lambda r: {f"job{r.randrange(100, 9999)}.log": "Job finished\n"},
    "words in the rows": lambda r: {
        "out.txt": history(r, 1, "{t:.3f} {y:.4f} elastic", "time stress state")
        + f"2.0 3.5 {r.choice(['elastic', 'plastic', 'plastic'])}\n"
    },
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_runs_that_differ_are_not_short(runs, kind):
    random = Random(4)
    for number in range(1, 31):
        runs.add({"out.txt": history(random, 1)} | SOUND[kind](random))
        assert number % 10 or not runs.warning(COLUMN)


def test_runs_that_are_meant_to_end_early_are_excused_by_their_own_last_line(runs):
    for end in (1, 1, 0.5, 1):
        said = "ignition reached\n" if end < 1 else "Run complete\n"
        runs.add({"out.txt": history(Random(end), end), STDOUT: said, ".job/stderr": "no fonts\n"})
    assert runs.warning(COLUMN, harmless=["fonts"])
    assert not runs.warning(COLUMN, harmless=["fonts", "ignition"])


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        ({STDOUT: "Job finished at 12:01\n"}, r"require = ['^\W*Job finished\b']"),
        (
            {"a/log.foam": "End\n"},
            r"""require = [{ file = "a/log.foam", regex = '^\W*End\W*$' }]""",
        ),
        ({}, r"""require = [{ file = "out.txt", regex = '^\s*2[.,]0000(?![\d.])' }]"""),
        ({"out.txt": "node stress\n1 3.5\n2 4.5\n3 1.5\n", STDOUT: "mass = 3\n"}, None),
    ],
)
def test_one_run_suggests_a_rule(runs, files, advice):
    runs.add({"out.txt": history(Random(5), 2)} | files)
    assert suggested_require(*runs.endings(COLUMN)) == advice


def test_ngspice_runs_end_alike_until_one_aborts(runs):
    deck = (ROOT / "tests/fixtures/aborted/f.cir").read_text().replace("{{r}}", "1")
    output = Output("y", "f.out", regex=r"^peak\s*=\s*(\S+)")
    rules, crashes = MessageRules(read=["f.out"]), []
    for supply in ("4.5", "4.9", "5.1", "6"):
        folder = runs.add({"f.cir": deck.replace("{{supply}}", supply)})
        with Path(folder.path, STDOUT).open("w") as stdout:
            words = [program("ngspice"), "-b", "-o", "f.out", "f.cir"]
            subprocess.run(words, cwd=folder.path, stdout=stdout, check=True)
        crashes.append(rules.screen(folder, RAN).crash)
        assert supply == "6" or not (runs.warning(output) or rules.screen(folder, RAN).alarms)
    assert crashes[:3] == [None] * 3
    assert "simulation(s) aborted" in crashes[3]
