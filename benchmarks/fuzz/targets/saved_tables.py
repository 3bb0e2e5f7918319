"""Tables that people save: runs to import, test data, a field's places and a sweep's points."""

import io
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from random import Random

import openpyxl

from agent.config.fingerprint.model_mark import HEADING, ModelMark
from agent.config.inputs.tables import with_tables
from agent.config.loading.sweep_file import unswept, with_rows
from agent.config.loading.validation import validated
from agent.config.question import Question, pose
from agent.errors import InputError, Mistakes
from agent.service.external.results_file import read_results
from benchmarks.fuzz import Target

TEXTS = [
    "a,b,y\n1.5,-0.002,1234.5\n-0.25,1,7\n3,4,5\n",
    "run,state,a,b,mesh,y[0],y[1],made by\n1,done,1,2,fine,3,4,f@0123456789 y@abcdef mesh=fine\n",
    "sep=;\nRuns at 20 °C;;\n;;\n Y ; A;note;B\n1.234,5;1,5;é;-0,002\n7;-0,25;;1\nTotal;1;;2\n",
    'a [N/mm2],b (m),note,y\nMPa,m,,mm\n1.5,-0.002,"two\nlines","1,234.5"\n# again\n-0.25,1,,7',
    "%eval_id interface   a   b   y \n1 NO_ID 1.5 -0.002 1234.5 \n2 NO_ID -0.25 1 7 \n",
    "| x | y | a | b |\n|---|---|---|---|\n| 1.5 | -2 | 12.5 | 1km |\n| -0.25 | 1 | 7 | 2km |\n",
    "# peaks\nsite\ta\tb\ty\n5s\t8s\t8n\t10d\nA\t2\t3\t99.00\nA\t3\t4\t2.5\nB\t1\t2\t3\n",
    '[{"a": 1.5, "b": -2e-3, "y": [1, 2]}, {"a": -0.25, "b": 1.0, "y": null, "ticket": "k"}]',
    "2.0\n2.4\n3.4\n2.9\n-999\n3.1\n",
]
WORDS = (
    b"a b y y[0] [mm] (m/s^2) ticket state failed Total mean 10^3 5s 1e308 -1e308 9e-324".split()
)
PARTS = ("xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml")
XML = b'<c r="XFD1048576"> <row r="9999999"> t="s" t="d" t="e" t="b" s="1" <f>A1</f> &#0;'.split()


@cache
def _question() -> Question:
    normal = {"distribution": "normal", "mean": 0, "std": 1, "unit": "MPa"}
    tables = {
        "name": "fuzz",
        "inputs": {"a": normal, "b": normal | {"unit": "m"}, "mesh": "fine"},
        "farm": {"kind": "external"},
        "failure": {"when": "max(y) > 1"},
        "budget": {"runs": 9},
    }
    return pose(validated(tables))


def read_table(data: bytes, folder: Path, random: Random) -> None:
    (folder / "table").write_bytes(data)
    column, use = random.choice(["y", 1, 2, None]), random.randrange(5)
    if use < 2:
        for line in read_results(folder / "table", _question(), []):
            with suppress(ValueError):
                ModelMark.read(line.words.get(HEADING, ""))
    elif use == 2:
        unread: dict[str, list[str]] = {}
        with_rows({"file": "table"}, folder, random.random() < 0.5, unread)
        list(unswept(_question().spec, unread, lambda _: False))
    else:
        source = {"file": "table", "column": column, "missing": random.choice([[], [99, ""]])}
        entry = {"data": source, "unit": "m"} if use == 3 else {"field": {"places": "table"}}
        with_tables({"v": entry}, folder, mistakes := Mistakes())
        mistakes.check()


@cache
def _workbook() -> dict[str, bytes]:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["Runs"], ["a", "b", "y", "note"], [1.5, "2,5", 3, "=A3"], [2, 1, None, True]]:
        book.worksheets[0].append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def read_workbook(data: bytes, folder: Path, random: Random) -> None:
    """The data take the place of the part that they resemble. Some archives are then damaged."""
    parts, file = _workbook(), io.BytesIO()
    part = next((name for name in PARTS if parts[name][:9] == data[:9]), PARTS[0])
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (parts | {part: data}).items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    packed = bytearray(file.getvalue())
    if random.random() < 0.2:
        packed[random.randrange(len(packed))] = random.randrange(256)
    read_table(bytes(packed), folder, random)


TARGETS = {
    "saved-table": Target([text.encode() for text in TEXTS], read_table, (InputError,), WORDS),
    "workbook": Target(
        [_workbook()[name] for name in (PARTS[0], *PARTS)], read_workbook, (InputError,), XML
    ),
}
