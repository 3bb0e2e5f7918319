"""The ordinary outputs of solvers, and what can go wrong in them."""

import math
import subprocess
import sys

import h5py
import numpy as np
import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash, Missing
from adapters.simulators.outputs import Output
from tests.support import ROOT, program

TOUCHING = "   5.79225-117.40171\n   5.80846 -99.40243\n"
FOAM = "# Time\t(total_x total_y total_z)\n1\t(10 20 30)\n2\t(11 21 31)\n"
NASTRAN = "".join(
    f"  POINT ID.   TYPE    T1      T2\n     {row}\n\n"
    for row in ("1      G    0.0  -4.5E-03", "2      G    0.0  -2.5E-03")
)
RESTARTED = "Step ke pe\n{}\n1 9.5 0\nStep ke pe\n2 3.5 0\n"
FRAME = "   t (s)     v\n0    0.1   3.5\n1    0.2   4.5\n"  # as pandas prints one
FILTER = """\
* RC low-pass filter
V1 in 0 dc 0 ac 1
R1 in out 1k
C1 out 0 1u
.ac dec 40 1 1k
.print ac vm(out) vp(out) vdb(out)
.end
"""
# A bar of unit section, pulled at one end in two steps.
BAR = """\
*NODE, NSET=NALL
1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 1, 0\n4, 0, 1, 0\n5, 0, 0, 2\n6, 1, 0, 2\n7, 1, 1, 2\n8, 0, 1, 2
*ELEMENT, TYPE=C3D8, ELSET=EALL
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=BASE
1, 2, 3, 4
*NSET, NSET=TOP
5, 6, 7, 8
*MATERIAL, NAME=SOFT
*ELASTIC
1000., 0.
*SOLID SECTION, ELSET=EALL, MATERIAL=SOFT
*BOUNDARY
BASE, 1, 3
""" + "".join(
    f"*STEP\n*STATIC\n*CLOAD\nTOP, 3, {load}\n*NODE PRINT, NSET=TOP\nU\n*EL PRINT, ELSET=EALL\nS\n"
    "*NODE PRINT, NSET=BASE, TOTALS=ONLY\nRF\n*END STEP\n"
    for load in (5.0, 2.5)
)


