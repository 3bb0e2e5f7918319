"""The Gaussian copula: correlations between the inputs' normal scores."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from agent.errors import InputError
from agent.problem.marginal import REACH, SCORES, Array, Marginal

SINGULAR = 1e-8  # an eigenvalue under this leaves one input no freedom of its own

Correlations = Mapping[tuple[str, str], float]


def from_spearman(rank: float) -> float:
    return 2 * math.sin(math.pi * rank / 6)


def from_pearson(linear: float, first: Marginal, second: Marginal) -> float:
    """The one that gives the physical values this linear correlation: the Nataf model."""
    if not all(math.isfinite(each.moments()[1]) for each in (first, second)):
        raise InputError("pearson needs finite variances. Use spearman, or truncate the input.")
    z = np.linspace(-REACH, REACH, 241)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def standardised(marginal: Marginal, scores: Array) -> Array:
        values = np.interp(z, SCORES, marginal.table)
        mean = weights @ values
        std = math.sqrt(weights @ (values - mean) ** 2)
        return np.asarray((np.interp(scores, SCORES, marginal.table) - mean) / std)

    def physical(rho: float) -> float:
        partner = standardised(second, rho * z[:, None] + math.sqrt(1 - rho**2) * z)
        return float((weights * standardised(first, z)) @ partner @ weights)

    least, most = physical(-1), physical(1)
    if not least < linear < most:
        raise InputError(
            f"with these distributions pearson must lie between {least:.3f} and {most:.3f}, got "
            f"{linear:g}. Use spearman, which has no such limit."
        )
    return float(brentq(lambda rho: physical(rho) - linear, -1, 1))


def mixing(names: Sequence[str], correlations: Correlations) -> Array:
    """The symmetric root of their matrix, which makes independent scores correlated.

    Unlike Cholesky's it favours no input, and keeps each score close to its own input.
    """
    matrix = np.eye(len(names))
    for (first, second), rho in correlations.items():
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = rho
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < SINGULAR:
        *some, last = (f'"{names[i]}"' for i in _culprits(matrix))
        raise InputError(
            f"no inputs can have these correlations between {', '.join(some)} and {last}. A pair "
            "that is not listed has 0: add such pairs, or weaken the others."
        )
    return np.asarray(vectors * np.sqrt(values) @ vectors.T)


def _culprits(matrix: Array) -> list[int]:
    """An impossible set, of which no input can be spared."""
    kept = list(range(len(matrix)))
    for index in range(len(matrix)):
        rest = [i for i in kept if i != index]
        if np.linalg.eigvalsh(matrix[np.ix_(rest, rest)])[0] < SINGULAR:
            kept = rest
    return kept
