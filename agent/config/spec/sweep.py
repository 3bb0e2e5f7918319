"""The keys of `[sweep]`."""

import math
from itertools import product
from typing import Any, Self

from pydantic import model_validator

from agent.config.limits import MOST_POINTS
from agent.config.spec.fields import Probability, Table


class SweepSpec(Table):
    """One of its points keeps only the limits, and whether it is shared."""

    values: dict[str, list[Any]] | None = None
    rows: list[dict[str, Any]] | None = None  # what `file` held, so that resuming does not need it
    limits: list[Probability] | None = None
    shared: bool | None = None

    @property
    def size(self) -> int:
        return math.prod(map(len, self.values.values())) if self.values else len(self.rows or [])

    @property
    def points(self) -> list[dict[str, float]]:
        if not self.values:
            return self.rows or []
        return [dict(zip(self.values, row, strict=True)) for row in product(*self.values.values())]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        limits = self.limits
        if limits is not None and not (0 < len(limits) <= 2 and limits == sorted(set(limits))):
            raise ValueError(
                f"limits must be a lower and a higher probability, or one, got {limits}."
            )
        if self.size > MOST_POINTS:
            raise ValueError(f"has {self.size} points, and the limit is {MOST_POINTS}.")
        seen = set()
        for point in self.points:
            for name, value in point.items():
                if type(value) not in (int, float) or not math.isfinite(value):
                    raise ValueError(f"{name} must be a finite number, got {value!r:.40}.")
            if (key := tuple(point.values())) in seen:
                raise ValueError(f"has the point {point} twice. Keep one.")
            seen.add(key)
        return self
