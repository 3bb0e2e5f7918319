"""Results and progress in a notebook's cell. All text is escaped."""

import sys
from html import escape

from agent.execution.events import Observer
from agent.report import text
from agent.report.findings import own_warnings
from agent.report.progress.lines import Pace, bound_line, progress_lines
from agent.report.summary import describe_result
from agent.result import Result
from storage.states import StudyState

BOX = "border-left: 4px solid {}; padding: .2em .8em; margin: .3em 0; white-space: pre-wrap"


def result_html(result: Result) -> str:
    """What the terminal shows, with the conclusion and the warnings set off."""
    heading, conclusion, *rest = _escaped(describe_result(result, warnings=False)).split("\n")
    body = "\n".join([f"<small>{heading}</small>", f"<b>{conclusion}</b>", *rest])
    font = "; font-family: monospace" if result.points else ""  # for the table of points
    notes = [f"Warning ({each.code}): {each.message}" for each in own_warnings(result)]
    return f'<div style="{BOX.format("#1f6fb2")}{font}">{body}</div>' + "".join(
        f'<div style="{BOX.format("#e39b1b")}">{_escaped(each)}</div>'
        for each in filter(None, [result.error, *notes])
    )


class CellProgress(Observer):
    """One line in the cell, which is rewritten as the study goes and emptied at its end."""

    def __init__(self) -> None:
        self._pace = Pace()
        self._line = sys.modules["IPython.display"].display({}, raw=True, display_id=True)
        self._shown = ""

    def update(self, result: Result) -> None:
        super().update(result)
        running = result.state == StudyState.RUNNING
        self._show("; ".join(progress_lines(result, self._pace)) if running else "")

    def bounding(self, share: float) -> None:
        self._show(bound_line(share) if share < 1 else "")

    def _show(self, line: str) -> None:
        if line != self._shown:
            self._shown = line
            self._line.update({"text/plain": text.harmless(line)}, raw=True)


def observer() -> Observer:
    """One that shows progress, if this is a notebook's kernel."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return CellProgress() if hasattr(shell, "kernel") else Observer()


def _escaped(words: str) -> str:
    # A notebook would typeset whatever stands between two dollar signs.
    return escape(text.harmless(words)).replace("$", "<span>$</span>")
