"""Outputs that have no value, files that are cut or packed, and several files."""

import gzip
from contextlib import suppress

import h5py
import numpy as np
import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash, Missing
from adapters.simulators.outputs import Output
from benchmarks.reports import swmm

FLOODED = {"under": "Node Flooding Summary", "default": 0.0}
VOLUME = {"regex": r"volume = ([\d.]+)", "default": 0.0}


@pytest.fixture
def among(tmp_path):
    """Reads from a run that left these files."""

    def among(files, file, **how):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Output("v", file=file, **how).trace(RunFolder(tmp_path))

    return among


@pytest.mark.parametrize(
    "mark", ["0.30000000E+31", "-1.0E+30", "9.96921e+36", "9.97e36", "-3.4028235e+38", "9.999e99"]
)
def test_a_solvers_mark_for_no_value_is_a_crash_however_it_is_read(read, mark):
    for text, how in [
        (f"t h\n0 {mark}\n1 2.5\n", {"column": "h", "reduce": "min"}),
        (f"h = {mark}\n", {"regex": r"h = (\S+)"}),
        (f'{{"h": [1, {float(mark)}]}}', {"key": "h", "reduce": "all"}),
        (f"{mark}\n", {}),
    ]:
        with pytest.raises(Crash, match=r"missing = \[\]"):
            read(text, **how)
    assert read(f"{mark}\n", missing=[]) == float(mark)


@pytest.mark.parametrize("value", [1.989e30, 1e20, 6.02e23, -999, 2.5e45, 1e-30])
def test_other_numbers_are_values(read, value):
    assert read(f"{value}\n") == value


def test_the_users_marks_are_crashes_where_they_are_needed(read):
    text = "t v\n0 -999.00\n1 2.5\n"
    assert read(text, column="v", missing=[-999]) == 2.5
    with pytest.raises(Crash, match=r"-999 \(line 2\) is one of the marks"):
        read(text, column="v", reduce="max", missing=[-999])


@pytest.mark.parametrize(
    ("options", "attributes", "how"),
    [
        ({"data": np.float32([1, 9.969209968386869e36])}, {}, {}),
        ({"data": np.int16([1, -32767]), "fillvalue": -32767}, {}, {}),
        ({"data": [1.0, 1e20]}, {"missing_value": 1e20}, {}),
        ({"data": np.float32([1, -99.9])}, {}, {"missing": [-99.9]}),
    ],
)
def test_fill_in_a_dataset_is_a_crash(among, tmp_path, options, attributes, how):
    with h5py.File(tmp_path / "r.nc", "w") as file:
        file.create_dataset("h", **options).attrs.update(attributes)
    assert among({}, "r.nc", key="h.0", **how).value == 1
    with pytest.raises(Crash):
        among({}, "r.nc", key="h", reduce="max", **how)


@pytest.mark.parametrize("how", [{"column": 6}, {"regex": r"J1 .* (\S+)$"}, {"columns": [57, 68]}])
def test_a_summary_without_rows_gives_the_default(read, how):
    assert read(swmm({}), **how, **FLOODED) == 0
    assert read(swmm({"J1": 0.25}), **how, **FLOODED) == 0.25


@pytest.mark.parametrize(
    ("text", "how"),
    [
        ("No nodes were flooded.\n", VOLUME),
        ("No nodes were flooded.", VOLUME),
        ("No nodes were flooded.\n", {"default": 0.0}),
        (
            "Node Flooding Summary\n\nNo floods.\n\nOutfall Loading Summary\n\nJ1 5.5 2.5\n",
            {"column": 2, **FLOODED},
        ),
        ("volume = none\n", VOLUME),
        ("node,volume\n", {"column": "volume", "default": 0.0}),
        ('{"floods": []}', {"key": "floods", "default": 0.0}),
        ("gap = 2.5\n", {"regex": r"gap = (-[\d.]+)", "default": 0.0}),
    ],
)
def test_a_whole_file_with_no_match_gives_the_default(read, text, how):
    assert read(text, **how) == 0


@pytest.mark.parametrize(
    ("text", "how", "why"),
    [
        ("", VOLUME, "it is empty"),
        ("Summary\nflooded vol", VOLUME, "as if the file was cut"),
        ("volume = NaN\n", VOLUME, 'passes over "NaN"'),
        ("volume = *****\n", VOLUME, "passes over"),
        ("volume = 1e+03 l\n", {"regex": r"volume = ([\d.]+) l", "default": 0.0}, "passes over"),
        ("node flood volume\n1 2.5\n", {"column": "volume", "default": 0.0}, "no table has"),
        ("J1 2.5 3.5\n", {"column": 2, "default": 0.0}, "no line is a row"),
        ("volume = NaN\n", {"regex": r"(?<=volume = )[\d.]+", "default": 0.0}, "passes over"),
        ("volume = ERROR\n", VOLUME, "passes over"),
        ("J1 *****\n", {"column": 2, "default": 0.0}, "no line is a row"),
        ("Solver failed\n", {"default": 0.0}, "not a finite number"),
        ('{"floods": null}', {"key": "floods.most", "default": 0.0}, "no match"),
    ],
)
def test_the_default_never_stands_for_what_cannot_be_read(read, text, how, why):
    with pytest.raises(Crash, match=why):
        read(text, **how)


