"""Chooses points and computes bounds (Perrin's Algorithm 2), with no state of its own.

Every answer is a function of the study, the evidence and the previous fit, and every random
stream derives from the seed and the step. So a resumed study is no special case.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np
import torch

from agent.bounds.order import OrderStatistic
from agent.bounds.perrin import Bound, walks_bound
from agent.bounds.population import populate
from agent.criteria import criterion_for
from agent.problem.condition import Condition
from agent.problem.design import farthest_point, initial_design
from agent.problem.law import InputLaw, Point
from agent.problem.marginal import Array
from agent.surrogate.fit import Fit, fit
from agent.surrogate.model import Kriging

DESIGN, CHOICE, BOUND = range(3)  # the random streams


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
    order: OrderStatistic
    seed: int
    initial: int
    criterion: str = "auto"

    def propose(self, evidence: Evidence, previous: Fit | None) -> Proposal:
        """The next point, never one that is taken."""
        taken = evidence.taken
        learning = len(taken) >= self.initial and len(evidence.points) >= max(3, self.initial // 2)
        fitted = self.fit(evidence, previous) if learning else None
        points = map(self.law.point, self._candidates(evidence, fitted))
        return Proposal(next(point for point in points if point not in taken), fitted)

    def fit(self, evidence: Evidence, previous: Fit | None) -> Fit:
        return fit(*self._training_data(evidence), previous)

    def model(self, evidence: Evidence, fitted: Fit) -> Kriging:
        return Kriging(fitted.posterior(*self._training_data(evidence)))

    def bound(self, evidence: Evidence, fitted: Fit, walkers: int | None = None) -> Bound:
        generator = self._generator(BOUND, len(evidence.points))
        posterior = self.model(evidence, fitted).fast
        return walks_bound(posterior, self.law, self.order, generator, walkers)

    def _candidates(self, evidence: Evidence, fitted: Fit | None) -> Iterator[list[float]]:
        """Scores of points worth running, best first and without end."""
        step = len(evidence.taken)
        if step < self.initial:
            yield self._design[step].tolist()
        elif fitted:
            generator = self._generator(CHOICE, step)
            pending = self.law.locate(evidence.pending)
            posterior = self.model(evidence, fitted).fast.believing(pending)
            population = populate(posterior, self.law, generator)
            ranked = criterion_for(self.criterion, step)(posterior, population, generator)
            yield from population.u[ranked].tolist()
        taken = self.law.locate(evidence.taken).cpu().numpy()
        rng = np.random.default_rng([self.seed, DESIGN, step + 1])
        while True:
            yield farthest_point(self.law, taken, rng).tolist()

    def _training_data(self, evidence: Evidence) -> tuple[torch.Tensor, torch.Tensor]:
        """A crash or a tie tells only on which side a point is: it gets the usual distance."""
        usual = median([abs(m) for m in evidence.margins if m and not math.isnan(m)] or [1.0])
        tie = -usual if self.condition.tie_fails else usual
        margins = [-usual if math.isnan(m) else m or tie for m in evidence.margins]
        x = self.law.locate(evidence.points)
        return x, x.new_tensor(margins)

    @cached_property
    def _design(self) -> Array:
        return initial_design(self.law, self.initial, np.random.default_rng([self.seed, DESIGN]))

    def _generator(self, stream: int, step: int) -> torch.Generator:
        state = np.random.SeedSequence([self.seed, stream, step]).generate_state(1, np.uint64)
        return torch.Generator(self.law.device).manual_seed(int(state[0]))
