"""Earlier runs, in files as people save them."""

import csv
import json
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.sheets.values import Line
from adapters.tables.decimals import Decimals
from agent.config.loading.file import load
from agent.config.loading.sweep_file import with_rows
from agent.errors import InputError
from agent.report.export import to_csv
from agent.service.external import row_states
from agent.service.external.results_file import read_results

pytestmark = pytest.mark.usefixtures("light")

CLEAN = [{"a": 1.5, "b": -2e-3, "y": 1234.5}, {"a": -0.25, "b": 1.0, "y": 7.0}]
SAVED = [
    "a,b,y\n1.5,-0.002,1234.5\n-0.25,1,7\n",
    "a\tb\ty\r\n1.5\t-2.0D-03\t1234.5\r\n\t\t\r\n-.25\t1.\t+7\r\n",
    "sep=;\nRuns of a, b and y at 20 °C;;\n;;\n Y ; A;note;B\n1.234,5;1,5;é;-0,002\n7;-0,25;;1\n",
    '"a","b","y"\n"1,5","-0,002","1 234,5"\n"-0,25",1,7\n'.replace("1 2", "1\xa02"),
    'a,b,note,y\nm,m,,MPa\n1.5,-0.002,"two\nlines","1,234.5"\n# restart\na,b,note,y\n-0.25,1,,7',
    "%eval_id interface   a   b   y \n1 NO_ID 1.5 -0.002 1234.5 \n2 NO_ID -0.25 1 7 \n",
    "| a | b | y |\n|---|---|---|\n| 1.5 | -0.002 | 1234.5 |\n| -0.25 | 1 | 7 |\n",
    "note,a,b,y\n#2 rerun,1.5,-0.002,1234.5\n!ok,-0.25,1,7\n",
    "a [m],B (m),y [MPa]\n1.5,-0.002,1234.5\n-0.25,1,7\n",
    json.dumps(CLEAN),
]


