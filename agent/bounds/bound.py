"""What every method of bounding returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Bound:
    estimate: float
    lower: float | None
    upper: float
    truncated: bool = False  # a cap on the search set `upper`; it can only have raised it
    details: dict[str, Any] = field(default_factory=dict)  # plain data, kept with the bound
