"""From independent scores to the inputs' own, and back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from agent.problem.dependence.copula import Correlations, mixing
from agent.problem.dependence.tail_copulas import TailCopula
from agent.problem.inputs.marginal import Array

FAINT = 1e-3  # a smooth field varies less than this along some scores, which no value then tells


class Dependence:
    def __init__(self, names: Sequence[str], correlations: Correlations) -> None:
        self.copulas = [
            (list(map(names.index, group)), each)
            for group, each in correlations.items()
            if isinstance(each, TailCopula)
        ]
        linear = len(correlations) > len(self.copulas)
        self.mixing = mixing(names, correlations) if linear else None

    def own(self, u: Array) -> Array:
        """(..., d) to (..., d)."""
        own = u.copy() if self.mixing is None else (self.mixing @ u[..., None])[..., 0]
        for columns, copula in self.copulas:
            own[..., columns] = copula.join(u[..., columns])
        return own

    def independent(self, own: Array) -> Array:
        u = self.unmixed(own)
        for columns, copula in self.copulas:
            u[..., columns] = copula.part(own[..., columns])
        return u

    def unmixed(self, scores: Array) -> Array:
        """Undoes the linear part alone."""
        return scores.copy() if self.mixing is None else scores @ self._unmixing

    @cached_property
    def _unmixing(self) -> Array:
        assert self.mixing is not None
        return np.asarray(np.linalg.pinv(self.mixing, FAINT, hermitian=True))
