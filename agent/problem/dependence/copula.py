"""Correlations between the inputs' normal scores, and from a user's measure to a copula's."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from agent.errors import InputError
from agent.problem.dependence.field import Field
from agent.problem.dependence.tail_copulas import Clayton, Gumbel, Student, TailCopula
from agent.problem.inputs.marginal import REACH, SCORES, Array, Marginal

STRONGEST = 200.0  # of Gumbel's and Clayton's parameter: a rank correlation above 0.999
SINGULAR = 1e-8  # an eigenvalue under this leaves one input no freedom of its own

# What ties each group of inputs. A number is the correlation of a pair's scores.
Correlations = Mapping[tuple[str, ...], float | Field | TailCopula]


def from_spearman(rank: float) -> float:
    return 2 * math.sin(math.pi * rank / 6)


def from_pearson(linear: float, first: Marginal, second: Marginal) -> float:
    """The one that gives the physical values this linear correlation: the Nataf model."""
    _check_variances(first, second)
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


def tail_parameter(
    copula: str, freedom: float | None, wanted: float, physical: Sequence[Marginal] = ()
) -> float:
    """The one at which the ranks have this correlation, or else the `physical` values."""
    _check_variances(*physical)
    z = np.linspace(-7, 7, 113)
    grid = np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2)
    weights = np.exp(-(grid**2).sum(1) / 2)

    def correlation(parameter: float) -> float:
        if freedom:
            root = mixing("ab", {("a", "b"): parameter})
            own = Student(root, freedom).join(grid).T
        else:
            own = (Gumbel if copula == "gumbel" else Clayton)(parameter).join(grid).T
        values = [each.draw(row) for each, row in zip(physical, own, strict=False)] or ndtr(own)
        (first, both), (_, second) = np.cov(values, aweights=weights)
        return float(both / math.sqrt(first * second))

    ends = {"student": (-0.99999, 0.99999), "gumbel": (1, STRONGEST), "clayton": (1e-6, STRONGEST)}
    least, most = map(correlation, ends[copula])
    if not least + 1e-6 < wanted < most:
        raise InputError(
            f"with a {copula} copula this correlation must lie between {least:z.3f} and "
            f"{most:.3f}, got {wanted:g}. Use another copula."
        )
    return float(brentq(lambda each: correlation(each) - wanted, *ends[copula], xtol=1e-9))


def _check_variances(*marginals: Marginal) -> None:
    if not all(math.isfinite(each.moments()[1]) for each in marginals):
        raise InputError("pearson needs finite variances. Use spearman, or truncate the input.")


def groups(ties: Iterable[tuple[str, ...]]) -> list[list[str]]:
    """The inputs that are linked, directly or through others."""
    found: list[list[str]] = []
    for tie in ties:
        met = [group for group in found if not set(group).isdisjoint(tie)]
        joined = dict.fromkeys(name for group in [*met, tie] for name in group)
        found = [*(group for group in found if group not in met), list(joined)]
    return found


def mixing(names: Sequence[str], correlations: Correlations) -> Array:
    """The symmetric root of their matrix, which makes independent scores correlated.

    Unlike Cholesky's it favours no input, and keeps each score close to its own input.
    """
    root = np.eye(len(names))
    if pairs := {pair: rho for pair, rho in correlations.items() if isinstance(rho, float | int)}:
        check_possible(names, pairs)
        values, vectors = np.linalg.eigh(_matrix(names, pairs))
        root = vectors * np.sqrt(values) @ vectors.T
    for entries, field in correlations.items():
        if isinstance(field, Field):
            own = list(map(names.index, entries))
            root[np.ix_(own, own)] = field.mixing
    return root


def check_possible(order: Sequence[str], pairs: Mapping[tuple[str, ...], float]) -> None:
    paired = {name for pair in pairs for name in pair}
    names = [name for name in order if name in paired]
    if pairs and np.linalg.eigvalsh(matrix := _matrix(names, pairs))[0] < SINGULAR:
        *some, last = (f'"{names[i]}"' for i in _culprits(matrix))
        raise InputError(
            f"no inputs can have these correlations between {', '.join(some)} and {last}. A pair "
            "that is not listed has 0: add such pairs, or weaken the others."
        )


def _matrix(names: Sequence[str], pairs: Mapping[tuple[str, ...], float]) -> Array:
    matrix, places = np.eye(len(names)), {name: index for index, name in enumerate(names)}
    for (first, second), rho in pairs.items():
        matrix[places[first], places[second]] = matrix[places[second], places[first]] = rho
    return matrix


def _culprits(matrix: Array) -> list[int]:
    """An impossible set, of which no input can be spared."""
    kept = list(range(len(matrix)))
    for index in range(len(matrix)):
        rest = [i for i in kept if i != index]
        if np.linalg.eigvalsh(matrix[np.ix_(rest, rest)])[0] < SINGULAR:
            kept = rest
    return kept
