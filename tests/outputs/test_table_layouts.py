"""Tables that are read in one way only, and those that could be read in two."""

import tracemalloc

import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash
from adapters.simulators.outputs import Output
from benchmarks import reports as r

TWO_ANALYSES = (
    "Static\n\niter load stress\n1 0.5 110\n2 1.0 220\n\n"
    "Dynamic\n\ntime load stress vel\n0.1 1.0 455 0.7\n"
)
TWO_TITLES = "DISPLACEMENTS\n\nnode X Y\n2 0.001 -0.0125\n\nREACTIONS\n\nnode X Y\n1 0.0 2500.0\n"
RESTART = "0 10\n2 50\n4 120\n5 990\n4 120\n5 130\n6 140\n"
INSTANTS = "".join(
    f"{title}\n" + "".join(f"time = {t}\nnode Y\n1 {v * t}\n2 0.25\n" for t in (1, 2))
    for title, v in [("DISPLACEMENTS", 1.5), ("REACTIONS", 500.5)]
)
STEPS = "".join(f"Step {n}\n\nt v\n0.5 {v}\n1.0 2.5\n\n" for n, v in enumerate([7.5, 3.5, 9.5], 1))


def by(column, reduce="absmax", **how):
    return {"columns" if isinstance(column, list) else "column": column, "reduce": reduce, **how}


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        # Rows that take several lines
        (r.HSPICE, by("trise", "last"), 1.25e-10),
        (r.HSPICE, by("vmin", "max"), -0.021),
        (r.HSPICE, by(6), 4e-11),
        (r.HSPICE_SWEEP, by("delay", "last"), 6.25e-11),
        (r.HSPICE_SWEEP, by("temper", "min"), 25),
        ("a b c\nd e\n1.5 2.5 3.5\n4.5 5.5\n", by("b"), 2.5),
        ("Node Disp\nNumber X\n1 0.5\n2 0.75\n", by("Disp"), 0.75),
        ("t v\nsec MPa\n0.1 0.5\n0.2 0.75\n", by("v"), 0.75),
        # The same table at each instant, with others between
        (r.NODOUT, by(2, "max"), 0.025),
        (r.NODOUT, by("x-disp", "last"), 0.006),
        (r.NODOUT.replace("z-rot", "z-rot x-acc"), by(2, under="x-disp"), 0.025),
        (STEPS, by("v"), 9.5),
        (r.LAMMPS, by("Temp"), 1.75),
        (r.LAMMPS, by("Temp", "last"), 0.95),
        ("Heating\nt v\n0 1\n1 2\n\nCooling\nt v\n2 5\n3 4\n", by("v"), 5),
        ("FORCES\nn Y\n1 2.5\n\nFORCES (continued)\nn Y\n2 3.5\n", by("Y"), 3.5),
        # Pages, footnotes and summaries
        (r.ABAQUS, by("U2"), 0.012),
        (r.ABAQUS, by("U1", "last"), 2e-4),
        (r.ABAQUS, by("S11"), 220),
        (r.ABAQUS, by("RF2", "last"), 2500),
        ("NODE FOOT-  U1  U2\nNOTE\n\n7 0.5 1.5\nMAXIMUM 0.5 1.5\nAT NODE 7 7\n", by("U2"), 1.5),
        (r.ANSYS, by("UY"), 0.0125),
        (r.ANSYS, by("USUM", "last"), 0.0090006),
        (r.ANSYS, by(3, "min"), -0.0125),
        (r.F06_PAGES + r.F06_END, by("T2"), 0.0125),
        (r.F06_PAGES + r.F06_END, by([31, 48], "last"), -0.009),
        ("Job 7   Page 1\nt v\n0 1\n\fJob 7   Page 2\n1 2\n", by("v"), 2),
        ("t v\n0 1.5\n1 2.5\n\nTotal 4.0\nMean 2.0\n", by("v"), 2.5),
        ("  1  1.5\n  2  2.5\n\nMAX  2.5\nAT     2\n", by([4, 8], "last"), 2.5),
        # Columns that are filled less often
        (r.ENERGYPLUS, by("ROOM:Air Temperature [C](Hourly)"), 26),
        (r.ENERGYPLUS, by("Heating:Gas [J](Daily)", "min"), 7e6),
        ("at,e (Daily),v\n1,,2.5\n2,7,3.5\n3,,1.5\n4,6,1.5\n", by("e (Daily)"), 7),
        ("t;v;sum\n1;2.5\n2;3.5\n3;1.5;7.5\n", by("sum"), 7.5),
        # Headings
        (r.FLUENT, by("drag"), 0.5),
        (r.FLUENT, by("Time Step"), 2),
        (r.FLUENT, by("flow-time", "last"), 0.02),
        (r.FLUENT.replace(" etc..", ""), by("drag"), 0.5),
        (r.OPENFAST, by("TwrBsMyt"), 2500),
        ("t,T [K]\n0.0,300.0\n2.0,455.0\n", by("T"), 455),
        ("t,Temp\n0.0,300.0\n2.0,455.0\n", by("temp"), 455),
        # A first column that goes back, and abandons nothing
        ("t v\n" + RESTART, by("v", "last"), 140),
        ("t v\n" + RESTART, by("v", "min"), 10),
        ("t v\n0 1\n1 9\n2 3\n1 9\n2 4\n", by("v"), 9),
        ("slip v\n" + RESTART, by("v"), 990),
        ("0 0\n1 5\n2 9\n1 2\n0 -3\n1 4\n", by(2), 9),
        ("1 5\n2 9\n3 1\n1 2\n2 3\n3 4\n", by(2), 9),
        ("t probe v\n0 A 1\n1 A 9\n0 B 2\n1 B 3\n", by("v"), 9),
        ("cputime v\n5.5 1\n7.5 9\n6.5 2\n", by("v"), 9),
        ("0 1\n2.5 9\n3.5 2\n1.5 3\n", by(2), 9),
        # A last line with no line end
        ("1,278,200\n2,133,123\n3,48,56", by(2, "last"), 48),
        ("1   200\n2   123\n3    56", by(2, "last"), 56),
        # Words that look like a row or like headings
        ("*********\n* run 3 *\n*********\n1 241 181 115\n", by(3, "min"), 181),
        ("step u v\n1 0 2\nWarning: slow step\n2 0 9\n", by("v"), 9),
        # A first row of whole numbers
        ("t v\n0 2\n0.5 1.5\n1.5 1.25\n", by("v"), 2),
        ("1 2\n2 2.5\n3 3.5\n", by(2, "min"), 2),
        ("0 0\n0.1 0.5\n0.2 0.75\n", by(2, "min"), 0),
        # Under a title
        (TWO_TITLES, by("Y", under="DISPLACEMENTS"), 0.0125),
        (TWO_TITLES, by(3, under="^REACT"), 2500),
        (TWO_TITLES, by([9, 16], under="DISPLACEMENTS"), 0.0125),
        (TWO_TITLES, {"regex": r"^\d \S+ (\S+)", "under": "DISPLACEMENTS"}, -0.0125),
        (TWO_TITLES.replace("\n\n", "\n"), by("Y", under="DISPLACEMENTS"), 0.0125),
        (TWO_ANALYSES, by("stress", under="Static"), 220),
        (TWO_ANALYSES, by("stress", under="Static|Dynamic"), 455),
        (INSTANTS, by("Y", under="DISPLACEMENTS"), 3),
        (INSTANTS, by("Y", "first", under="REACTIONS"), 500.5),
        (STEPS, by("v", under="Step 2"), 3.5),
        (f"STEP 1\n\n{TWO_TITLES}\nSTEP 2\n\n{TWO_TITLES}", by("Y", under="REACTIONS"), 2500),
        ("MOVED\n1 0.5\n\nEND FORCES\n1 2500\n", by(2, under="MOVED"), 0.5),
        ("Moved\nn Y\n1 0.5\n\nWriting state\n\nn Y\n2 0.75\n", by("Y", under="Moved"), 0.75),
        ("Step 1\n0 1.5\nStep 2\n0 2.5\n", by(2, under="Step"), 2.5),
        ("# Moved\n1 0.5\n\n# Held\n1 2500\n", by(2, under="Moved"), 0.5),
        ("Inlet\n p = 1.5\n\nOutlet\n p = 0.5\n", {"regex": r"p = (\S+)", "under": "Inlet"}, 1.5),
        (r.F06, by("T2", under="D I S P L A C E M E N T"), 0.0125),
        (r.F06, by("T2", under="DISPLACEMENT"), 0.0125),
        (r.F06, by(4, under="FORCES OF CONSTRAINT"), 2500),
        (r.F06, by("T2", under=r"SUBCASE 2\s+D I S P"), 0.002),
        (r.ABAQUS.replace("RF", "U"), by("U2", under="NODE SET TIP"), 0.012),
        (r.ABAQUS, by("U2", under="N O D E   O U T P U T|SET BASE"), 0.012),
        (r.ABAQUS, by("U2", under="NODE SET TIP"), 0.012),
        (r.ANSYS, by("UY", under="DEGREE OF FREEDOM LISTING"), 0.0125),
        (r.swmm({"J1": 0.25, "J7": 0.5}), by(6, under="Node Flooding"), 0.5),
    ],
)
def test_a_table_with_one_reading_is_read(read, text, how, value):
    assert read(text, **how) == value


