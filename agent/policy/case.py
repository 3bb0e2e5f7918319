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
from agent.policy.sources.covariates import Covariate, of_related_models
from agent.policy.sources.indicators import of_indicators
from agent.policy.sources.nesting import with_their_doubt
from agent.problem.law import InputLaw, Point
from agent.problem.seed import seeds_of
from agent.surrogate.fitting import fit_margin, fit_zone
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Posterior
from agent.surrogate.selection import Selection
from agent.surrogate.settings import Leads
from agent.surrogate.system import System

Fits = Sequence[Selection]  # for each comparison, and last for the crash zone if there is one


@dataclass(frozen=True, eq=False)
class Case:
    setup: Setup
    evidence: Evidence
    fits: Fits
    posterior: Posterior
    covariates: Sequence[Covariate] = ()

    @classmethod
    def fitted(cls, setup: Setup, evidence: Evidence, previous: Fits | None = None) -> Self:
        related = [] if setup.surrogate.plain else of_related_models(setup, evidence)
        first = None
        if not previous:  # only a fit tells whether a margin has a use for indicators
            first = cls._fitted(setup, evidence, related, [])
            previous = first.fits
        indicators = _indicators(setup, evidence, previous)
        if first and not indicators:
            return first
        return cls._fitted(setup, evidence, [*related, *indicators], previous)

    @classmethod
    def _fitted(
        cls, setup: Setup, evidence: Evidence, covariates: Sequence[Covariate], previous: Fits
    ) -> Self:
        setup = replace(setup, law=setup.law.with_covariates(covariates))
        runs, count = observed(setup, evidence), len(setup.condition.modes)
        for column, each in enumerate(covariates, setup.law.dimension):
            if each.left_out is not None:
                runs[0].x[:, column] = each.left_out  # which the comparisons share
        known, fits = KnownInputs(setup, len(evidence.points)), []
        settings = replace(setup.surrogate, covariates={c.name: c.runs for c in covariates})
        seeds = [list(setup.law.marginals).index(name) for name in setup.law.seeds]
        for k, (own, start) in enumerate(zip(runs, [*previous, *[None] * len(runs)], strict=False)):
            leads = _leads(covariates, k, setup.law.dimension)
            given = replace(settings, inputs=None if k in setup.fixed else known, leads=leads)
            if seeds and k < count and k not in setup.fixed:
                given = replace(given, seeds=seeds, seed=seeds[seeds_of(setup.condition)[k]])
            fits.append((fit_margin if k < count else fit_zone)(own, given, start))
        own_doubt = cls.of(setup, evidence, fits, runs).posterior
        posterior = with_their_doubt(own_doubt, covariates, evidence)
        return cls(setup, evidence, fits, posterior, covariates)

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


def _indicators(setup: Setup, evidence: Evidence, fits: Fits) -> list[Covariate]:
    return [
        each
        for k, fit in enumerate(fits[: len(setup.condition.modes)])
        if "latent_margin" in fit.best.fallbacks
        for each in of_indicators(setup, evidence, k, fit.covariates)
    ]


def _leads(covariates: Sequence[Covariate], k: int, first: int) -> Leads:
    """Of one comparison: the first related model, and its indicators."""
    own = [(j, each) for j, each in enumerate(covariates, first) if each.comparison == k]
    related = [pair for pair in own if pair[1].left_out is None][:1]
    leading = related + [pair for pair in own if pair[1].left_out is not None]
    by_signs = any(each.by_signs for _, each in leading)
    return Leads(tuple(j for j, _ in leading), bool(related), by_signs)
