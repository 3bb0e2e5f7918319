"""An input fitted to test data, with the doubt in its parameters.

Its law is that of the next specimen: the family averaged over the parameters' posterior, under a
prior that is flat in location and in the logarithms of scale and shape. For a normal family that
is Student's law, as in EN 1990, annex D. A `prior` counts as so many more specimens.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from agent.errors import InputError, about
from agent.problem.inputs.families import POSITIVE_VALUES
from agent.problem.inputs.marginal import SCORES, Array, Marginal
from agent.problem.inputs.prior import specimens
from agent.problem.inputs.tabulated import Tabulated
from agent.problem.layout import is_finite

FEWEST, MOST = 5, 10_000  # with fewer, the law of the next specimen may have no variance
# Each family in SciPy, and the parameters that it fixes.
FITTED: dict[str, tuple[Any, dict[str, float]]] = {
    "normal": (stats.norm, {}),
    "lognormal": (stats.lognorm, {"loc": 0}),
    "gumbel": (stats.gumbel_r, {}),
    "weibull": (stats.weibull_min, {"loc": 0}),
    "gamma": (stats.gamma, {"loc": 0}),
    "exponential": (stats.expon, {"loc": 0}),
}
STEPS = np.linspace(-14, 14, 1121)  # arcsinh of standard deviations; 5 data need them all
NODES = 300  # of the posterior of a scale or a shape
DEPTH = 55  # its logarithm is followed down so far, which is beyond the least probability
DECADES = 60  # a positive input is held within so many of its data, or it would overflow
RESAMPLES = 499  # the p-value then comes in steps of 0.002


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured(Marginal):
    family: str
    data: Array
    known: Array  # those, and the specimens that stand for any prior

    def beyond(self, value: float) -> float:
        """How far it lies outside the data, in their standard deviations."""
        data = _flattened(self.family, self.known)
        at = float(_flattened(self.family, np.array(value)))
        return float(max(data.min() - at, at - data.max(), 0) / data.std(ddof=1))

    def p_value(self) -> float:
        """Of Anderson and Darling's test: how often the family's own samples fit it as badly."""
        data, (family, known) = self.data, FITTED[self.family]
        if twin := {"lognormal": stats.norm, "weibull": stats.gumbel_l}.get(self.family):
            data, family, known = np.log(data), twin, {}  # the same test, and quicker
        data = data if known else (data - data.mean()) / data.std()
        test = stats.goodness_of_fit(
            family, data, known_params=known, n_mc_samples=RESAMPLES, rng=np.random.default_rng(0)
        )
        return float(test.pvalue)


def fitted(name: str, given: Mapping[str, Any], low: float, high: float) -> Measured:
    if name not in FITTED:
        raise InputError(f"data can be fitted only by these distributions: {', '.join(FITTED)}.")
    if others := [key for key in given if key not in ("data", "prior")]:
        raise InputError(f"data give all the parameters. Remove {', '.join(others)}.")
    data = given["data"]
    if not (isinstance(data, list) and all(map(is_finite, data))):
        raise InputError(
            'data must be a list of numbers, or { file = "tests.csv", column = "fy" }, got '
            f"{data!r:.60}."
        )
    with about("prior"):
        earlier = specimens(name, given["prior"], MOST).tolist() if "prior" in given else []
    if not (fewest := 1 if earlier else FEWEST) <= len(data) <= MOST:
        other = ", or add prior = { mean = ..., cov = ..., n = ... }" * (0 < len(data) < FEWEST)
        raise InputError(
            f"a fit needs from {fewest} to {MOST:,} data, got {len(data)}. Otherwise give the "
            f"distribution by its parameters or its quantiles{other}."
        )
    if min(data) == max(data) and not earlier:
        raise InputError(f"the data are all {data[0]:g}, and show no spread. Make it a constant.")
    if name in POSITIVE_VALUES and min(data) <= 0:
        raise InputError(f"a {name} distribution is positive, and the data have {min(data):g}.")
    if min(data) < low or max(data) > high:
        raise InputError(f"the data span {min(data):g} to {max(data):g}. Widen truncate to that.")
    known = np.array([*data, *earlier], dtype=float)
    law = _predictive(name, tuple(known.tolist()))
    return Measured(law, low, high, family=name, data=known[: len(data)], known=known)


def _flattened(name: str, values: Array) -> Array:
    return np.log(values) if name in POSITIVE_VALUES else values


@lru_cache(maxsize=64)
def _predictive(name: str, given: tuple[float, ...]) -> Tabulated:
    """Its moments are those of the data, since its own may be infinite."""
    data = np.array(given, dtype=float)
    flat, n = _flattened(name, data), len(data)
    centre, spread = flat.mean(), flat.std(ddof=1)
    standard, grid = (flat - centre) / spread, np.sinh(STEPS)
    if name in ("normal", "lognormal"):
        reach = math.sqrt(1 + 1 / n) * stats.t.isf(special.ndtr(-abs(SCORES)), n - 1)
        found = centre + spread * np.sign(SCORES) * reach
    elif name == "exponential":
        found = np.log(data.sum() * np.expm1(-special.log_ndtr(-SCORES) / n))
    elif name == "gamma":
        found = centre + spread * _inverted(*_gamma_tails(flat - centre, spread * grid))
    elif name == "gumbel":
        found = centre + spread * _inverted(*_gumbel_tails(standard, grid))
    else:  # less its logarithm, a Weibull input is a Gumbel one
        found = centre - spread * _inverted(*_gumbel_tails(-standard, grid))[::-1]
    if name in POSITIVE_VALUES:
        found = np.exp(centre + (found - centre).clip(*DECADES * math.log(10) * np.array([-1, 1])))
    return Tabulated(SCORES, found, (float(data.mean()), float(data.std(ddof=1))))


def _gumbel_tails(data: Array, at: Array) -> tuple[Array, Array]:
    """The probabilities below and above. Given the scale, the location integrates exactly."""
    n = len(data)

    def total(scales: Array) -> Array:
        return np.asarray(special.logsumexp(-data / scales[:, None], axis=1))

    scales, weights = _posterior(lambda s: (1 - n) * np.log(s) - data.sum() / s - n * total(s))
    log_below = -n * np.logaddexp(0, -at[:, None] / scales - total(scales))
    return np.exp(log_below) @ weights, -np.expm1(log_below) @ weights


def _gamma_tails(logs: Array, at: Array) -> tuple[Array, Array]:
    """The same, of logarithms. Given the shape, a value's share of the data's sum is beta."""
    n, total = len(logs), special.logsumexp(logs)
    shapes, weights = _posterior(
        lambda a: special.gammaln(n * a) - n * special.gammaln(a) + a * (logs.sum() - n * total)
    )
    odds = at[:, None] - total
    below = special.betainc(shapes, n * shapes, special.expit(odds))
    return below @ weights, special.betainc(n * shapes, shapes, special.expit(-odds)) @ weights


def _posterior(log_density: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Nodes and weights for a positive parameter, from the density of its logarithm."""
    nodes = np.geomspace(1e-9, 1e9, NODES)
    for _ in range(2):  # closing in on where it is not negligible
        heights = log_density(nodes)
        first, last = np.flatnonzero(heights > heights.max() - DEPTH)[[0, -1]]
        nodes = np.geomspace(nodes[max(first - 1, 0)], nodes[min(last + 1, NODES - 1)], NODES)
    return nodes, special.softmax(log_density(nodes))


def _inverted(below: Array, above: Array) -> Array:
    """The standardised value at each of `SCORES`, from the tails at each of `STEPS`."""
    scores = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    scores, first = np.unique(scores[known := np.isfinite(scores)], return_index=True)
    steps = PchipInterpolator(scores, STEPS[known][first])(SCORES.clip(scores[0], scores[-1]))
    return np.asarray(np.sinh(steps))
