"""An input's entry with one parameter changed. Most laws have a mean and a std, however given."""

from typing import Any

import numpy as np

from agent.config.inputs.entries import law_of
from agent.errors import InputError
from agent.problem.inputs.distributions import marginal, parts_of
from agent.problem.inputs.quantiles import matching
from agent.problem.layout import is_discrete, is_finite

Entry = dict[str, Any]

MOMENTS = ("mean", "std", "cov")
BY_MOMENTS = ("normal", "lognormal", "gumbel", "gamma", "weibull")
PLACES = ("low", "mode", "high", "loc")  # the parameters that are values of the input


def with_parameter(entry: Entry, key: str, value: Any) -> Entry:
    """A new mean keeps `cov` if the entry has one, and else the standard deviation."""
    if key in entry or key not in MOMENTS:
        return entry | {key: value}
    if "mean" in entry and entry.keys() & {"std", "cov"}:
        return {k: v for k, v in entry.items() if k not in ("std", "cov")} | {key: value}
    if not is_finite(value) or (key != "mean" and value <= 0):
        raise InputError(f"{key} must be a {'positive ' * (key != 'mean')}number, got {value!r}.")
    mean, std = moments_of(entry)
    if key == "mean":
        return _moved(entry, (mean, std), value, std)
    return _moved(entry, (mean, std), mean, value * (abs(mean) if key == "cov" else 1))


def parameter_of(entry: Entry, key: str) -> float:
    """Its `mean` or `std`."""
    if is_finite(entry.get(key)):
        return float(entry[key])
    return moments_of(entry)[key == "std"]


def moments_of(entry: Entry) -> tuple[float, float]:
    """Before any `truncate`, as its parameters are."""
    law = {key: value for key, value in law_of(entry).items() if key != "truncate"}
    family, given, _ = parts_of(law)
    rigid = is_discrete(entry) or family == "loguniform" or "prior" in given
    formulas = any(isinstance(each, str) for each in given.values())
    if not (rigid or formulas) and np.isfinite(found := marginal(law).moments()).all():
        return found
    raise InputError(f"has no mean and std to change. Set one of: {', '.join(given)}.")


def _moved(entry: Entry, old: tuple[float, float], mean: float, std: float) -> Entry:
    family, given, _ = parts_of(law_of(entry))
    rest = {key: value for key, value in entry.items() if key not in given}

    def moved(value: float) -> float:
        return mean + (value - old[0]) * std / old[1]

    if "data" in given:
        return rest | {"data": list(map(moved, given["data"]))}
    if family in BY_MOMENTS:
        return rest | {"mean": mean, "std": std}
    if family == "exponential":
        if std != old[1]:
            raise InputError("an exponential input's std is its mean. Set that.")
        return rest | {"mean": mean}
    if "quantiles" in given:
        given = matching(family, given)
    if family.startswith("scipy."):
        given = {"loc": 0, **given, "scale": given.get("scale", 1) * std / old[1]}
    return rest | {key: moved(value) if key in PLACES else value for key, value in given.items()}
