"""A study's runs together with their posterior, at one value of any variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from torch import Tensor

from agent.bounds.rivals import contenders
from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.observed import observed
from agent.policy.known_inputs import KnownInputs
from agent.policy.setup import RIVALS, Setup
from agent.problem.law import InputLaw, Point
from agent.surrogate.fitting import fit_margin, fit_zone
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Posterior
from agent.surrogate.selection import Selection
from agent.surrogate.system import System

Fits = Sequence[Selection]  # for each comparison, and last for the crash zone if there is one


@dataclass(frozen=True, eq=False)
class Case:
    setup: Setup
    evidence: Evidence
    fits: Fits
    posterior: Posterior

    @classmethod
    def fitted(cls, setup: Setup, evidence: Evidence, previous: Fits | None = None) -> Self:
        runs, count = observed(setup, evidence), len(setup.condition.modes)
        starts = [*(previous or []), *[None] * len(runs)]
        informed = replace(setup.surrogate, inputs=KnownInputs(setup, len(evidence.points)))
        fits = [
            (fit_margin if k < count else fit_zone)(
                each, setup.surrogate if k in setup.fixed else informed, starts[k]
            )
            for k, each in enumerate(runs)
        ]
        return cls.of(setup, evidence, fits, runs)

    @classmethod
    def of(
        cls, setup: Setup, evidence: Evidence, fits: Fits, runs: list[Observations] | None = None
    ) -> Self:
        """With `fits` that were made for this evidence."""
        pairs = list(zip(fits, runs or observed(setup, evidence), strict=True))
        zone, logic = pairs.pop() if evidence.crashes else None, setup.condition.logic
        posterior = Posterior.of(setup.law, logic, pairs, zone, setup.surrogate, setup.fixed)
        return cls(setup, evidence, fits, posterior)

    @property
    def law(self) -> InputLaw:
        """Of the inputs, with any variables pinned."""
        return self.posterior.law

    @property
    def system(self) -> System:
        return self.posterior.system

    @cached_property
    def contenders(self) -> list[Posterior]:
        """Its posterior, and any rival views that a bound must allow for."""
        return contenders(self.posterior, self.setup.generator(RIVALS, len(self.evidence.points)))

    @cached_property
    def scores(self) -> Tensor:
        """Of every point that is taken, (n, d): first those that gave an answer."""
        others = [*self.evidence.crashed, *self.evidence.pending]
        return self.law.scores(self.law.locate([*self.evidence.answered.points, *others]))

    def pinned(self, values: Point) -> Self:
        return replace(self, posterior=self.posterior.pinned(values))

    def awaiting(self, points: Sequence[Point]) -> Self:
        """With these taken too."""
        return replace(self, evidence=self.evidence.awaiting(points))

    def without_crashes(self) -> Self:
        posterior, fits = self.posterior.without_crashes(), self.fits[: len(self.posterior.models)]
        return replace(self, evidence=self.evidence.answered, fits=fits, posterior=posterior)
