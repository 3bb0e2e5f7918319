"""Progress on standard error: a live bar on a terminal, and plain lines elsewhere."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from agent.report import text
from agent.report.summary import describe_runs
from agent.study.events import Event, Observer
from agent.study.result import Result


class Display(Observer):
    def __init__(self, console: Console, bar: Progress | None) -> None:
        self._console, self._bar = console, bar
        self._task = bar.add_task("starting", total=None) if bar else None
        self._ended = -1

    def update(self, result: Result) -> None:
        line = f"{result.study}: {describe_runs(result.runs)}"
        if result.estimate is not None and result.upper_bound is not None:
            line += (
                f"; about {text.estimate(result.estimate)}, below {text.upper(result.upper_bound)}"
            )
        ended = result.runs.done + result.runs.crashed
        if self._bar and self._task is not None:
            self._bar.update(
                self._task, description=line, completed=ended, total=result.runs.budget
            )
        elif ended != self._ended:
            self._print(line)
        self._ended = ended

    def tell(self, event: Event) -> None:
        if not event.routine:
            self._print(event.message)

    def _print(self, message: str) -> None:
        with suppress(OSError):  # a closed terminal is no reason to stop a study
            self._console.print(text.harmless(message), soft_wrap=True)


@contextmanager
def display() -> Iterator[Display]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    if not console.is_interactive:
        yield Display(console, None)
        return
    label = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(finished_text="*"), BarColumn(12), TimeElapsedColumn(), label
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        yield Display(console, bar)
