"""What a study learns from: points and their margins, with no trace of how they are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agent.problem.failure.expression import Values
from agent.problem.failure.parts import Parts
from agent.problem.inputs.marginal import Array
from agent.problem.law import Point
from agent.result import Caution


@dataclass(frozen=True)
class Evidence:
    points: Sequence[Point] = ()
    # Of each comparison, or just the one. NaN for a crashed run that counts as failed.
    margins: Sequence[Sequence[float] | float] = ()
    pending: Sequence[Point] = ()  # taken, with no margin: in flight, or crashed and ignored
    strays: int = 0  # crashes among the pending that would count as failed, were they in a zone
    # Of each run that answered, and each comparison: the entries that its margin is the least of.
    parts: Sequence[Sequence[Parts | None]] = ()
    cautions: Sequence[Caution] = ()  # about the runs themselves
    outputs: Sequence[Values] = ()  # of each run that answered

    @property
    def taken(self) -> list[Point]:
        return [*self.points, *self.pending]

    @cached_property
    def table(self) -> Array:
        """The margins, (points, comparisons)."""
        return np.array(self.margins, dtype=float).reshape(len(self.points), -1)

    @cached_property
    def answered(self) -> "Evidence":
        """Without the crashed runs."""
        kept = [i for i, each in enumerate(self.margins) if not np.isnan(each).any()]
        points, margins = [self.points[i] for i in kept], [self.margins[i] for i in kept]
        return Evidence(points, margins, parts=self.parts, outputs=self.outputs)

    def first(self, count: int) -> "Evidence":
        """As it was with so many points."""
        early = Evidence(self.points[:count], self.margins[:count])
        answers = len(early.answered.points)
        return replace(early, parts=self.parts[:answers], outputs=self.outputs[:answers])

    def awaiting(self, points: Sequence[Point]) -> "Evidence":
        """With these taken too."""
        return replace(self, pending=[*self.pending, *points])

    @property
    def crashed(self) -> list[Point]:
        return [p for p, own in zip(self.points, self.margins, strict=True) if np.isnan(own).any()]

    @property
    def crashes(self) -> int:
        return len(self.points) - len(self.answered.points)
