"""What every method of bounding returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from agent.details import Details


@dataclass(frozen=True)
class Bound:
    estimate: float
    lower: float | None
    upper: float
    truncated: bool = False  # a cap on the search set `upper`; it can only have raised it
    details: Details = field(default_factory=Details)

    def mapped(self, change: Callable[[float], float]) -> Self:
        """With its three figures changed alike."""
        lower = self.lower and change(self.lower)
        return replace(self, estimate=change(self.estimate), lower=lower, upper=change(self.upper))
