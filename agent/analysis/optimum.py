"""The design with the least objective among those that a surrogate takes to be safe enough.

Each mode's worst point at the target's distance from the medians is found, as in inverse FORM. With
those points held, a design's probability costs one prediction for each, and so all designs can be
searched. The two steps alternate, as in Du and Chen's sequential method. The caller corrects the
target for what the first order gets wrong.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.optimize import Bounds, differential_evolution
from scipy.special import log_ndtr, logsumexp, ndtri
from torch import Tensor

from agent import progress
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.problem.objective import Designs, Objective
from agent.surrogate.system import System

STARTS, TURNS = 4, 7  # pairs of new searches for a cut's worst points, and the iterations of each
STEP = 0.3  # in scores, for the slopes
SAME = 0.9  # two points with a greater cosine between them are of one mode
MEMBERS = (20, 8)  # of a generation: so many, and so many more for each variable
ROUNDS = 3  # of the two steps
EDGE = 1e-12  # of a range
BINDS = 2e-3  # of a constraint's sides, or of a range


@dataclass(frozen=True)
class WorstPoints:
    cut: System
    u: Tensor  # (k, inputs)
    slopes: Tensor  # (k,) of its margin there


@dataclass(frozen=True)
class DesignSearch:
    """A design is given by its shares of the variables' ranges, (variables,)."""

    system: System
    law: InputLaw  # of the inputs and the variables
    variables: Sequence[str]
    objective: Objective
    rng: np.random.Generator
    optimism: float = 0.0  # standard deviations that are added to the margins

    def values(self, shares: Array) -> Designs:
        """Of designs (k, variables)."""
        pairs = zip(self.variables, _scores(shares).T, strict=True)
        return {name: self.law.marginals[name].draw(scores) for name, scores in pairs}

    def design(self, shares: Array) -> dict[str, float]:
        """As a simulator is given it."""
        found = self.values(shares[None]).items()
        return {name: self.law.marginals[name].written(float(each[0])) for name, each in found}

    def best(self, start: Array, target: float, generations: int) -> tuple[Array, float]:
        """With its first-order probability. If none meets the target, the one that is nearest."""
        index, shares = -float(ndtri(min(target, 0.4))), start
        worst = self._worst(shares, index, [])
        for _ in range(ROUNDS):
            shares = self._searched(shares, worst, index, target, generations)
            worst = self._worst(shares, index, worst)
        (log_probability,) = self._log_probability(shares[None], worst, index)
        return shares, math.exp(log_probability)

    def binding(self, shares: Array) -> list[str]:
        """The constraints, and the ends of ranges, that hold this design in place."""
        excesses = self.objective.excesses(self.values(shares[None]))
        found = [text for text, each in excesses.items() if each[0] > -BINDS]
        with_ends = self.values(np.stack([shares, np.zeros_like(shares), np.ones_like(shares)]))
        for share, (name, (value, low, high)) in zip(shares, with_ends.items(), strict=True):
            if value == low or share < BINDS:
                found.append(f"the lower end of {name}")
            if value == high or 1 - share < BINDS:
                found.append(f"the upper end of {name}")
        return found

    def _searched(
        self, start: Array, worst: list[WorstPoints], index: float, target: float, generations: int
    ) -> Array:
        def merit(columns: Array) -> Array:
            progress.reached()
            designs = self.values(shares := columns.T)
            excess = (self._log_probability(shares, worst, index) - math.log(target)).clip(min=0)
            violation = self.objective.violation(designs)
            # Any design that may be chosen beats any that may not, and likewise a safe one.
            unsafe = np.where(
                excess > 0, 1e3 + np.log1p(excess), np.arcsinh(self.objective(designs))
            )
            return np.where(violation > 0, 1e4 + violation, unsafe)

        count = MEMBERS[0] + MEMBERS[1] * len(start)
        first = self.rng.random((count, len(start)))
        near = self.rng.standard_normal(first.shape) * np.geomspace(1e-3, 0.3, count)[:, None]
        first[::2] = (start + near[::2]).clip(0, 1)
        found = differential_evolution(
            merit,  # type: ignore[arg-type]
            Bounds(0 * start, 0 * start + 1),
            strategy="randtobest1bin",
            maxiter=generations,
            tol=0,
            recombination=0.9,
            rng=self.rng,
            polish=False,
            init=first,
            x0=start,
            updating="deferred",
            vectorized=True,
        )
        return np.asarray(found.x)

    def _worst(self, shares: Array, index: float, known: list[WorstPoints]) -> list[WorstPoints]:
        """The search also starts from the known points, or a mode could be found and then lost."""
        found, inputs = [], len(self._columns[0])
        steps = STEP * torch.eye(inputs).to(self.system.x)
        for k, cut in enumerate(self.system.parts()):
            new = steps.new_tensor(self.rng.standard_normal((STARTS, inputs)))
            # In opposite pairs, since a load may fail the part in either direction.
            u = torch.cat([0 * new[:1], new, -new, *([known[k].u] if known else [])])
            for _ in range(TURNS):
                around = torch.cat([u[:, None] + steps, u[:, None] - steps], 1).flatten(0, 1)
                margins = self._margins(cut, around, shares[None])
                ahead, behind = margins.view(len(u), 2, -1).unbind(1)
                slopes = (ahead - behind) / (2 * STEP)
                u = index * _unit(0.4 * _unit(u) - _unit(slopes))  # damped, or it may swing
            order = self._margins(cut, u, shares[None])[0].argsort(stable=True)
            u, slopes = u[order], slopes[order].norm(dim=1).clamp(min=1e-12)
            repeated = (_unit(u) @ _unit(u).T > SAME).tril(-1).any(1)
            found.append(WorstPoints(cut, u[~repeated], slopes[~repeated]))
        return found

    def _log_probability(self, shares: Array, worst: list[WorstPoints], index: float) -> Array:
        beyond = torch.cat([self._margins(w.cut, w.u, shares) / w.slopes for w in worst], 1)
        # Far on the unsafe side too, it must tell which design is nearer.
        indices = index + beyond.cpu().numpy()
        return np.asarray(logsumexp(log_ndtr(-indices) - 1e-3 * indices.clip(max=0), axis=1))

    def _margins(self, cut: System, u: Tensor, shares: Array) -> Tensor:
        """Of k designs at j scores of the inputs, (k, j)."""
        whole = u.new_empty(len(shares), len(u), self.law.dimension)
        whole[..., self._columns[0]] = u
        whole[..., self._columns[1]] = u.new_tensor(_scores(shares))[:, None]
        x = self.law.coordinates(whole).flatten(0, 1)
        if not self.optimism:
            return torch.stack([each.mean(x) for each in cut.modes]).amax(0).view(whole.shape[:2])
        means, stds = cut.predict_modes(x)
        return (means + self.optimism * stds).amax(0).view(whole.shape[:2])

    @cached_property
    def _columns(self) -> tuple[list[int], list[int]]:
        """Of the inputs, and of the variables."""
        names = list(self.law.marginals)
        own = [names.index(each) for each in self.variables]
        return [k for k in range(len(names)) if k not in own], own


def _scores(shares: Array) -> Array:
    return np.asarray(ndtri(shares.clip(EDGE, 1 - EDGE)))


def _unit(rows: Tensor) -> Tensor:
    return torch.nn.functional.normalize(rows, dim=1)
