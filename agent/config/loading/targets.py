"""Targets as design codes give them. A study keeps only the probability that each stands for."""

import math
from typing import Any

from agent.errors import InputError, Mistakes
from agent.problem.layout import is_finite
from agent.problem.period import at_least_once

TARGETS = {"stop": "limit", "solve": "probability", "design": "probability", "sweep": "limits"}
KEYS = ("reliability_index", "return_period")
HIGHEST_INDEX = 7  # a probability of 1e-12


def with_probabilities(data: dict[str, Any], mistakes: Mistakes) -> dict[str, Any]:
    data = dict(data)
    for name, target in TARGETS.items():
        if not isinstance(data.get(name), dict):
            continue
        table = data[name] = dict(data[name])
        for key in [key for key in KEYS if key in table]:
            given, had = table.pop(key), target in table
            table.setdefault(target, 0.5)  # or a mistake here would cause another
            with mistakes.about(f"{name}.{key}"):
                if had:
                    raise InputError(f"give only one of {target}, {' and '.join(KEYS)}.")
                several = given if isinstance(given, list) and name == "sweep" else [given]
                found = sorted(_probability(key, each, data.get("period")) for each in several)
                table[target] = found if name == "sweep" else found[0]
        if name == "sweep" and is_finite(table.get(target)):
            table[target] = [table[target]]
    return data


def _probability(key: str, value: Any, period: Any) -> float:
    if not is_finite(value):
        raise InputError(f"expected a number without quotes, got {value!r:.60}.")
    if key == "reliability_index":
        if abs(value) > HIGHEST_INDEX:
            raise InputError(f"must be at most {HIGHEST_INDEX} in size, got {value:g}.")
        return math.erfc(value / math.sqrt(2)) / 2
    period = period if isinstance(period, dict) else {}
    rate, years = period.get("events_per_year"), period.get("years", 1)
    if not (is_finite(rate) and is_finite(years) and min(rate, years) > 0):
        raise InputError("needs [period], with events_per_year, to say what one run stands for.")
    if value * rate <= 1:
        raise InputError(f"must be longer than one event, which is {1 / rate:.3g} years.")
    if (found := at_least_once(1 / (value * rate), rate * years)) > 1 - 1e-9:
        raise InputError(f"is surely exceeded in {years:g} years. Make period.years shorter.")
    return found