def checked(project, command, **outputs):
    """What `agent check` reads with these outputs, of which one is y."""
    lines = "\n".join(f"{name} = {{ {how} }}" for name, how in outputs.items())
    project.simulator(f"{command}\n[simulator.outputs]\n{lines}")
    return project.json("check", "study.toml")["trial"]


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        (TOUCHING, {"column": 2, "reduce": "min"}, -117.40171),
        ("t v\n" + TOUCHING, {"column": "v", "reduce": "min"}, -117.40171),
        (TOUCHING, {"columns": [11, 20], "reduce": "min"}, -117.40171),
        ("Step 12 of the run\n   t   v\n" + TOUCHING + "Done.\n", {"columns": [1, 10]}, 5.80846),
        ("4-5.28012E-0033.06745E-003\n", {"columns": [2, 14]}, -5.28012e-3),
        ("4-5.28012E-0033.06745E-003\n", {"columns": [15, 26]}, 3.06745e-3),
        ("    7   12\n1234567890\n", {"columns": [6, 10]}, 67890),
        ("    7   12\n1234567890\n", {"columns": [1, 5]}, 12345),
        ("Forces\nBEAM1  -2.50\nBEAM2-112.50\n", {"columns": [6, 12]}, -112.5),
        ("0.01 1.21e-05\n0.02 2.43e-05\n0.03 3.6e-05", {"column": 2}, 3.6e-5),
        ("0 0\n1 1.25\n2 2.125\n3 3.5", {"column": 2}, 3.5),
        (FOAM, {"column": "total_x"}, 11),
        (FOAM, {"column": "total_z"}, 31),
        ("2\t((11 21 31) (1 2 3))", {"column": 2}, 11),
        ("# Probe 0 (0 0 1)\n#  Time\n  0.1   (1 2 3)   (4 5 6)\n", {"column": 7}, 6),
        ("# Time \tU_solver\tUx_final\tok\n1\tGAMG\t2e-06\tfalse\n", {"column": "Ux_final"}, 2e-6),
        ("t (s)  v (m)\n0 1\n1 2\n", {"column": "v"}, 2),
        ("t v\n1/s m\n0 1\n1 2\n\nRun complete after 3 s\n", {"column": "v"}, 2),
        (
            "2026-01-05 12:00:00\n3 nodes\n************\n0 1\n1 2\n",
            {"column": 2, "reduce": "first"},
            1,
        ),
        ("#Time v(out) i\n 0. 0. 0.\n 10.u 1.6 90.u\npeak= 1.7\n", {"column": "v(out)"}, 1.6),
        ("t v\n0 1\n1 2\npeak= 7\n", {"column": "v", "reduce": "max"}, 2),
        ("Step ke\nWARNING: 106 vs 100\n1 2.5\nWarning: slow\n2 3.5\n", {"column": "ke"}, 3.5),
        (NASTRAN, {"column": "T2", "reduce": "min"}, -4.5e-3),
        (RESTARTED.format("WARNING: many"), {"column": "ke", "reduce": "max"}, 9.5),
        (RESTARTED.format("Saving state"), {"column": "ke"}, 3.5),
        ("+---+-----+\n| t |  v  |\n+---+-----+\n| 0 | 1.5 |\n+---+-----+\n", {"column": "v"}, 1.5),
        (FRAME, {"column": "v"}, 4.5),
        (FRAME, {"column": 2}, 0.2),
        ("0 9.5 first yield here\n1 2.5\n", {"column": 2}, 2.5),
        ("level v\nerror: 1\nwarning: 2\n", {"column": "v"}, 2),
        ("id v\n1k 1.5\nbase 2.5\n", {"column": "v"}, 2.5),
        ("t,5%,95%\n0,1.5,2\n", {"column": 2, "reduce": "max"}, 1.5),
        (NASTRAN, {"column": "POINT ID."}, 2),
        ("Step 1\n0 1.5\n", {"column": 2, "reduce": "min"}, 1.5),
        ("50%\n100%\n0.000 1.500\n", {"column": 2}, 1.5),
        ("node,1,2\n0 ,1.5,2.5\n", {"column": 2, "reduce": "min"}, 1.5),
        ("0 ****\n1 2.5\n", {"column": 2}, 2.5),
        ("0 1\n1 2\n\nStresses\n0 5 6\n", {"column": 2}, 2),
    ],
)
def test_ordinary_tables(read, text, how, value):
    assert read(text, **how) == value


