"""A long bound says how far it has come, and ends when it is interrupted."""

import io
import os
import signal
import sys
import threading
from concurrent.futures import CancelledError
from itertools import pairwise
from types import SimpleNamespace

import pytest
from rich.console import Console

import agent
from agent import progress
from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.execution.events import Observer
from agent.policy.goals import Goal
from agent.report.progress import terminal
from agent.report.progress.notebook import CellProgress
from tests.numerics.test_walks import plane
from tests.support import PATIENCE, seeded


def test_a_part_is_a_share_of_what_is_left():
    told = []
    with progress.watched(told.append):
        with progress.part(0.5):
            progress.reached(0.5)
            progress.reached(0.1)
        with progress.part(0.5), progress.part(0.5):
            progress.reached(2)
    progress.reached(1)
    assert told == [0.25, 0.25, 0.5, 0.625, 0.625, 0.75]


@pytest.mark.parametrize("walkers", [None, 30])
def test_a_bound_advances_in_small_steps_and_is_the_same_for_being_watched(walkers):
    given, told = (*plane(1e-3), level_for()), [0.0]
    with progress.watched(told.append):
        watched = surrogate_bound(*given, seeded(), walkers)
    assert watched == surrogate_bound(*given, seeded(), walkers)
    steps = [after - before for before, after in pairwise(told)]
    assert -1e-12 < min(steps) <= max(steps) < 0.25
    assert 0.8 < told[-1] <= 1


def test_an_interrupt_ends_the_computation_too_and_loses_nothing(project, monkeypatch):
    """In a notebook the process lives on, and so would a thread that was only abandoned."""
    interrupted, returned, ended, outcome = *(threading.Event() for _ in range(3)), []

    def interrupt(_, share):
        if share > 0.1 and not interrupted.is_set():
            interrupted.set()
            os.kill(os.getpid(), signal.SIGINT)
            returned.wait(PATIENCE)

    def finish(*given, whole=Goal.finish):
        try:
            return whole(*given)
        except CancelledError:
            outcome.append("cut short")
            raise
        finally:
            ended.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job may ignore it
    with monkeypatch.context() as patch:
        patch.setattr(Observer, "bounding", interrupt)
        patch.setattr(Goal, "finish", finish)
        try:
            with pytest.raises(KeyboardInterrupt):
                agent.run("study.toml")
        finally:
            returned.set()
            signal.signal(signal.SIGINT, before)
        assert ended.wait(PATIENCE)
    assert outcome == ["cut short"]
    assert project.json("resume", "demo")["state"] == "finished"
    assert len(project.calls()) == 8


def test_a_terminal_and_a_log_show_the_share():
    console = Console(file=io.StringIO())
    shown = terminal.Display(console, line_seconds=1e9)
    shown.bounding(0.375)
    assert console.file.getvalue() == ""
    console.print(shown)
    assert "computing the bound: 37%" in console.file.getvalue()
    terminal.Display(console, line_seconds=0).bounding(0.5)
    assert console.file.getvalue().endswith("computing the bound: 50%\n")


def test_a_cell_shows_each_per_cent_once_and_is_left_empty(monkeypatch):
    lines = []
    line = SimpleNamespace(update=lambda data, raw: lines.append(data["text/plain"]))
    ipython = SimpleNamespace(display=lambda *_, **__: line)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    cell = CellProgress()
    for share in (0.101, 0.102, 0.5, 1):
        cell.bounding(share)
    assert lines == ["computing the bound: 10%", "computing the bound: 50%", ""]