def test_the_default_never_stands_for_a_file_that_is_not_there(among):
    with pytest.raises(Missing):
        among({}, "out", **VOLUME)


@pytest.mark.parametrize(
    ("line", "how"),
    [
        ("t = {}  stress = {} MPa", {"regex": r"stress = (\S+) MPa"}),
        ("t = {}  stress = {}", {"regex": r"stress = (\S+)", "reduce": "max"}),
        ("{} {}", {"regex": r"^\S+ (\S+)$"}),
        ("{} {}", {"column": 2, "reduce": "max"}),
        ("-{},{}", {"column": 2}),
        ("{:>4}{:>8}", {"columns": [5, 12]}),
    ],
)
@pytest.mark.parametrize("values", [(110, 220, 455), (110.5, 220.5, 455.5)])
def test_a_last_line_cut_anywhere_is_read_rightly_or_refused(read, line, how, values):
    *above, last = (line.format(f"0.{i}", value) for i, value in enumerate(values, 1))
    start = "".join(f"{each}\n" for each in above)
    assert read(start + last, **how) == values[-1]
    for length in range(len(last) - len(last.lstrip()) + 1, len(last)):
        with suppress(Crash):
            assert read(start + last[:length], **how) == values[-1], last[:length]


@pytest.mark.parametrize("end", ["Done", "Done.", "End of run 3", "  ", "-----", "v"])
def test_a_closing_line_needs_no_line_end(read, end):
    text = f"Done reading\nDone meshing\npeak = 1.5\n{end}"
    assert read(text, regex=r"peak = (\S+)") == 1.5


def test_a_file_that_stops_at_the_end_of_a_block_was_cut(read):
    text = "t v\n" + "".join(f"{n:8} {n:6}\n" for n in range(5000))
    with pytest.raises(Crash, match="cut"):
        read(text[:61_440], column="v")
    with pytest.raises(Crash, match="cut"):
        read(("v = 1.5\n" + "x" * 9000)[:8192], regex=r"v = (\S+)")


def test_a_star_matches_several_files_for_an_extreme(among):
    files = {"post/100/f.dat": "100 4\n200 -9\n", "post/20/f.dat": "# Time f\n20 3\n100 4\n"}
    value, found, provenance = among(files, "post/*/f.dat", column=2, reduce="absmax")
    assert (value, found.file) == (9, "post/100/f.dat")
    assert (provenance.files, provenance.rows) == (("post/20/f.dat", "post/100/f.dat"), 4)
    for reduce in ("last", "all"):
        with pytest.raises(Crash, match="matches 2"):
            among({}, "post/*/f.dat", column=2, reduce=reduce)
    with pytest.raises(Crash, match=r"post/5/f\.dat"):
        among({"post/5/f.dat": "# Time f\n"}, "post/*/f.dat", column=2, reduce="max")


def test_a_later_file_may_abandon_rows_of_an_earlier_one(among):
    files = {"a0": "t v\n0 1\n4 2\n5 990\n", "a4": "t v\n4 2\n5 3\n", "b0": "t v\n0 1\n5 2\n"}
    assert among(files, "*0", column="v", reduce="max").value == 990
    with pytest.raises(Crash, match="line 4 of a0 may have been abandoned"):
        among({}, "a*", column="v", reduce="max")


@pytest.mark.parametrize(
    ("text", "how"),
    [("t v\n0 2.5\n", {"column": "v"}), ('{"v": 2.5}', {"key": "v"}), ("a\n2.5\n", {})],
)
def test_a_packed_file_is_read_as_a_plain_one(among, text, how):
    packed = gzip.compress(text.encode())
    assert among({"out.gz": packed}, "out.gz", **how).value == 2.5
    for damaged in (packed[:-3], packed[:-8] + bytes(8)):
        with pytest.raises(Crash, match="damaged or cut"):
            among({"out.gz": damaged}, "out.gz", **how)


def test_a_packed_file_may_not_swell_without_limit(among):
    with pytest.raises(Crash, match="unpacks to over 32 MB"):
        among({"out.gz": gzip.compress(b"0\n" * (1 << 19)) * 40}, "out.gz")


def test_a_packed_file_that_is_read_is_screened_too(project):
    project.write("made", "t v\n0 220\n--> FOAM FATAL ERROR: out of range\n")
    project.simulator(
        'command = ["sh", "-c", "gzip < made > out.txt.gz"]\nfiles = ["made"]\n'
        'outputs.y = { file = "out.txt.gz", regex = "^0 (.+)" }'
    )
    assert "FOAM FATAL ERROR" in project.agent("check", "study.toml", status=1).output
    project.write("made", "t v\n0 220\n")
    assert project.json("check", "study.toml")["trial"]["outputs"] == {"y": 220}
