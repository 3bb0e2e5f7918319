"""Progress on standard error: live on a terminal, and plain lines elsewhere."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.text import Text

from agent.execution.events import Event, Observer
from agent.report import text
from agent.report.progress.lines import Pace, bound_line, progress, progress_lines
from agent.result import Result

LINE_SECONDS = 30  # between the plain lines about one bound


class Display(Observer):
    def __init__(self, console: Console, line_seconds: float = LINE_SECONDS) -> None:
        self._console, self._pace, self._spinner = console, Pace(), Spinner("dots")
        self._result: Result | None = None
        self._bound: float | None = None
        self._printed, self._line_seconds = 0.0, line_seconds

    def bounding(self, share: float) -> None:
        if self._bound is None or share < self._bound:
            self._printed = time.monotonic()
        self._bound = share
        due = time.monotonic() - self._printed >= self._line_seconds
        if due and not self._console.is_interactive:
            self._printed = time.monotonic()
            self._print(bound_line(share))

    def update(self, result: Result) -> None:
        before, self._result = self._result, result
        if before and before.runs != result.runs:  # that bound did not end the study
            self._bound = None
        if not self._console.is_interactive and (not before or _ended(before) != _ended(result)):
            self._print("; ".join(progress_lines(result, self._pace)))

    def tell(self, event: Event) -> None:
        if not event.routine:
            own = not self._result or event.study == self._result.study
            self._print(event.message if own else f"{event.study}: {event.message}")

    def __rich__(self) -> Group:
        result, bound = self._result, self._bound
        if result:
            first, *rest = map(text.harmless, progress_lines(result, self._pace, bound))
        else:
            first, rest = "Starting" if bound is None else bound_line(bound), []
        self._spinner.update(text=Text(first))
        if bound is not None:
            bar = ProgressBar(1, bound, width=40)
        elif result:
            ended, total = progress(result)
            bar = ProgressBar(total, ended, width=40)
        else:
            return Group(self._spinner)
        return Group(self._spinner, *(Text(f"  {line}") for line in rest), bar)

    def _print(self, message: str) -> None:
        with suppress(OSError):  # a closed terminal is no reason to stop a study
            self._console.print(text.harmless(message), soft_wrap=True)


@contextmanager
def display() -> Iterator[Display]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    shown = Display(console)
    if not console.is_interactive:
        yield shown
        return
    with Live(shown, console=console, transient=True, refresh_per_second=4, redirect_stdout=False):
        yield shown


def _ended(result: Result) -> int:
    return progress(result)[0]
