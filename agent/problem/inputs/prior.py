"""What was known of an input before its test data, as so many earlier specimens.

For a normal or lognormal family only their mean and spread count, so this is the conjugate prior.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from agent.errors import InputError, suggest
from agent.problem.inputs.families import FAMILIES, POSITIVE_VALUES, WEIBULL_COV
from agent.problem.inputs.marginal import SCORES, Array, Marginal
from agent.problem.layout import is_finite

TINY = 1e-300  # a far tail may round to 0
KEYS = ("mean", "cov", "n")
EXAMPLE = "prior = { mean = 355, cov = 0.07, n = 5 }"


def specimens(family: str, prior: Any, most: int) -> Array:
    """Spread over the family's quantiles, with its very mean and spread (in logarithms, if it is
    positive)."""
    mean, cov, count = _checked(family, prior, most)
    scores = ndtri((np.arange(count) + 0.5) / count)
    if family == "exponential":
        values = Marginal(FAMILIES[family][0](mean)).value(scores)
        return np.asarray(values * mean / values.mean())
    law = Marginal(FAMILIES[family][0](mean, cov * abs(mean)))
    values, table = law.value(scores), law.table
    if positive := family in POSITIVE_VALUES:
        values, table = np.log(values + TINY), np.log(table + TINY)
    weights = softmax(-(SCORES**2) / 2)
    centre = weights @ table
    spread = math.sqrt(weights @ (table - centre) ** 2)
    values = centre + spread * (values - values.mean()) / values.std(ddof=1)
    return np.asarray(np.exp(values) if positive else values)


def _checked(family: str, prior: Any, most: int) -> tuple[float, float, int]:
    if not isinstance(prior, dict):
        raise InputError(f"expected a table, as in {EXAMPLE}, got {prior!r:.60}.")
    for key in prior.keys() - set(KEYS):
        raise InputError(f'unknown key "{key}". {suggest(key, KEYS)}')
    given = {"cov": 1, **prior} if family == "exponential" else prior
    for key in (key for key in KEYS if not is_finite(given.get(key))):
        raise InputError(f"needs a number for {key}, as in {EXAMPLE}.")
    mean, cov, count = (given[key] for key in KEYS)
    if count != int(count) or not 2 <= count <= most:
        raise InputError(
            f"n is the number of specimens that it is worth: a whole number from 2 to {most:,}, "
            f"got {count:g}."
        )
    if family in POSITIVE_VALUES and mean <= 0:
        raise InputError(f"a {family} distribution needs a positive mean, got {mean:g}.")
    if not mean:
        raise InputError("cov is std / mean, so it needs a mean other than 0. Shift the input.")
    if family == "exponential" and cov != 1:
        raise InputError("an exponential distribution has cov = 1. Leave it out.")
    if not WEIBULL_COV[0] <= cov <= 5:
        raise InputError(f"cov is std / mean, from {WEIBULL_COV[0]} to 5, got {cov:g}.")
    return float(mean), float(cov), int(count)