@pytest.mark.parametrize(
    ("text", "how", "why"),
    [
        ("0.01 1.21e-05\n0.02 2.43e-05\n0.03 3.6", {"column": 2}, "the file was cut"),
        ("  1.50  2.50\n  2.50 12", {"columns": [7, 12]}, "the file was cut"),
        ("0   100\n1  2000\n2  30", {"column": 2}, "the file was cut"),
        ("1.21e-05\n2.43e-05\n3.6", {}, "the file was cut"),
        ("0.0 ********\n1.0 2.5\n", {"column": 2}, "not a finite number"),
        ("about 0.5,9.5\n1.5,2.5\n", {"column": 2, "reduce": "first"}, "may be a title or a row"),
        ("start 9.5 1\n1.5 2.5 1\n", {"column": 2, "reduce": "max"}, "may be a title or a row"),
        ("start 9.5 1\n1.5 2.5 1\n", {"column": 2, "reduce": "all"}, "may be a title or a row"),
        ("start N/A 1\n1.5 2.5 1\n", {"column": 2, "reduce": "min"}, "may be a title or a row"),
        ("0 1.5e-05\n1 2.5e-70\n2 1.2e-128\n3 4.5e-13", {"column": 2}, "the file was cut"),
        ("0 1.5e-05\n1 2.5e-98\n2 4.5e-10", {"column": 2, "reduce": "max"}, "the file was cut"),
        ("name,v\na,1\n\nb,x\n", {"column": "v"}, "not a finite number"),
        ("v\n1\n\nNaNQ\n", {"column": "v"}, "not a finite number"),
        ("t v\n0 1\nstopped early\n", {"column": "v"}, "where the table has numbers"),
        ("x =\n\n   1.0e+03 *\n\n   1.2340   2.0000\n", {"column": 1}, "scaled by"),
        ("Common scale factor is 1.0e+03\n\n 1.2340 2.0000\n", {"column": 1}, "scaled by"),
        ("x =\n\n   1.0e+03 *\n\n   1.2340   2.0000\n", {"columns": [1, 9]}, "scaled by"),
        (RESTARTED.format("Saving state"), {"column": "ke"}, "parts the headings from their"),
        (FRAME, {"column": "t"}, '"t" seems to head column 2'),
        ("0 9.5 first yield here\n1 2.5\n", {"column": 2}, "may be a title or a row"),
        (
            "+---+-----+\n| t |  v  |\n| 0 | 1.5 |\n:   :     :\n| 9 | 2 |\n",
            {"column": "v"},
            "line 4",
        ),
        ("# Probe 0 (0 0 0)  # Not Found\n0.1 -1e+300\n", {"column": 2}, "outside the mesh"),
        ("t v\n0 1\nWARNING: diverged\n1 2\n", {"column": "v"}, 'line 3 has "WARNING'),
        ("THETA TOTAL SENSE\nDEG DB\n30.0 2.1 LINEAR\n", {"column": "TOTAL"}, "Line 1 has that"),
        ("0,N/A\n1,2.5\n", {"column": 2}, "not a finite number"),
        ("0,,1\n1,2.5,1\n", {"column": 2}, "not a finite number"),
        ("0 9.9n\n1 2.5\n", {"column": 2}, "spice"),
        ("t v\n**** ****\n1.0 2.5\n", {"column": "v"}, "not a finite number"),
        ("1.00000100.00000\n2.00000  2.50000\n", {"column": 2}, r"columns = \[first, last\]"),
        ("t v\n1.00100.00\nt v\n2.00  2.50\n", {"column": "v"}, "line 2 has too few cells"),
        ("t v\n0 1\n\nERROR: no convergence\n", {"column": "v"}, "ERROR: no convergence"),
        ("t v\n0 1\n\nx y\n5 6\n", {"column": "v"}, "belong to the same table"),
        ("t v\n0 1\nTotal 1\n", {"column": "v"}, '"Total" where the table has numbers'),
        ("0 (1.5)\n", {"column": 2}, "no line is a row of numbers"),
        ("4-5.28012E-0033.06745E-003\n", {"columns": [2, 13]}, "only a part of a number"),
        (TOUCHING, {"columns": [12, 20]}, "minus sign"),
        ("  1.0 *****\n  2.0   2.5\n", {"columns": [6, 11]}, "not a finite number"),
        ("  1.0   2.5\n  2.0\n", {"columns": [6, 11]}, "not a finite number"),
        ("Sag\n  1.0   2.5\nLoad\n  2.0   9.5\n", {"columns": [6, 11]}, "the same table"),
    ],
)
def test_a_row_that_cannot_be_read_is_never_passed_over(read, text, how, why):
    with pytest.raises(Crash, match=why):
        read(text, **{"reduce": "absmax"} | how)


@pytest.mark.parametrize(
    ("text", "how", "shown"),
    [
        (TOUCHING, 'column = 2, reduce = "min"', "y = -117.402"),
        (TOUCHING, 'columns = [11, 20], reduce = "min"', "y = -117.402"),
        ("tdelay= 1.2n", "regex = '= ([-+0-9.eE]+)', suffixes = \"spice\"", "y = 1.2e-09"),
        (FOAM, 'column = "total_x"', "y = 11"),
        ("2\t((11 21 31) (1 2 3))", "column = 2", "y = 11"),
        ("tdelay= 1.2n", "regex = '= ([-+0-9.eE]+)'", "crashed"),
        ("STRESS 1,234.5 MPa", "regex = 'STRESS ([0-9.]+)'", "crashed"),
        ("4-5.28012E-0033.06745E-003", "regex = '4(.{12})'", "crashed"),
        ("0.01 1.21e-05\n0.02 2.43e-05\n0.03 3.6", 'column = 2, reduce = "absmax"', "crashed"),
    ],
)
def test_the_command_reads_or_refuses_likewise(project, text, how, shown):
    project.write("made", text)
    project.simulator(f'command = "cat made"\nfiles = ["made"]\noutputs.y = {{ {how} }}')
    assert shown in project.agent("check", "study.toml", status=int(shown == "crashed")).output


