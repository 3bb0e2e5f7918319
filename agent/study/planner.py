"""Chooses points and computes bounds (Perrin's Algorithm 2), with no state of its own.

Every answer is a function of the study, the evidence and the previous fit, and every random
stream derives from the seed and the step. So a resumed study is no special case.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import median

import numpy as np
import torch

from agent.bounds.bound import Bound
from agent.bounds.importance import Region, sample_region
from agent.bounds.level import Level
from agent.bounds.methods import surrogate_bound
from agent.bounds.population import Population, populate
from agent.criteria import CRITERIA
from agent.criteria.choice import Choice, CriterionSettings
from agent.problem.condition import Condition
from agent.problem.design import farthest_point, initial_design
from agent.problem.law import InputLaw, Point
from agent.problem.marginal import Array
from agent.surrogate.fit import Fit, fit
from agent.surrogate.model import Kriging
from agent.surrogate.posterior import Posterior
from agent.surrogate.settings import ModelSettings

DESIGN, CHOICE, BOUND, AUDIT = range(4)  # the random streams


@dataclass(frozen=True)
class Evidence:
    points: Sequence[Point] = ()
    margins: Sequence[float] = ()  # NaN for a crashed run that counts as failed
    pending: Sequence[Point] = ()  # taken, with no margin: in flight, or crashed and ignored

    @property
    def taken(self) -> list[Point]:
        return [*self.points, *self.pending]


@dataclass(frozen=True)
class Proposal:
    point: dict[str, float]
    fit: Fit | None  # None for a point of the initial design


@dataclass(frozen=True)
class Planner:
    law: InputLaw
    condition: Condition
    seed: int
    initial: int
    criterion: CriterionSettings = CriterionSettings()
    surrogate: ModelSettings = ModelSettings()

    @property
    def fewest_runs(self) -> int:
        return self.surrogate.fewest_runs(self.law.dimension)

    def can_learn(self, evidence: Evidence) -> bool:
        """Whether the initial design is all taken, and enough of it is in."""
        enough = max(self.fewest_runs, self.initial // 2)
        return len(evidence.taken) >= self.initial and len(evidence.points) >= enough

    def propose(self, evidence: Evidence, previous: Fit | None) -> Proposal:
        """The next point, never one that is taken."""
        taken = evidence.taken
        fitted = self.fit(evidence, previous) if self.can_learn(evidence) else None
        points = map(self.law.point, self._candidates(evidence, fitted))
        return Proposal(next(point for point in points if point not in taken), fitted)

    def fit(self, evidence: Evidence, previous: Fit | None) -> Fit:
        return fit(*self._training_data(evidence), self.surrogate, previous)

    def model(self, evidence: Evidence, fitted: Fit) -> Kriging:
        return Kriging(fitted.posterior(*self._training_data(evidence)))

    def bound(
        self, evidence: Evidence, fitted: Fit, level: Level, walkers: int | None = None
    ) -> Bound:
        generator = self._generator(BOUND, len(evidence.points))
        posterior = self.model(evidence, fitted).fast
        return surrogate_bound(posterior, self.law, level, generator, walkers)

    def audit(
        self, evidence: Evidence, fitted: Fit, runs: int, level: Level
    ) -> tuple[Region | None, list[dict[str, float]]]:
        """The region to audit, None for plain Monte Carlo, and independent points in it."""
        generator = self._generator(AUDIT, len(evidence.taken))
        region = None
        if level.method == "importance":
            posterior = self.model(evidence, fitted).fast
            region, u = sample_region(posterior, self.law, runs, level, generator)
        else:
            u = self.law.sample((runs,), generator)
        return region, [self.law.point(row) for row in u.tolist()]

    def population(
        self, posterior: Posterior, wide: bool, generator: torch.Generator
    ) -> Population:
        """Where candidates come from."""
        return populate(posterior, self.law, generator, wide=wide)

    def _generator(self, stream: int, step: int) -> torch.Generator:
        state = np.random.SeedSequence([self.seed, stream, step]).generate_state(1, np.uint64)
        return torch.Generator(self.law.device).manual_seed(int(state[0]))

    def _candidates(self, evidence: Evidence, fitted: Fit | None) -> Iterator[list[float]]:
        """Scores of points worth running, best first and without end."""
        step = len(evidence.taken)
        if step < self.initial:
            yield self._design[step].tolist()
        elif fitted:
            generator = self._generator(CHOICE, step)
            pending = self.law.locate(evidence.pending)
            posterior = self.model(evidence, fitted).fast.believing(pending)
            sample = partial(self.population, generator=generator)
            choice = Choice(posterior, sample, self.criterion, generator, fitted.unit, step)
            yield from CRITERIA[self.criterion.name](choice).tolist()
        taken = self.law.locate(evidence.taken).cpu().numpy()
        rng = np.random.default_rng([self.seed, DESIGN, step + 1])
        while True:
            yield farthest_point(self.law, taken, rng).tolist()

    def _training_data(self, evidence: Evidence) -> tuple[torch.Tensor, torch.Tensor]:
        """A tie falls just to its side. A crash fails by as much as the nearest answer is from 0,
        so that the edge is drawn halfway, and at least by the usual distance."""
        x = self.law.locate(evidence.points)
        usual = median([abs(m) for m in evidence.margins if m and not math.isnan(m)] or [1.0])
        tie = usual * (-1e-6 if self.condition.tie_fails else 1e-6)
        margins = x.new_tensor([margin or tie for margin in evidence.margins])
        crashed = margins.isnan()
        if crashed.any() and not crashed.all():
            nearest = torch.cdist(x[crashed], x[~crashed]).argmin(1)
            margins[crashed] = -margins[~crashed][nearest].abs().clamp(min=usual)
        return x, margins.nan_to_num(-usual)

    @cached_property
    def _design(self) -> Array:
        return initial_design(self.law, self.initial, np.random.default_rng([self.seed, DESIGN]))
