"""The keys of `[design]`."""

from typing import Any

from pydantic import field_validator, model_validator

from agent.config.spec.fields import Probability, Table, Texts
from agent.problem.layout import is_finite

MOST_VARIABLES = 10


class DesignSpec(Table):
    minimise: str
    probability: Probability
    require: Texts = []
    variables: dict[str, Any]  # each a range, or `{ values = [...] }`
    withheld: list[str] | None = None  # ours: those that the simulator does not take

    @model_validator(mode="before")
    @classmethod
    def _either_spelling(cls, data: Any) -> Any:
        if isinstance(data, dict) and "minimize" in data and "minimise" not in data:
            return {"minimise" if key == "minimize" else key: each for key, each in data.items()}
        return data

    @field_validator("variables")
    @classmethod
    def _ranges_or_catalogues(cls, variables: dict[str, Any]) -> dict[str, Any]:
        if not 1 <= len(variables) <= MOST_VARIABLES:
            raise ValueError(f"give from 1 to {MOST_VARIABLES} variables, not {len(variables)}.")
        for name, given in variables.items():
            listed = isinstance(given, dict) and given.keys() == {"values"}
            values = given["values"] if listed else given
            valid = isinstance(values, list) and all(map(is_finite, values))
            if listed:
                valid = valid and 1 < len(set(values)) == len(values)
            else:
                valid = valid and len(values) == 2 and values[0] < values[1]
            if not valid:
                raise ValueError(
                    f"{name} must be a range such as [150, 350], or a catalogue of different "
                    f"numbers such as {{ values = [8, 10, 12] }}, got {given!r:.60}."
                )
        return variables