@pytest.mark.parametrize(
    ("text", "how", "why"),
    [
        ("a b\nc d\n1.5 2.5\n-3.5 4.5\n", by("a"), "units, or more headings"),
        (r.HSPICE + " 1.3e-10 1.4e-10 2e-06 1.2\n", by("trise"), "line 5 has 4 cells"),
        ("Moved\n1 0.5\n\nTurned\n1 2 3\n\nMoved\n1 0.7\n", by(2), "after another"),
        ("t a\n0 1\nt a b\n1 9 3\n", by(2), "another table with a column 2"),
        # Another table with the column
        (TWO_ANALYSES, by("stress"), "another table.*under ="),
        ("t v\n0 1\n\nPeaks\nat,v,w\n3,9,2\n", by("v"), "another table"),
        ("t v\n0 1\n\nname v unit\nbolt 9.5 2.5\n", by("v"), "another table"),
        ("load step v\n1 9.5\n\nt v\n0 1\n", by("v"), "an earlier table"),
        # The same headings under another title
        (TWO_TITLES, by("Y"), '"REACTIONS".*under ='),
        (TWO_TITLES, by(3, "last"), "under ="),
        (TWO_TITLES, by([9, 16]), "under ="),
        (TWO_TITLES.replace("1 0.0", "5 0.0"), by("Y"), "under ="),
        (INSTANTS, by("Y"), '"REACTIONS"'),
        (f"Contents\nDISPLACEMENTS\nREACTIONS\n\n{TWO_TITLES}", by("Y"), '"REACTIONS"'),
        ("# Moved\n1 0.5\n\n# Held\n1 2500\n", by(2), "under ="),
        ("Probe A\nt v\n0 1\n1 2\nProbe B\nt v\n0 5\n1 6\n", by("v"), "under ="),
        (r.F06_PAGES + r.f06_page(4, r.HELD, {9: 2500.0}), by("T2"), "under ="),
        (r.F06, by("T2"), "under ="),
        (r.ABAQUS.replace("RF", "U"), by("U2"), "under ="),
        (
            "MOVED AT TIME 1\nin mm\nn Y\n1 0.5\n\nHELD AT TIME 1\nin mm\nn Y\n1 9\n",
            by("Y"),
            "HELD",
        ),
        ("# Moved\n# n Y\n1 0.5\n# Held\n# n Y\n2 2500\n", by(2), "under ="),
        # A title that leaves it open
        (r.F06, by("T2", under="SUBCASE 2"), "F O R C E S"),
        ("MOVED\n\nDead\nn Y\n1 0.5\n\nWind\nn Y\n1 0.9\n", by("Y", under="MOVED"), "not clear"),
        (r.NODOUT, by(2, under="n o d a l"), "the tables at lines"),
        (r.ABAQUS.replace("RF", "U"), by("U2", under="N O D E"), "not clear"),
        ("MOVED\nn Y\n\nHELD\nn Y\n1 2500.0\n", by("Y", under="MOVED"), "not clear"),
        ("MOVED\n\nnone\n\nHELD\n\nn Y\n1 2500.0\n", by("Y", under="MOVED"), "no table"),
        ("MOVED\nn Y\n1 0.5\n\nsaving step 3\n\n2 0.9\n", by("Y", under="MOVED"), "not clear"),
        (TWO_TITLES, by("Y", under="STRAINS"), "no line matches under"),
        # A first line of sizes
        ("3 2\n0.1 0.011\n0.2 0.0125\n0.3 0.009\n", by(2), "the table's size"),
        ("3\n0.011\n0.0125\n0.009\n", by(1), "the table's size"),
        ("3 200\n1 10\n2 20\n3 30\n", by(2), "the table's size"),
        ("   2   2\n 1.5 0.1\n 2.5 0.2\n", by([5, 8]), "the table's size"),
        # A restart
        (RESTART, by(2), "goes back in line 5.*line 4"),
        (RESTART, by([3, 5]), "goes back"),
        ("t v\n" + RESTART, by("v", "all"), "goes back"),
        ("Step,v\n1,5\n2,6\n3,990\nStep,v\n2,6\n3,7\n", by("v"), "goes back"),
        ("# Time v\n0.1 5\n0.4 990\n# restart\n0.25 6\n0.5 7\n", by(2), "goes back"),
        ("time v\n0 1\n1 990\n0 1\n0.5 2\n1 3\n", by("v"), "goes back"),
        ("0 10\n2 50\n5 990\n4.5 120\n6 140\n", by(2), "goes back"),
        ("step time v\n1 0 1\n2 4 2\n3 5 990\n4 4 2\n5 5 3\n", by("v"), "goes back"),
        # A channel that was not computed
        (r.OPENFAST, by("PtfmYaw"), "INVALID"),
        (r.OPENFAST, by(3), "INVALID"),
        ("   t         v\n (s) (Invalid)\n 0.0       0.0\n", by([5, 14]), "Invalid"),
        # A heading that is only alike
        ("t,Temp\n0.0,300.0\n2.0,455.0\n", by("T"), "another quantity.*Temp"),
        ("step t stress\n1 0.5 300\n", by("T"), "another quantity"),
        ("x p Pwr\n1 0.5 300\n", by("P"), "another quantity"),
        # Headings that miscount
        ("     max stress    gap\n0         455.0    0.1\n", by("max"), "seems to head column 2"),
        ("peak load     v\n    120.0   0.5   7\n", by("v"), "seems to head column 2"),
        ("     a    b    c\n0  1.0       3.0\n", by("b"), "an empty column"),
        ("time [s] stress\n0.1 455 3\n", by("stress"), "a unit or a heading"),
        ("t,v(1,2),w\n0,1,2\n1,2,3\n", by("t"), "line 2 has 3 cells"),
        # Rows that lost a cell
        ("t v\n0 1\n\n\x1f\n", by("v"), "line 4 has"),
        ("t v\n0 1\n# end\n( )\n", by("v"), "line 4 has"),
        ("t,a,v,w\n0,1,2,3\n1,5,7\n2,1,2,3\n", by("v"), "line 3 has 3 cells"),
        ("t,v\n0,1\n1\n2\n3\n", by("v"), "line 3 has 1 cells"),
        ("t,v,sum\n1,2\n2,3,5\n3,4\n", by("sum"), "line 4 ends the table"),
        # Fields that overran
        ("    1   12    3\n1234567890   12    3\n    2   14    5\n", by([6, 10]), "overran"),
        ("  1.0  2.0  3.0\n1234567.00  9.0  4.0\n", by([11, 15]), "overran"),
        ("  1.0  2.0  3.0\n  1.01234567.00  4.0\n", by([11, 15]), "line 2"),
        # Lines of the log among the rows
        ("t a v\n0 1 2\n3 iterations 25\n1 1 3\n", by("v"), "a row or a remark"),
        ("t v\n0 1\n[rank0] 25\n1 3\n", by("v"), "a row or a remark"),
        ("t v\n0 1\n50% 25\n1 3\n", by("v"), "a row or a remark"),
        ("bar v\nA 1.5\nElapsed: 25.0\nB 2.5\n", by("v"), "a row or a remark"),
        ("step u v\n1 0 2\ncutting the step\n2 0 9\n", by("v"), "the same table"),
        ("bar v\nA 1.5\nsolving bar\nB 9.5\n", by("v"), "the same table"),
        ("t v\n0.1 1\n1 500\n2 20\n0.2 3\n", by("v"), "goes back"),
        ("t v\n0 1\n\nNewton's steps\n1 2 3\n\n1 455\n", by("v"), "after another"),
        (r.ANSYS + " *** ERROR ***  CP = 1.5\n", by("UY"), "ends the table with"),
    ],
)
def test_a_table_with_two_readings_is_refused(read, text, how, why):
    with pytest.raises(Crash, match=why):
        read(text, **how)


@pytest.mark.parametrize("column", ["v", 2])
@pytest.mark.parametrize("cell", [",", "a;", "1.5 v "])
def test_a_line_of_millions_of_cells_is_refused_unread(read, tmp_path, cell, column):
    text = f"t,v{cell * 5_000_000}\n0,1\n" if "v" not in cell else f"{cell * 5_000_000}\n0 1\n"
    with pytest.raises(Crash, match="line 1 is over the limit"):
        read(text, column=column)
    tracemalloc.start()
    with pytest.raises(Crash):
        Output("v", file="out", column=column).read(RunFolder(tmp_path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


def test_a_long_remark_above_a_table_is_passed_over(read):
    assert read(f"solving{'.' * 300_000}\nt y\n0 1.5\n", column="y") == 1.5
