"""The named families of distributions, and each way to give their parameters.

A parameter may be an array, as it is when it depends on other inputs.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special, stats

WEIBULL_COV = (1e-4, 100)
WEIBULL_SHAPES = np.geomspace(1e5, 0.05, 20_000)  # they span those, to 8 digits in between


class Frozen:
    """A `scipy.stats` family with its parameters. SciPy's own takes a millisecond to make."""

    def __init__(self, family: Any, *parameters: Any, **named: Any) -> None:
        for method in ("cdf", "sf", "ppf", "isf", "pmf", "median", "mean", "std", "support"):
            if hasattr(family, method):
                setattr(self, method, partial(_call, getattr(family, method), parameters, named))


def _call(method: Any, parameters: tuple[Any, ...], named: dict[str, Any], *at: Any) -> Any:
    return method(*at, *parameters, **named)


def _maths(*values: Any) -> Any:
    """Single numbers keep `math`, whose digits no processor changes."""
    return np if any(isinstance(each, np.ndarray) for each in values) else math


def _lognormal(mean: Any, std: Any) -> Frozen:
    maths = _maths(mean, std)
    log_variance = maths.log1p((std / mean) ** 2)
    scale = mean * maths.exp(-log_variance / 2)
    return Frozen(stats.lognorm, maths.sqrt(log_variance), scale=scale)


def _gumbel(mean: Any, std: Any) -> Frozen:
    scale = std * math.sqrt(6) / math.pi
    return Frozen(stats.gumbel_r, mean - np.euler_gamma * scale, scale)


def _weibull(mean: Any, std: Any) -> Frozen:
    def spread(shape: Any) -> Any:
        return special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)

    wanted = _maths(mean, std).log1p((std / mean) ** 2)
    if isinstance(wanted, float):
        shape = optimize.brentq(lambda each: float(spread(each)) - wanted, 0.05, 1e5)
        return Frozen(stats.weibull_min, shape, scale=mean / math.gamma(1 + 1 / shape))
    known = np.log(spread(WEIBULL_SHAPES)), np.log(WEIBULL_SHAPES)
    shapes = np.exp(np.interp(np.log(wanted), *known, np.nan, np.nan))
    return Frozen(stats.weibull_min, shapes, scale=mean / special.gamma(1 + 1 / shapes))


def _beta(low: Any, high: Any, mean: Any, std: Any) -> Frozen:
    widest = _maths(low, high, mean).sqrt((mean - low) * (high - mean))
    total = ((widest / std) ** 2 - 1) / (high - low)
    return Frozen(stats.beta, total * (mean - low), total * (high - mean), low, high - low)


# A function's argument names are the study file's keys.
FAMILIES: dict[str, list[Callable[..., Frozen]]] = {
    "normal": [lambda mean, std: Frozen(stats.norm, mean, std)],
    "lognormal": [
        _lognormal,
        lambda log_mean, log_std: Frozen(
            stats.lognorm, log_std, scale=_maths(log_mean).exp(log_mean)
        ),
    ],
    "gumbel": [_gumbel, lambda location, scale: Frozen(stats.gumbel_r, location, scale)],
    "gamma": [
        lambda mean, std: Frozen(stats.gamma, (mean / std) ** 2, scale=std**2 / mean),
        lambda shape, scale: Frozen(stats.gamma, shape, scale=scale),
    ],
    "weibull": [_weibull, lambda shape, scale: Frozen(stats.weibull_min, shape, scale=scale)],
    "uniform": [lambda low, high: Frozen(stats.uniform, low, high - low)],
    "loguniform": [lambda low, high: Frozen(stats.loguniform, low, high)],
    "triangular": [
        lambda low, mode, high: Frozen(stats.triang, (mode - low) / (high - low), low, high - low)
    ],
    "beta": [_beta, lambda low, high, a, b: Frozen(stats.beta, a, b, low, high - low)],
    "exponential": [lambda mean: Frozen(stats.expon, scale=mean)],
}
POSITIVE_VALUES = {"lognormal", "gamma", "weibull", "exponential", "loguniform"}
