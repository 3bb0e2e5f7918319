"""The joint law of the inputs, and the three spaces in which a point lives.

score       u  independent standard normals: where sampling and Markov moves happen
coordinate  x  standardised values: what the surrogate sees. Any covariates follow them
point          physical values by name: what the simulator is given, and what is stored
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from operator import itemgetter
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Generator, Tensor

from agent.problem.dependence.conditional import values_at
from agent.problem.dependence.copula import Correlations
from agent.problem.dependence.scores import Dependence
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import REACH, SCORES, Array, Marginal
from agent.problem.period import Period
from agent.problem.seed import Seed

SMALLEST = 1e-15  # no probability is followed further down
# Of a value, for each unit of the scores' mean square: above the rounding in a surrogate's
# prediction, and too little to lead a search astray.
TILT = 1e-3

Point = Mapping[str, float]
Covariate = Callable[[Tensor], Tensor]  # from the inputs' coordinates (k, d) to one more, (k,)


class InputLaw:
    def __init__(
        self,
        marginals: Mapping[str, Marginal],
        device: torch.device,
        correlations: Correlations | None = None,
        frame: Mapping[str, Marginal] | None = None,
        floor: float = SMALLEST,
        particles: float = 1.0,
        period: Period | None = None,
    ) -> None:
        """With a `frame`, the coordinates are those of other marginals, and so is the surrogate.

        Searches stop at the probability `floor`, and large ones have so many times their usual
        `particles`.
        """
        self.marginals, self.frame = dict(marginals), frame or marginals
        self.device, self.floor, self.particles = device, floor, particles
        self.period = period or Period()
        self.dimension = len(marginals)
        self.free = list(range(self.dimension))  # the coordinates that have a score
        self.pinned: dict[str, float] = {}  # the values of the others; see `PinnedLaw`
        # A random simulator's seed has a score for each comparison. Only the first is an input.
        self.seeds = [name for name, each in marginals.items() if isinstance(each, Seed)]
        self.covariates: Sequence[Covariate] = ()
        self.correlations = correlations or {}
        self.dependence = Dependence(list(marginals), self.correlations)
        self.mixing = self.dependence.mixing
        self._mixing = None if self.mixing is None else torch.as_tensor(self.mixing, device=device)
        self._columns = {name: column for column, name in enumerate(marginals)}
        # Like inputs are handled together, and share a table.
        self._alike: dict[tuple[Marginal, Marginal], list[int]] = {}
        for name, column in self._columns.items():
            self._alike.setdefault((marginals[name], self.frame[name]), []).append(column)
        self._exact = {pair: own for pair, own in self._alike.items() if not pair[0].tabled}
        # Tables make every distribution equally fast, and keep scipy out of the hot loops.
        self._tables = np.stack([frame.coordinate(each.table) for each, frame in self._alike])
        self._rows = np.empty(self.dimension, dtype=np.int64)
        for row, columns in enumerate(self._alike.values()):
            self._rows[columns] = row
        self._knots = torch.as_tensor(self._tables, device=device).flatten()
        self._offsets = torch.as_tensor(self._rows, device=device) * len(SCORES)
        # Many inputs are mostly all normal, and then need no table.
        self._normal = not self._exact and bool(np.abs(self._tables - SCORES).max() < 1e-9)

    def with_covariates(self, covariates: Sequence[Covariate]) -> Self:
        """In the place of its own."""
        law = copy(self)
        law.covariates = covariates
        return law

    def of_one_event(self) -> Self:
        law = copy(self)
        law.period = Period()
        return law

    def changed(self, marginals: Mapping[str, Marginal]) -> "InputLaw":
        """With other distributions for some inputs, and the same coordinates."""
        rest = self.correlations, self.frame, self.floor, self.particles, self.period
        law = InputLaw(self.marginals | dict(marginals), self.device, *rest)
        return law.with_covariates(self.covariates)

    @cached_property
    def tables(self) -> list[Array]:
        """Each input's coordinate at each of `SCORES`."""
        return [self._tables[row] for row in self._rows]

    @cached_property
    def discrete(self) -> list[bool]:
        """Of each input that has a score."""
        return [isinstance(each, Discrete) for each in self.marginals.values()]

    @property
    def has_rare_level(self) -> bool:
        marginals = self.marginals.values()
        return any(isinstance(each, Discrete) and each.has_rare_level for each in marginals)

    def untied(self, values: Tensor, u: Tensor) -> Tensor:
        """A function's values at scores (..., d), with their signs, and no two alike.

        A search that goes down by ranks miscounts ties, and stalls on them. If all inputs are
        discrete they are the rule, so each step is tilted outwards, where the rare values lie.
        """
        if not all(self.discrete):
            return values
        return values * (-TILT * values.sign() * u.square().mean(-1)).exp()

    def sample(self, shape: Sequence[int], generator: Generator) -> Tensor:
        """Independent scores, (*shape, d)."""
        size = (*shape, self.dimension)
        return torch.randn(size, generator=generator, dtype=torch.float64, device=self.device)

    def coordinates(self, u: Tensor) -> Tensor:
        """The coordinates of scores, (..., d) to (..., d) and any covariates."""
        return self.extended(self._of_inputs(u))

    def extended(self, x: Tensor) -> Tensor:
        """The inputs' coordinates (..., d), and then the covariates there."""
        if not self.covariates:
            return x
        rows = x.reshape(-1, x.shape[-1])
        if self.seeds:  # another model's luck says nothing of this one's
            rows = rows * x.new_tensor([name not in self.seeds for name in self.marginals])
        more = torch.stack([each(rows) for each in self.covariates], 1)
        return torch.cat([x, more.view(*x.shape[:-1], len(self.covariates))], -1)

    def _of_inputs(self, u: Tensor) -> Tensor:
        cells, own = len(SCORES) - 1, u if self._mixing is None else u @ self._mixing
        if self.dependence.copulas:
            own = own.clone()
            for columns, copula in self.dependence.copulas:
                own[..., columns] = u.new_tensor(copula.join(u[..., columns].cpu().numpy()))
        if self._normal:
            return own.clamp(-REACH, REACH)
        place = ((own + REACH) * (cells / (2 * REACH))).clamp_(0, cells - 1e-9)
        left = place.long() + self._offsets
        x = torch.lerp(self._knots.take(left), self._knots.take(left + 1), place.frac_())
        if self._exact:
            scores, found = own.cpu().numpy(), dict[str, Array]()
            for (each, frame), columns in self._exact.items():
                given = values_at(
                    each.parents, self.marginals, lambda k: scores[..., [self._columns[k]]], found
                )
                x[..., columns] = x.new_tensor(
                    frame.coordinate(each.draw(scores[..., columns], given))
                )
        return x

    def scores(self, x: Tensor) -> Tensor:
        """The inverse of `coordinates`, for a design: (n, d) to (n, d).

        A discrete value has many scores, and gets the middle one.
        """
        known = x[:, : self.dimension].cpu().numpy()
        own = np.empty_like(known)
        for table, ((each, frame), columns) in zip(self._tables, self._alike.items(), strict=True):
            if each.tabled:
                own[:, columns] = np.interp(known[:, columns], table, SCORES)
            else:
                given = {name: self._physical(name, known) for name in each.parents}
                own[:, columns] = each.score(frame.physical(known[:, columns]), given)
        return x.new_tensor(self.dependence.independent(own))

    def point(self, u: Sequence[float]) -> dict[str, float]:
        """The point at one vector of scores."""
        own, point = self.dependence.own(np.array(u, dtype=float)), dict[str, float]()

        def value(name: str) -> float:
            """A parameter follows from what the solver is given, and so from rounded values."""
            if name not in point:
                each = self.marginals[name]
                given = {parent: np.array([value(parent)]) for parent in each.parents}
                point[name] = each.written(float(each.draw(own[[self._columns[name]]], given)[0]))
            return point[name]

        return {name: value(name) for name in self.marginals if name not in self.seeds[1:]}

    def locate(self, points: Sequence[Point]) -> Tensor:
        """The coordinates of points, (n, d)."""
        if self.seeds:
            points = [{**each, **dict.fromkeys(self.seeds, 0.0)} for each in points]
        rows = np.array(list(map(itemgetter(*self.marginals), points)), dtype=float)
        return self.locate_columns(rows.reshape(-1, self.dimension).T)

    def locate_columns(self, columns: ArrayLike) -> Tensor:
        """The same, from each input's values."""
        values = np.asarray(columns, dtype=float)
        x = np.empty(values.shape[::-1])
        for (_, frame), own in self._alike.items():
            x[:, own] = frame.coordinate(values[own]).T
        return self.extended(torch.as_tensor(x, device=self.device))

    def _physical(self, name: str, x: Array) -> Array:
        """One input's values, (n, 1). A formula may test a discrete one for equality."""
        each, values = self.marginals[name], self.frame[name].physical(x[:, [self._columns[name]]])
        return each.draw(each.score(values)) if isinstance(each, Discrete) else values
