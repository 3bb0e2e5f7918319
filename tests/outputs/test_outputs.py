import io
import tracemalloc
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.folder import RunFolder
from adapters.simulators import Crash, matches
from adapters.simulators.outputs import Output

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "how"),
    [
        ("20 °C\n-2.5\n\n", {}),
        ("20 °C\nv = 1\nv = -2.5\n", {"regex": r"^v = (\S+)$"}),
        ('{"a": [{"b": -2.5}],\n"unit": "°C"}', {"key": "a.0.b"}),
        ("t,v\n0,1\n1,-2.5\n", {"column": "v"}),
    ],
)
def test_any_encoding_and_line_end(read, text, how, encoding, end):
    assert read(text.replace("\n", end), encoding, **how) == -2.5


@pytest.mark.parametrize(
    ("reduce", "value"), [("first", 1), ("last", 2), ("min", -5), ("max", 3), ("absmax", 5)]
)
def test_reductions(read, reduce, value):
    assert read("1 -5 3 2", regex=r"\S+", reduce=reduce) == value
    assert read('{"v": [1, -5, 3, 2]}', key="v", reduce=reduce) == value


@pytest.mark.parametrize(
    ("text", "regex", "value"),
    [
        ("v 1.5D-03", r"v ([\d.]+)", 1.5e-3),
        ("v 1.5-105", r"v ([\d.]+)", 1.5e-105),
        ("v 3.75e2", r"v (\d+)", 375),
        ("v 1.5-100.25", r"v (.{3})", 1.5),
        ("v 1.502.25", r"v (.{4})", 1.5),
    ],
)
def test_a_match_is_never_just_the_leading_digits(read, text, regex, value):
    assert read(text, regex=regex) == value


@pytest.mark.parametrize(
    "text",
    [
        "t;v\n0;1\n1;-2,5\n",
        "t\tv\n0\t1\n\n1\t-2.5D0\n",
        "Results for v\n\n  t    V\n-------\n  0    1\n  1  -2.5\n",
        "# t v\n0 1\n# restart\n1 -2.5\n",
        '"t", "v", "note"\n0, 1, "a, b"\n1, -2.5, ok\n',
        "t,v\ns,MPa\n0,1\n1,-2.5\n",
        "The v\nt v\n0 1\n1 -2.5\n",
        "t,v\n0,1\nt,v\n1,-2.5,\n",
        "t v\n0 1\n1 -2.5\n\nt w\n0 100\n1 200\n",
        "# t v\n0 1\n# t w x\n0 100 7\n# t v\n1 -2.5\n# t w\n1 200\n",
        "t w\n1 -2.5\nt v\n0 1\n1 -2.5\n",
    ],
)
def test_tables_as_solvers_write_them(read, text):
    assert read(text, column="v") == -2.5


def test_a_table_without_headings_is_read_by_number(read):
    assert read(" 0.0  1.0\n 1.0  -2.5\n", column=2) == -2.5


@pytest.mark.parametrize(
    ("text", "how", "why"),
    [
        ("", {}, "no match"),
        ("nan\n", {}, "not a finite number"),
        ("1e999\n", {}, "not a finite number"),
        ("took 3 s\n", {}, "not a finite number"),
        ("v = 1\nv = NaN\nv = 2", {"regex": r"= (\S+)", "reduce": "max"}, "not a finite number"),
        ("w = 1", {"regex": r"v = (\S+)"}, 'no match for the output "v" in out'),
        ('{"v": null}', {"key": "v"}, "not a finite number"),
        ('{"v": true}', {"key": "v"}, "not a finite number"),
        ('{"v": Infinity}', {"key": "v"}, "not a finite number"),
        ('{"v": "12"}', {"key": "v.0"}, "no match"),
        ('{"v": 1', {"key": "v"}, "not JSON"),
        ("t,v\n0,1\n1,\n", {"column": "v"}, "not a finite number"),
        ("v,t\n1,0\n#DIV/0!,1\n", {"column": "v"}, "not a finite number"),
        ("t v\n0 1\nElapsed 37.5\n", {"column": "v"}, 'line 3 has "Elapsed"'),
        ("t v\n0 1\nv t\n5 6\n", {"column": "v"}, "line 3 begins another table"),
        ("t disp\n0 1\n", {"column": "displ"}, 'Did you mean "disp"'),
        ("t,v\n0,1\n1\n", {"column": "v"}, "line 3 has 1 cells"),
        ("t,v\n0,1,5\n", {"column": "v"}, "line 2 has 3 cells"),
        ("t\tv\n0\t1,234\n", {"column": "v"}, "decimals or thousands"),
        ("t,v\n", {"column": "v"}, "no table has a column"),
        ("123,75\n", {"column": 1}, "one number or two"),
        ("v = 123,75\n", {"regex": r"v = ([0-9.]+)"}, "decimal comma"),
        ("v,v\n1,2\n", {"column": "v"}, "two columns"),
    ],
)
def test_what_is_not_a_number_is_a_crash(read, text, how, why):
    with pytest.raises(Crash, match=why):
        read(text, **how)


def test_a_missing_file_is_a_crash(tmp_path):
    with pytest.raises(Crash, match="No such file"):
        Output("v", file="absent", regex=".+").read(RunFolder(tmp_path))


@pytest.mark.parametrize(
    "how", [{"regex": r"^(\d+)\.5 ", "reduce": "max"}, {"regex": r" (\d+)\n\Z"}, {"column": "n"}]
)
def test_a_long_log_is_read_in_bounded_memory(read, tmp_path, how):
    rows = (f"{n}.5 {'x' * 200} {n}\n" for n in range(10_000))
    read("".join(["noise\n" * 5000, "t note n\n", *rows]), regex=r"(\d+)")
    tracemalloc.start()
    found = Output("v", file="out", window=(4000, 100), **how).read(RunFolder(tmp_path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (int(found), peak < (tmp_path / "out").stat().st_size / 5) == (9999, True)


@given(st.lists(st.integers(0, 10**9), min_size=1), st.integers(45, 90))
def test_windows_find_each_match_once_and_whole(numbers, window):
    log = io.StringIO("".join(f"{n}\n" for n in numbers))
    found = matches.read_matches(log, r"^\d+$", False, True, window=(window, 20))
    assert [(int(each.value), each.place) for each in found] == list(zip(numbers, count(1)))


def test_another_column_may_show_that_commas_are_decimal(read):
    assert read("t;v\n0,5;1,234\n", column="v") == 1.234