def test_ngspices_pages_are_one_column(project):
    project.write("rc.cir", FILTER)
    trial = checked(
        project,
        f'command = "{program("ngspice")} -b rc.cir"\nfiles = ["rc.cir"]',
        y='column = "vm(out)"',
        top='column = "vm(out)", reduce = "max"',
        third="column = 3",
        level='column = "vdb(out)", reduce = "min"',
    )
    low, high = (1 / math.hypot(1, 2e-3 * math.pi * hertz) for hertz in (1000, 1))
    truth = {"y": low, "top": high, "third": low, "level": 20 * math.log10(low)}
    assert trial["outputs"] == pytest.approx(truth, rel=1e-5)
    assert trial["origins"]["y"].endswith(": 120 1.000000e+03 1.571767e-01 -1.41297e+00")


def test_calculixs_tables_are_told_apart(project):
    project.write("bar.inp", BAR)
    trial = checked(
        project,
        f'command = "{program("ccx")} -i bar"\nfiles = ["bar.inp"]',
        y='file = "bar.dat", column = "vz"',
        most='file = "*.dat", column = 4, reduce = "max"',
        stress='file = "bar.dat", column = "szz", reduce = "max"',
        force='file = "bar.dat", column = "fz"',
    )
    assert trial["outputs"] == pytest.approx({"y": 0.02, "most": 0.04, "stress": 20, "force": -10})


def test_a_second_set_with_the_same_names_is_not_mixed_in(read):
    text = "".join(
        f" displacements (vx,vy,vz) for set {name} and time  0.1E+01\n\n  9 0. 0. {value} L\n\n"
        for name, value in [("TIP", 1.5), ("MID", 2.5)]
    )
    assert read(text, column=4) == 1.5
    with pytest.raises(Crash, match='another table with a column "vz"'):
        read(text, column="vz")


def test_check_shows_the_line_of_each_output(project):
    project.write("made.txt", "t v\n0 1.5\n1 -7.5\n2 2.5\n")
    checked(
        project,
        'command = "cp -v made.txt out.txt"\nfiles = ["made.txt"]',
        y='file = "out.*", column = "v", reduce = "absmax"',
        z="file = \"out.txt\", regex = '^0 (.+)'",
    )
    shown = project.agent("check", "study.toml").stdout
    assert "y is from out.txt, line 3: 1 -7.5\n  z is from out.txt, line 2: 0 1.5\n" in shown
    project.edit('"out.*"', '"*.txt"')
    assert "also matches the input file" in project.agent("check", "study.toml", status=2).stderr


def test_a_row_with_suffixes_is_quoted_as_it_was_printed(tmp_path):
    (tmp_path / "out").write_text("#Time i\n 10.u 90.2u\n")
    output = Output("i", file="out", column="i", suffixes="spice")
    assert output.origin(RunFolder(tmp_path)) == "out, line 2: 10.u 90.2u"


def test_a_star_matches_exactly_one_file_that_the_run_made(project, tmp_path):
    project.write("case/post/0/force.dat", "99\n")
    project.write("solve", "#!/bin/sh\nmkdir case/post/5; echo 2 > case/post/5/force.dat").chmod(
        0o755
    )
    command = 'command = "./solve"\nfiles = ["case"]'
    assert checked(project, command, y='file = "case/post/*/force.dat"')["outputs"] == {"y": 2}
    output = Output("y", file="[a]*.dat")
    with pytest.raises(Missing):
        output.read(RunFolder(tmp_path))
    for name in ("[a]1.dat", "[a]2.dat"):
        (tmp_path / name).write_text("1\n")
    with pytest.raises(Crash, match="matches 2"):
        output.read(RunFolder(tmp_path))


