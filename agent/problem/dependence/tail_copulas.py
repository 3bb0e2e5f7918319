"""Copulas under which extremes coincide. Each joins independent scores into the inputs' own,
(..., k) to (..., k), and parts them again."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special, stats

from agent.problem.inputs.marginal import REACH, SCORES, Array

NEWTON_STEPS = 8  # from the start in `Gumbel.join`, they give 12 digits
RADII = np.linspace(-12, 12, 4097)  # the normal scores of those that are tabulated


@dataclass(frozen=True, eq=False)
class Student:
    """It stretches each point from a normal radius to Student's, and so needs no further score."""

    mixing: Array  # the root of the correlations
    freedom: float

    def join(self, u: Array) -> Array:
        normal, student = _radii(len(self.mixing), self.freedom)
        t = _stretched(u, normal, student) @ self.mixing
        return np.asarray(np.interp(np.arcsinh(t), _margin(self.freedom), SCORES))

    def part(self, own: Array) -> Array:
        normal, student = _radii(len(self.mixing), self.freedom)
        t = np.sinh(np.interp(own, SCORES, _margin(self.freedom)))
        return _stretched(t @ self._unmixing, student, normal)

    @cached_property
    def _unmixing(self) -> Array:
        return np.asarray(np.linalg.inv(self.mixing), dtype=float)


def _stretched(points: Array, before: Array, after: Array) -> Array:
    radius = np.linalg.norm(points, axis=-1, keepdims=True).clip(min=1e-300)
    return np.asarray(points * np.exp(np.interp(np.log(radius), before, after - before)))


@lru_cache(maxsize=16)
def _radii(count: int, freedom: float) -> tuple[Array, Array]:
    """The logarithms of a normal radius and of Student's, at the same ranks."""
    tail, inner, a, b = special.ndtr(-abs(RADII)), RADII < 0, count / 2, freedom / 2
    normal = 2 * np.where(inner, special.gammaincinv(a, tail), special.gammainccinv(a, tail))
    near, far = special.betaincinv(a, b, tail), special.betaincinv(b, a, tail)
    with np.errstate(divide="ignore"):
        student = freedom * np.where(inner, near / (1 - near), (1 - far) / far)
    return np.log(normal) / 2, np.log(student) / 2


@lru_cache(maxsize=16)
def _margin(freedom: float) -> Array:
    """The arcsinh of Student's variable at each of `SCORES`."""
    size = stats.t.isf(special.ndtr(-abs(SCORES)), freedom)
    return np.asarray(np.sign(SCORES) * np.arcsinh(size))


@dataclass(frozen=True)
class Gumbel:
    """High values coincide. The second input is drawn given the first."""

    theta: float

    def join(self, u: Array) -> Array:
        (x, given), excess = _depths(u), self.theta - 1
        # Solves x expm1(d) + excess d = given. That is convex in d, and this start lies above.
        d = np.minimum(given / (x + excess), np.log1p(given / x))
        for _ in range(NEWTON_STEPS):
            grown = x * np.expm1(d)
            d = d - (grown + excess * d - given) / (grown + x + excess)
        return _pair(u, x * np.exp(_log_expm1(self.theta * d) / self.theta))

    def part(self, own: Array) -> Array:
        x, y = _depths(own)
        d = np.logaddexp(0, self.theta * np.log(y / x)) / self.theta
        return _pair(own, x * np.expm1(d) + (self.theta - 1) * d)


@dataclass(frozen=True)
class Clayton:
    """Low values coincide. The second input is drawn given the first."""

    theta: float

    def join(self, u: Array) -> Array:
        (x, given), theta = _depths(u), self.theta
        return _pair(u, np.logaddexp(0, theta * x + _log_expm1(given / (1 + 1 / theta))) / theta)

    def part(self, own: Array) -> Array:
        (x, y), theta = _depths(own), self.theta
        return _pair(own, (1 + 1 / theta) * np.logaddexp(0, _log_expm1(theta * y) - theta * x))


def _depths(scores: Array) -> Array:
    """Minus the logarithm of each rank, which keeps both tails' digits: (2, ...)."""
    return np.moveaxis(-special.log_ndtr(scores.clip(-2 * REACH, 2 * REACH)), -1, 0)


def _pair(scores: Array, depth: Array) -> Array:
    second = special.ndtri_exp(-depth).clip(-2 * REACH, 2 * REACH)
    return np.stack([scores[..., 0], second], axis=-1)


def _log_expm1(x: Array) -> Array:
    return np.asarray(x + np.log(-np.expm1(-x.clip(min=math.ulp(0)))))


TailCopula = Student | Gumbel | Clayton
