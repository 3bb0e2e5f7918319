"""How far a study has come, in words."""

import time
from collections.abc import Callable

from agent.report import text
from agent.report.findings import describe_runs
from agent.report.periods import during
from agent.result import Result
from storage.states import StudyState


class Pace:
    """The time left, if the rest goes as fast as it has since we began to watch."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._first: tuple[float, int] | None = None
        self._ended, self._each, self._at = 0, 0.0, 0.0

    def left(self, ended: int, total: int) -> float | None:
        now = self._clock()
        since, before = self._first = self._first or (now, ended)
        if ended > max(before, self._ended):
            self._ended, self._each, self._at = ended, (now - since) / (ended - before), now
        if not self._each or ended >= total:
            return None
        return self._each * (total - ended) - min(now - self._at, self._each)


def bound_line(share: float) -> str:
    return f"computing the bound: {int(100 * share)}%"


def progress_lines(result: Result, pace: Pace, bound: float | None = None) -> list[str]:
    """`bound` is how much is done of one that is being computed."""
    lines, (ended, total) = [f"{result.study}: {describe_runs(result.runs)}"], progress(result)
    if result.points and not result.shared:
        lines.append(f"{ended} of {total} points ended")
    if result.estimate is not None and result.upper_bound is not None:
        # Quick runs outpace the coarse bounds.
        age = f"after {result.bound_runs} runs: " if result.bound_runs != result.runs.done else ""
        lines.append(
            f"{age}about {text.estimate(result.estimate)}, below {text.upper(result.upper_bound)}"
            + during(result.period)
        )
    left = pace.left(ended, total)
    if result.state == StudyState.RUNNING and bound is not None:
        lines.append(bound_line(bound))
    elif result.state == StudyState.RUNNING and ended >= total:
        lines.append("computing the final bound")
    elif result.state == StudyState.RUNNING and left is not None:
        lines.append(f"{text.duration(left)} left" + ("" if result.points else ", then the bound"))
    return lines


def progress(result: Result) -> tuple[int, int]:
    """A sweep's is in points, since most stop far short of their budget, unless they share it."""
    if (points := result.points) and not result.shared:
        return sum(each.state in (StudyState.FINISHED, StudyState.ERROR) for each in points), len(
            points
        )
    return result.runs.done + result.runs.crashed, result.runs.budget
