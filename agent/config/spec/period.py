"""The keys of `[period]`."""

from typing import Self

from pydantic import Field, model_validator

from agent.config.spec.fields import Table, Texts

MOST_EVENTS = 1e12


class PeriodSpec(Table):
    events_per_year: float = Field(gt=0)
    years: float = Field(default=1.0, gt=0)
    lasting: Texts = []

    @property
    def events(self) -> float:
        return self.events_per_year * self.years

    @model_validator(mode="after")
    def _has_events(self) -> Self:
        if not 1 <= self.events <= MOST_EVENTS:
            raise ValueError(
                f"must hold from 1 to {MOST_EVENTS:g} events, and holds {self.events:g}. For a "
                "rarer event, take a longer period, or make it an input whether it comes."
            )
        return self
