"""The parameters at which a family has given quantiles."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from agent.errors import InputError
from agent.problem.inputs.families import FAMILIES, POSITIVE_VALUES
from agent.problem.inputs.marginal import Array
from agent.problem.layout import is_finite

KNOWN = (
    "normal",
    "lognormal",
    "gumbel",
    "weibull",
    "gamma",
    "exponential",
    "uniform",
    "loguniform",
)
AGREE = 0.01  # of their range: spare quantiles may be rounded, and no more
GAMMA_SHAPES = (0.02, 1e9)


def matching(name: str, given: Mapping[str, Any]) -> dict[str, float]:
    if name not in KNOWN:
        raise InputError(f"quantiles can give only these distributions: {', '.join(KNOWN)}.")
    if others := [key for key in given if key != "quantiles"]:
        raise InputError(f"quantiles give all the parameters. Remove {', '.join(others)}.")
    chances, values = _pairs(name, given["quantiles"])
    found = _through(name, chances[[0, -1]], values[[0, -1]])
    parameters = {key: float(value) for key, value in found.items()}
    own = FAMILIES[name][-1](**parameters).ppf(chances)  # type: ignore[attr-defined]
    worst = int(np.argmax(errors := abs(own - values)))
    if not errors[worst] <= AGREE * (np.ptp(values) or values[0]):
        raise InputError(
            f"no {name} distribution has these quantiles: the outer ones put that of "
            f"{chances[worst]:g} at {own[worst]:.4g}, not {values[worst]:g}. Give fewer, or use "
            "another distribution."
        )
    return parameters


def _pairs(name: str, given: Any) -> tuple[Array, Array]:
    fewest = 1 if name == "exponential" else 2
    rows = given if isinstance(given, list) else []
    paired = all(isinstance(r, list) and len(r) == 2 and all(map(is_finite, r)) for r in rows)
    if len(rows) < fewest or not paired or not all(0 < chance < 1 for chance, _ in rows):
        raise InputError(
            f"quantiles must be {fewest} or more pairs of a probability between 0 and 1 and its "
            f"value, such as [[0.05, 20], [0.95, 30]], got {given!r:.80}."
        )
    chances, values = np.array(sorted(rows), dtype=float).T
    if (np.diff(chances) <= 0).any() or (np.diff(values) <= 0).any():
        raise InputError(
            "no distribution has these quantiles: a higher probability needs a higher value. "
            "Each probability is that of lying below its value."
        )
    if name in POSITIVE_VALUES and values[0] <= 0:
        raise InputError(f"no {name} distribution has the quantile {values[0]:g}: it is positive.")
    return chances, values


def _through(name: str, chances: Array, values: Array) -> dict[str, Any]:
    """In the keys of the family's last form. All but gamma are a line on their own paper."""
    if name == "exponential":
        return {"mean": values[-1] / -math.log1p(-chances[-1])}
    if name == "gamma":
        return _gamma(chances, values)
    paper = {
        "gumbel": -np.log(-np.log(chances)),
        "weibull": np.log(-np.log1p(-chances)),
        "uniform": chances,
        "loguniform": chances,
    }.get(name, special.ndtri(chances))
    heights = np.log(values) if name in POSITIVE_VALUES else values
    slope = float(np.ptp(heights) / np.ptp(paper))
    start = float(heights[0] - slope * paper[0])
    match name:
        case "normal":
            return {"mean": start, "std": slope}
        case "lognormal":
            return {"log_mean": start, "log_std": slope}
        case "gumbel":
            return {"location": start, "scale": slope}
        case "weibull":
            return {"shape": 1 / slope, "scale": math.exp(start)}
        case "uniform":
            return {"low": start, "high": start + slope}
    return {"low": math.exp(start), "high": math.exp(start + slope)}


def _gamma(chances: Array, values: Array) -> dict[str, Any]:
    def excess(log_shape: float) -> float:
        low, high = special.gammaincinv(math.exp(log_shape), chances)
        return float(low / high - values[0] / values[1])

    least, most = np.log(GAMMA_SHAPES)
    if not excess(least) < 0 < excess(most):
        raise InputError("no gamma distribution has these quantiles. Check them, or use another.")
    shape = math.exp(optimize.brentq(excess, least, most, xtol=1e-14))
    return {"shape": shape, "scale": values[1] / special.gammaincinv(shape, chances[1])}
