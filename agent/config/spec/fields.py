"""The kinds of value that a study file has."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
SPAN = re.compile(rf"(\d+(?:\.\d+)?) *({'|'.join(SECONDS)})(?![a-z]) *")


def seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        text = "{}h{}m{}s".format(*clock.groups())
    if not 0 < len(text) < 100 or SPAN.sub("", text):
        raise ValueError(
            f'expected a time such as "30s", "10m", "1h30m" or "2d", got "{value:.40}".'
        )
    return float(sum(float(number) * SECONDS[unit] for number, unit in SPAN.findall(text)))


AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Texts = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Duration = Annotated[float, BeforeValidator(seconds), Field(gt=0, le=1e8)]
Probability = Annotated[float, Field(ge=1e-12, lt=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
