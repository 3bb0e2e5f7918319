"""What a criterion or a strategy is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Generator, Tensor

from agent.problem.inputs.marginal import RANGE
from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.posterior import Posterior
from agent.surrogate.system import System
from agent.tuning import Tuning


@dataclass(frozen=True)
class CriterionSettings:
    name: str = "auto"
    quadrature: int = 12  # outcomes of a run that a look-ahead averages over
    pruning: int = 250  # points kept, both as candidates and to integrate over
    window: float = 0.0  # of `timse`: a standard deviation of the margin
    kappa: float = 2.0  # of `bichon` and `ranjan`: a half-width in standard deviations
    limits: tuple[float, ...] = ()  # that the probability is to be compared with


@dataclass(frozen=True)
class History:
    """The runs so far, for the strategies that go back to one of them."""

    posterior: Posterior  # of those that gave an answer
    scores: Tensor  # (n, d): of those, and then of all others that are taken
    from_design: int  # how many of the answers are of the initial design
    since_design: int  # the points that were taken after it


@dataclass(frozen=True)
class Situation:
    system: System
    populate: Callable[[System, bool], Population]
    settings: CriterionSettings
    generator: Generator
    unit: float = 1.0  # the margin that the posterior sees as 1
    step: int = 0  # the number of points taken so far
    wide: bool = False  # search from far out in the tails
    law: InputLaw | None = None  # without it, the population has the only candidates
    history: History | None = None
    tuning: Tuning = Tuning()

    @cached_property
    def population(self) -> Population:
        """Where candidates come from, and what integrals run over."""
        return self.populate(self.system, self.wide)

    @property
    def only_signs(self) -> bool:
        return bool(self.law) and self.system.only_signs

    @property
    def limit_above(self) -> float:
        """A limit that the probability seems to be under; 0 if there is none, or it is close."""
        ratios = {each: self.population.expected / each for each in self.settings.limits}
        if any(1 / self.tuning.close < ratio < self.tuning.close for ratio in ratios.values()):
            return 0.0
        return min((limit for limit, ratio in ratios.items() if ratio < 1), default=0.0)

    def with_neighbours(self, kept: Tensor) -> tuple[Tensor, Tensor]:
        """Scores and coordinates of these points of the population, and of more candidates if an
        output hides pieces. A piece shows only where it is the least, which may be far from where
        it is in doubt: so beside its own runs, and on the way from them to those points."""
        u, x = self.population.u[kept], self.population.x[kept]
        runs, count = self.system.runs_by_piece(), self.tuning.piece_candidates
        if not (self.law and runs and count):
            return u, x
        starts = torch.cat([self._some(self.law.scores(each), count // len(runs)) for each in runs])
        way, size = starts.new_empty(2, len(starts), 1).uniform_(generator=self.generator)
        aside = (
            torch.empty_like(starts).normal_(generator=self.generator)
            * size
            * 4
            / starts.shape[1] ** 0.5
        )
        between = torch.lerp(starts, self._some(u, len(starts)), (2 * way - 1).clamp(min=0))
        limit = starts.abs().clamp(min=RANGE)
        more = (between + aside).clamp(-limit, limit)
        return torch.cat([u, more]), torch.cat([x, self.law.coordinates(more)])

    def _some(self, rows: Tensor, count: int) -> Tensor:
        return rows[
            torch.randint(len(rows), (count,), generator=self.generator, device=rows.device)
        ]
