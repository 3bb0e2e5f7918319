"""Tells an outage of the simulator, such as a licence server that is down, from a crash zone.

When runs crash in a row, a *probe* is run right beside a run that worked. If that crashes too, the
crashes say nothing about their points. A probe is no run of the study, and costs no budget.
"""

import re
from collections.abc import Collection, Sequence
from itertools import groupby

from scipy.spatial.distance import cdist

from adapters.simulators.printed.messages import shape_of
from agent.config.question import Question
from agent.config.spec import StudySpec
from agent.policy.crashes.neighbours import Point, beside, coordinates
from storage.records import RunRecord
from storage.states import Origin, RunState

# Crashes in a row that are worth a probe, which costs as much as a run. On the edge of a zone
# every other run crashes, so an error that the study has seen before needs a longer row.
NEW_ERROR, KNOWN_ERROR = 2, 4
TELLTALE = re.compile(r"licen[cs]|flexlm|flexnet|connection (refused|timed out)", re.IGNORECASE)
DISTANCES = (1e-3, 1e-2, 1e-1)  # spreads; the first that the solver's formats can tell apart


def suspect_crashes(
    spec: StudySpec, runs: Sequence[RunRecord], cleared: int, overtaken: Collection[int] = ()
) -> list[RunRecord]:
    """The crashes since the last run that worked, if they are worth a probe.

    `cleared` is the number of the latest crash that a probe has shown to be its point's own. Runs
    that were `overtaken` by one that worked may have met the same outage, so their errors are new.
    """
    ended = [run for run in runs if run.state in (RunState.DONE, RunState.CRASHED)]
    if not ended or ended[-1].state == RunState.DONE or spec.simulator.on_crash == "stop":
        return []
    *before, latest = (list(row) for _, row in groupby(ended, lambda run: run.state))
    latest = [run for run in latest if run.origin != Origin.IMPORTED]
    fresh = [run for run in latest if run.number > cleared]
    if not (before and fresh):
        return []
    rows = [row for row in before if row[0].state == RunState.CRASHED]
    rows.append([run for run in latest if run.number <= cleared])
    earlier = (run for row in rows for run in row if run.number not in overtaken)
    known = {shape_of(run.error or "") for run in earlier}
    new = [error for run in fresh if shape_of(error := run.error or "") not in known]
    if len(new) >= NEW_ERROR or any(map(TELLTALE.search, new)):
        return fresh
    return fresh if len(fresh) >= max(KNOWN_ERROR, *(len(row) + 1 for row in rows)) else []


def probe_point(question: Question, runs: Sequence[RunRecord], tries: int) -> Point:
    """Beside a run that is far from every crash; another run each time, lest one be unlucky."""
    done = [run.inputs for run in runs if run.state == RunState.DONE]
    crashed = [run.inputs for run in runs if run.state != RunState.DONE]
    clearance = cdist(coordinates(question, done), coordinates(question, crashed)).min(1)
    safest = done[(-clearance).argsort()[tries % len(done)]]
    further = 2 - 1 / sum(1 + run.attempts for run in runs)  # so that no probe repeats another
    points = [beside(question, safest, distance * further) for distance in DISTANCES]
    return next((point for point in points if point != safest), safest)
