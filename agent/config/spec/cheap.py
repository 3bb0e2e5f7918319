"""The keys of `[cheap.NAME]`."""

from typing import Any

from pydantic import Field

from agent.config.limits import MOST_RUNS
from agent.config.spec.fields import Table


class CheapSpec(Table):
    runs: int | None = Field(default=None, ge=3, le=MOST_RUNS)
    cost: float | None = Field(default=None, gt=0, le=1)
    # What differs from the tables of these names. It is checked once it is merged with them.
    inputs: dict[str, Any] | None = None
    simulator: dict[str, Any] | None = None
    farm: dict[str, Any] | None = None