@pytest.fixture
def read(project):
    study = load(project.folder / "study.toml")

    def read(content=None):
        if content is not None:
            (project.folder / "old").write_bytes(content)
        return [line.numbers for line in read_results(project.folder / "old", study, [])]

    return read


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    sheet["XFD1000"] = "a stray note"
    book.save(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
@pytest.mark.parametrize("text", SAVED, ids=range(len(SAVED)))
def test_every_way_of_saving_gives_the_same_numbers(read, text, encoding):
    assert read(text.encode(encoding)) == CLEAN


def test_a_workbook_gives_the_same_numbers(read):
    rows = [
        ["Old runs"],
        [],
        ["B", "a ", "note", "y"],
        [-2e-3, "1,5", "x", 1234.5],
        [1, -0.25, None, 7],
    ]
    workbook("old", [["Notes"]], rows)
    assert read() == CLEAN
    workbook("old", rows, rows)
    with pytest.raises(InputError, match="both have these columns"):
        read()
    workbook("old", [["a", "b", "y"], [1, 2, "=A2+B2"]])
    with pytest.raises(InputError, match='row 2, column "y": \'=A2'):
        read()


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("a;b;y\n1;2;1,234\n", 'comma of "1,234" in row 2, column "y" could mark decimals or'),
        ("a;b;y\n0,5;2;1.234\n", 'point of "1.234" in row 2, column "y"'),
        ("a,b,y\n1,5,2,3\n", "row 2 has 4 cells"),
        ("a,b,y\n1,2,3\n1,2\n", 'row 3 ends before the column "y"'),
        ("a,b,y\n1,2,3 MPa\n", "row 2, column \"y\": '3 MPa' is no number"),
        ('a,b,y,note\n1,2,3,"open\n4,5,6,\n', "row 2: unexpected end of data"),
        ("a,b,y,y\n1,2,3,4\n", 'which column is "y"'),
        ("a,bb,y\n1,2,3\n", 'has no column "b". If "bb" is the one'),
        ("a,b,y\n# 1,2,3\n", "row 2 may be a comment or a run"),
        ("a,b,y\n1,2,1.21e-05\n1,3,2.43e-05\n1,4,3.6", "row 4 .* the file was cut"),
        ("\x89HDF\r\n\x1a\n", "is a binary file"),
        ("", "is empty"),
        ("[" * 100_000, "nested too deeply"),
        ("\n" * 200_000, "limit of 100000 rows"),
        ("\xd0\xcf\x11\xe0", "old or encrypted Excel"),
        ("PK\x03\x04", "not a readable xlsx"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_what_is_unclear_is_named(read, text, why):
    with pytest.raises(InputError, match=why):
        read(text.encode("latin-1"))


def test_what_is_too_large_is_refused(read):
    with pytest.raises(InputError, match="limit of 32 MB"):
        read(bytes(33 << 20))
    with zipfile.ZipFile("old", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(65 << 20))
    with pytest.raises(InputError, match="unpacks to over"):
        read()


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_are_read_whole(values, marks):
    decimals, style = Decimals(), str.maketrans(",.", marks)
    found = [float(decimals.read(f"{value:,.3f}".translate(style), "")) for value in values]
    assert found == [round(value, 3) for value in values]


@pytest.mark.slow
def test_earlier_runs_replace_part_of_the_design_once(project):
    project.json("submit", "study.toml")
    project.write("old.csv", "a,b,y\n1,2,0.88\n-1,0,3.71\n-3,-3,\n1,2,0.88\n")
    assert project.json("import", "demo", "old.csv")["imported"] == {
        "done": 2,
        "crashed": 1,
        "skipped": 1,
    }
    assert project.json("import", "demo", "old.csv")["imported"]["skipped"] == 4
    project.write("bad.csv", "a,b,y\n2,2,0.17\n2000,2,1\n")
    assert "Check the units" in project.agent("import", "demo", "bad.csv", status=2).stderr
    assert project.run()["runs"] == {"done": 7, "crashed": 1, "active": 0, "budget": 8}
    origins = [origin for (origin,) in project.sql("SELECT origin FROM run_summary ORDER BY run")]
    assert origins == ["imported"] * 3 + ["initial"] * 2 + ["learning"] * 3
    assert len(project.calls()) == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["runs.csv", "runs.json"])
def test_an_export_comes_back_exactly(project, name):
    project.model("return {'y': 1 / 3 - a / 7, 'other': b * 1e-300} if calls != 3 else None")
    project.setting("simulator", "retries = 0")
    project.run()
    project.agent("export", "demo", "-o", name)
    project.edit('"demo"', '"copy"')
    project.json("submit", "study.toml")
    assert project.json("import", "copy", name)["state"] == "finished"
    assert project.json("export", "copy") == project.json("export", "demo")


def test_text_never_becomes_a_formula():
    written = to_csv(["=x"], [["=1+1"], [" @a"], ["\t-1"], [-1.5], ["a\r=b"]])
    assert written.split("\n") == ["'=x", "'=1+1", "' @a", "'\t-1", "-1.5", "a =b", ""]


def test_operating_points_are_read_whole_or_refused(project):
    project.write("points.csv", "speed,heat\n10,20\n30,40\n")
    rows = [{"speed": 10, "heat": 20}, {"speed": 30, "heat": 40}]
    assert with_rows({"file": "points.csv"}, project.folder, False) == {"rows": rows}
    project.write("points.csv", "speed,heat\n900,20.5\n1,500,20.5\n")
    with pytest.raises(InputError, match="row 3 has 3 cells"):
        with_rows({"file": "points.csv"}, project.folder, False)


def test_a_column_in_smaller_units_is_refused(project):
    project.edit("mean = 0, std = 1", "mean = 40e3, std = 6e3")
    project.json("submit", "study.toml")
    project.write("old.csv", "a,b,y\n29,0,1\n96,1,-1\n")
    assert "Check the units" in project.agent("import", "demo", "old.csv", status=2).stderr
    project.write("old.csv", "a,b,y\n29,0,1\n96000,1,-1\n")
    assert project.json("import", "demo", "old.csv")["runs"]["done"] == 2


RUNS = "name,a,b,y\np,1.0,5,1\nq,1.1,4,2\nr,0.7,6.5,3.3\n"


@pytest.mark.parametrize(
    "text",
    [
        RUNS + "Total,2.8,15.5,6.3\n",
        RUNS + "Average:,1,5,2\n",
        RUNS + "mean,0.93,5.17,2.1\n",
        RUNS + "MAX,1.1,6.5,3.3\n",
        RUNS + "Yhteensä,2.8,15.5,6.3\n",
        RUNS + ",2.8,15.5,6.3\n",
        RUNS + "A subtotal,2.8,15.5,6.3\ns,1,1,1\n",
        "a,b,y\n1.0,5,1\n1.1,4,2\n0.7,6.5,3.3\n0.93333,5.16667,2.1\n",
        "a,b,y\n1.0,5,1\n1.1,4,2\n0.7,6.5,3.3\nSum,15.5,6.3\n",
    ],
)
def test_a_summary_is_no_run(read, text):
    with pytest.raises(InputError, match=r"row 5.* seems to sum up other rows"):
        read(text.encode())
    rows = [line.split(",") for line in text.splitlines()]
    workbook("old", [[float(c) if c[:1].isdigit() else c for c in row] for row in rows])
    with pytest.raises(InputError, match=r"row 5.* seems to sum up other rows"):
        read()


@pytest.mark.parametrize(
    "text",
    [
        RUNS + "max,2,7,4\n",
        RUNS + "total collapse,2,7,-4\n",
        "a,b,y\n-1,0,4\n1,0,2\n0,-1,4\n0,1,2\n0,0,3\n",
        "kind,a,b,y\ntotal,1,2,3\ntotal,2,4,6\ntotal,3,6,9\n",
        "a,b,y\n1,2,1.25\n1,3,2.75\n1,4,3.5",
    ],
)
def test_a_run_that_only_resembles_a_summary_or_a_cut_row_is_kept(read, text):
    assert len(read(text.encode())) == len(text.splitlines()) - 1


def test_a_rows_state_outweighs_its_numbers(project):
    project.json("submit", "study.toml")
    project.write("bad.csv", "status,a,b,y\nFAILED,1,1,0\n")
    assert 'write "crashed"' in project.agent("import", "demo", "bad.csv", status=2).stderr
    rows = "crashed,1,1,0\nTimed out,1,2,0\nrunning,2,1,0\ndone,0,1,2\nfailed,3,3,-1\n"
    project.write("old.csv", f"state,a,b,y\n{rows}")
    imported = project.json("import", "demo", "old.csv")["imported"]
    assert imported == {"done": 2, "crashed": 2, "skipped": 1}


@pytest.mark.parametrize(
    ("state", "kind"),
    [
        ("Error: inverted element", row_states.CRASHED),
        ("crashed (signal 11)", row_states.CRASHED),
        ("diverged at step 12", row_states.CRASHED),
        ("failed to converge", row_states.CRASHED),
        ("OOM", row_states.CRASHED),
        ("FAILED (exit 1)", row_states.FAILED),
        ("CANCELLED by 1000", row_states.UNFINISHED),
        ("not run", row_states.UNFINISHED),
        ("error: none", None),
        ("error: 1e-6", None),
        ("error-free", None),
        ("crash test", None),
    ],
)
def test_a_state_may_come_with_its_cause(state, kind):
    line = Line("row 2", {}, {"status": state})
    kinds = (row_states.UNFINISHED, row_states.CRASHED, row_states.FAILED)
    assert next((each for each in kinds if row_states.says(line, each)), None) is kind


def test_an_earlier_table_is_not_taken_for_a_title(read):
    later = "\na,b,y,note\n1,2,3,x\n"
    with pytest.raises(InputError, match="row 1 begins a table with these columns"):
        read(f"b,a,y\n4,5,6\n{later}".encode())
    workbook("old", [["a", "b", "y"], [4, 5, 6], [], ["a", "b", "y", "note"], [1, 2, 3, "x"]])
    with pytest.raises(InputError, match="row 1 begins a table with these columns"):
        read()
    for title in ("a,b\n4,5\n", "a,b,y\nlength,load,sag\n"):
        assert read((title + later).encode()) == [{"a": 1, "b": 2, "y": 3}]


def test_a_cover_sheet_is_passed_over(project):
    workbook("points.xlsx", [["Operating points"]], [["speed"], [10], [30]])
    rows = [{"speed": 10}, {"speed": 30}]
    assert with_rows({"file": "points.xlsx"}, project.folder, False) == {"rows": rows}


def test_a_bad_input_cell_is_called_what_it_is(project):
    project.json("submit", "study.toml")
    for cell, why in [("#DIV/0!", "has the error #DIV/0!"), ("1 m", "Write a plain one. ")]:
        workbook("old.xlsx", [["a", "b", "y"], [cell, 2, 3]])
        assert why in project.agent("import", "demo", "old.xlsx", status=2).stderr


def test_a_tickets_inputs_must_agree_within_their_spread(project):
    project.edit("mean = 0, std = 1", "mean = 50.05, std = 0.01")
    project.table("farm", 'kind = "external"')
    project.json("submit", "study.toml")
    text = project.agent("ask", "demo", "-n", "4").stdout
    asked = [(row["ticket"], float(row["a"])) for row in csv.DictReader(text.splitlines())]

    def answer(bores, status):
        rows = (
            f"{ticket},{a},{n}\n"
            for n, ((ticket, _), a) in enumerate(zip(asked, bores, strict=True))
        )
        project.write("done.csv", "ticket,a,y\n" + "".join(rows))
        return project.agent("import", "demo", "done.csv", status=status)

    assert "sorted apart" in answer([a for _, a in reversed(asked)], 2).stderr
    answer([round(a, 3) for _, a in asked], 0)


def test_a_sweeps_column_of_numbers_is_never_taken_for_remarks(project):
    project.write("points.csv", "case;speed;heat\n1a;1 200;20\n1b;1 500;30\n")
    rows = [{"speed": 1200, "heat": 20}, {"speed": 1500, "heat": 30}]
    assert with_rows({"file": "points.csv"}, project.folder, False) == {"rows": rows}
    project.write("points.csv", "speed,heat\n10 m/s,20\n12 m/s,30\n")
    with pytest.raises(InputError, match="'10 m/s' is no number"):
        with_rows({"file": "points.csv"}, project.folder, False)


@pytest.mark.parametrize(
    "text",
    [
        "speed,heat\nrpm,K\n10,20\n30,40\n",
        "speed heat\nm/s K\n10 20\n30 40\n",
        "Operating points\nspeed heat\n10 20\n30 40\n",
        'case,speed,heat\n"very\ncold",10,20\nhot,30,40\n',
    ],
)
def test_a_sweeps_headings_are_found(project, text):
    project.write("points.csv", text)
    rows = [{"speed": 10, "heat": 20}, {"speed": 30, "heat": 40}]
    assert with_rows({"file": "points.csv"}, project.folder, False) == {"rows": rows}