@pytest.fixture
def stored(tmp_path):
    """Reads from the same numbers in each binary format."""
    history = np.array([[1.0, -7.5], [2.5, 3.0]])
    np.save(tmp_path / "r.npy", history)
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "r.npz", sag=history, peak=4.5)
    history.tofile(tmp_path / "r.bin")
    (tmp_path / "noise.bin").write_bytes(np.random.default_rng(0).bytes(5000) + b"\n5\n")
    with h5py.File(tmp_path / "r.h5", "w", userblock_size=512) as file:
        file["step.1/sag"], file["peak"], file["wave"] = history, 4.5, [1j]
        file["nodes"] = np.array([(1, 0.5), (2, 1.5)], [("id", "i4"), ("uz", "f4")])
        file.create_dataset("unwritten", (3,), "f8")
        file.create_dataset("gaps", data=[1.0, -999]).attrs["_FillValue"] = -999
    (tmp_path / "cut.h5").write_bytes((tmp_path / "r.h5").read_bytes()[:1500])
    (tmp_path / "cut.npy").write_bytes((tmp_path / "r.npy").read_bytes()[:-4])
    (tmp_path / "cut.npz").write_bytes((tmp_path / "r.npz").read_bytes()[:-40])
    return lambda file, **how: Output("v", file=file, **how).read(RunFolder(tmp_path))


def test_hdf5_and_numpy_files_are_read_by_key(stored):
    assert stored("r.npy") == 3
    assert stored("r.npy", key="1.0") == 2.5
    assert stored("r.npz", key="sag", reduce="absmax") == 7.5
    assert stored("r.npz", key="peak") == stored("r.h5", key="/peak") == 4.5
    assert stored("r.h5", key="step.1/sag.0", reduce="min") == -7.5
    assert stored("r.h5", key="nodes.uz") == 1.5


@pytest.mark.parametrize(
    ("file", "how", "why"),
    [
        ("r.npz", {}, "needs a key. At its top are: sag, peak"),
        ("r.h5", {"key": "step.1"}, "is a group. Add one of: sag"),
        ("r.h5", {"key": "peek"}, 'has no "peek"'),
        ("r.h5", {"key": "wave"}, "complex"),
        ("r.h5", {"key": "unwritten"}, "nothing was written"),
        ("r.h5", {"key": "gaps"}, "not a finite number"),
        ("r.h5", {"regex": r"\d+"}, r"binary file \(HDF5\)"),
        ("cut.h5", {"key": "peak"}, "damaged"),
        ("cut.npz", {"key": "peak"}, "damaged"),
        ("cut.npy", {}, "cannot read"),
        ("objects.npy", {}, "pickle"),
        ("r.bin", {"key": "a"}, "binary"),
        ("noise.bin", {}, "binary"),
        ("noise.bin", {"column": 1}, "binary"),
        ("noise.bin", {"regex": r"\d"}, "binary"),
    ],
)
def test_what_a_binary_file_lacks_is_named(stored, file, how, why):
    with pytest.raises(Crash, match=why):
        stored(file, **how)


def test_a_log_with_stray_bytes_is_still_text(read):
    assert read("\x1b[1mTitle\0\0\0\x01\nv = 2.5\n", regex="v = (.*)") == 2.5


def test_the_readers_load_numpy_only_for_its_files():
    code = "import sys, adapters.simulators.outputs; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.parametrize(
    ("text", "reduce", "value"),
    [
        ("start 9.5 1\n1.5 2.5 1\n", "last", 2.5),
        ("start 9.5 1\n1.5 2.5 1\n", "min", 2.5),
        ("0.01 1.21e-05\n0.02 2.43e-05\n0.03 3.6", "first", 1.21e-5),
        ("0 1.5e-05\n1 2.5e-101\n2 4.5e-99", "last", 4.5e-99),
        ("0 1.5e-05\n1 2.5e-16\n2 4.5e-13", "last", 4.5e-13),
    ],
)
def test_a_doubt_that_cannot_change_the_value_is_no_refusal(read, text, reduce, value):
    assert read(text, column=2, reduce=reduce) == value
