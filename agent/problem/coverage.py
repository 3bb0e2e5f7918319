"""How far the runs reach in each direction. It needs no surrogate.

A region of failure with a flat face is touched by any run that reaches beyond the face. So the
directions in which no safe run reaches far are those in which such a region could still hide.
"""

import numpy as np
from scipy.special import ndtr

from agent.problem.inputs.marginal import Array

DIRECTIONS = 2000  # their 5% quantile is then known to a few hundredths
MISSED = 0.05  # the share of directions in which a region may be likelier than is stated


def unsearched(safe: Array) -> float:
    """How likely a flat-faced region of failure could be that none of these scores (n, d) touch."""
    reaches = _reaches(safe, any_directions(safe.shape[1], np.random.default_rng(0)))
    return float(ndtr(-np.quantile(reaches, MISSED)))


def farthest_reaching(taken: Array, candidates: Array, directions: Array) -> Array:
    """The candidates (k, d), first those that would rule out the most such hidden probability."""
    left = ndtr(-np.maximum(_reaches(taken, directions), candidates @ directions))
    # By its root, so that one bare direction does not outweigh many that are nearly so.
    return np.asarray(candidates[np.sqrt(left).sum(1).argsort(kind="stable")])


def suspected_directions(failing: Array, rng: np.random.Generator) -> Array:
    """Those (d, k) of modes that may be hidden beside these `failing` scores (j, d). Each is partly
    that of a known mode, and partly its own, in which a few inputs count most."""
    count, dimension = DIRECTIONS // 2, failing.shape[1]
    own = _unit(rng.standard_normal((dimension, count)) * rng.lognormal(size=(dimension, count)))
    known, share = _unit(rng.choice(failing, count).T), rng.random(count)
    return _unit(share * known + np.sqrt(1 - share**2) * own)


def any_directions(dimension: int, rng: np.random.Generator, count: int = DIRECTIONS) -> Array:
    return _unit(rng.standard_normal((dimension, count)))


def _unit(columns: Array) -> Array:
    return np.asarray(columns / np.linalg.norm(columns, axis=0).clip(min=1e-300))


def _reaches(scores: Array, directions: Array) -> Array:
    return np.asarray((scores @ directions).max(0, initial=0))
