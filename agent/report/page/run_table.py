"""The table of runs: the columns that matter most, as many as fit on a printed page."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from agent.problem.failure.condition import spelling
from agent.problem.layout import by_input
from agent.report import text
from agent.report.export import run_rows
from agent.report.page.gallery import Gallery
from agent.report.page.review import Review
from storage.store import Store

WIDTH = 84  # characters that fit on A4, beside the column of reasons
HEADING = 7  # characters of a heading, after which it may wrap
FIRST = ("run", "state")


@dataclass(frozen=True)
class Row:
    cells: list[str]
    reason: str
    failed: bool


@dataclass(frozen=True)
class RunTable:
    columns: list[str]
    rows: list[Row]
    columns_left_out: int
    rows_left_out: int


def run_table(
    store: Store, review: Review, gallery: Gallery, judged: Collection[str], most: int | None
) -> RunTable:
    """Of the last `most` runs. `judged` has the names in the failure condition."""
    columns, rows = run_rows(store, review.owner)
    reasons = store.reasons(review.owner)
    if len(reasons) != len(rows):  # a run was added between the two readings
        reasons = [""] * len(rows)
    kept = list(enumerate(zip(rows, reasons, strict=True), 1))[-most if most else 0 :]
    cells: dict[str, list[str]] = {}
    room = WIDTH
    for name in _ranked(review, gallery, columns, judged):
        # A rounded seed would not repeat its run.
        spelt = "{:.0f}".format if name == review.spec.simulator.seed else text.cell
        own = ["" if row[name] is None else spelt(row[name]) for _, (row, _) in kept]
        room -= 1 + max([min(_width(name), HEADING), *map(_width, own)])
        if room < 0 and len(cells) > len(FIRST):
            break
        cells[name] = own
    shown = [
        # A sweep's points number their runs anew, and the gallery knows only the study's own.
        Row(list(own), reason, row["run"] == place and place in gallery.failing)
        for (place, (row, reason)), *own in zip(kept, *cells.values(), strict=True)
    ]
    return RunTable(list(cells), shown, len(columns) - len(cells), len(rows) - len(kept))


def _ranked(
    review: Review, gallery: Gallery, columns: list[str], judged: Collection[str]
) -> list[str]:
    """The judged outputs, a sweep's variables, the inputs, and then the other outputs."""
    swept = review.owner.sweep_variables if review.owner.is_sweep else []
    rest = [name for name in columns if name not in (*FIRST, *swept)]
    inputs = [name for name in rest if name in review.spec.inputs]
    outputs = [name for name in rest if name not in review.spec.inputs]
    if len(inputs) > text.NAMED:  # they will not all fit
        importance = by_input(gallery.importance)
        inputs.sort(key=lambda name: -importance.get(name, 0))
    leading = [name for name in outputs if spelling(name) in judged]
    return list(dict.fromkeys([*FIRST, *leading, *swept, *inputs, *outputs]))


def _width(words: str) -> int:
    if words.isascii():
        return len(words)
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in words)
