"""All that the runs say about the system. Thresholds, pending runs, pinned variables and rival
models are views of it, which share its factors."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

from torch import Tensor

from agent.problem.failure.logic import Logic
from agent.problem.law import InputLaw, Point
from agent.problem.pinned import PinnedLaw
from agent.surrogate.calibration import doubt
from agent.surrogate.diagnostics import Diagnostics
from agent.surrogate.fit import Fit, Prediction
from agent.surrogate.observations import Observations
from agent.surrogate.protocol import GaussianModel, Lowered, SurrogateModel
from agent.surrogate.ranges import plateau_sides
from agent.surrogate.selection import Selection
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System
from agent.surrogate.thresholds import finite, lowered

SAME_EDGE = 0.03  # in a latent margin, as for all thresholds within a jump


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A fit with its runs, and the factor on all of its standard deviations."""

    fit: Fit
    runs: Observations
    doubt: float = 1.0
    inherit: Callable[[System], System] | None = None  # adds the doubt about a covariate

    @cached_property
    def system(self) -> System:
        return self.inherit(self.own) if self.inherit else self.own

    @cached_property
    def own(self) -> System:
        return self._fitted if self.doubt == 1 else self._fitted.widened(self.doubt)

    @cached_property
    def left_out(self) -> tuple[Tensor, Tensor]:
        errors, std = self.fit.leave_one_out(self.runs, self._fitted)
        return errors, self.doubt * std

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return self.fit.diagnose(self.runs, self._fitted, *self.left_out)

    @cached_property
    def entries(self) -> Prediction | None:
        return self.fit.entries(self.runs)

    @cached_property
    def _fitted(self) -> System:
        return self.fit.system(self.runs)


@dataclass(frozen=True, eq=False)
class MarginPosterior:
    """One model of one comparison, at a threshold where every margin is higher by the `shift`."""

    base: Calibrated
    weight: float = 1.0  # among the models of this comparison
    shift: float = 0.0

    @property
    def values(self) -> Tensor:
        """The runs' margins."""
        return self.base.runs.values + self.shift

    @cached_property
    def system(self) -> System:
        own = self.base.system
        return lowered(own, self._edge, self.shift) if self.shift else own

    @cached_property
    def model(self) -> GaussianModel:
        """For those who look at it."""
        own = self.base.fit.model(self.base.system if self.base.entries is None else self.base.own)
        return Lowered(cast(SurrogateModel, own), self._level) if self.shift else own

    def entries(self, x: Tensor) -> tuple[Tensor, Tensor] | None:
        """Means and standard deviations at (k, d), (k, entries), if an array's were learnt."""
        if not self.base.entries:
            return None
        means, stds = self.base.entries(x)
        return means + self.shift, stds * self.base.doubt

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.base.fit.from_margin(margins - self.shift) - self._level

    def to_margin(self, y: Tensor) -> Tensor:
        return self.base.fit.to_margin(y + self._level) + self.shift

    @property
    def modelled(self) -> bool:
        """Not if only the limit state is, and this threshold has another."""
        return self.base.fit.models_values or abs(self._level) < SAME_EDGE

    @cached_property
    def _level(self) -> float:
        return finite(self._edge, self.shift) if self.shift else 0.0

    @property
    def _edge(self) -> Tensor:
        """The models go on beyond a plateau, but the margin does not: if a cap fails, all does."""
        fit, values = self.base.fit, self.base.runs.values
        capped = "plateau" in fit.fallbacks and bool((plateau_sides(values) > 0).any())
        if capped and self.values.max() < 0:
            return values.new_tensor(math.inf)
        return fit.from_margin(values.new_tensor(-self.shift))


@dataclass(frozen=True, eq=False)
class Posterior:
    law: InputLaw
    logic: Logic
    # Of each comparison, the models that the runs do not rule out. This view takes the first.
    models: Sequence[Sequence[MarginPosterior]]
    crashes: MarginPosterior | None = None  # the zone in which runs crash
    pending: Tensor | None = None  # (k, d): runs that are taken to return the mean

    @classmethod
    def of(
        cls,
        law: InputLaw,
        logic: Logic,
        fitted: Sequence[tuple[Selection, Observations]],
        zone: tuple[Selection, Observations] | None,
        settings: ModelSettings,
        fixed: Collection[int] = (),
    ) -> Self:
        """The comparisons that are `fixed` have only constants."""

        def calibrated(
            selection: Selection, runs: Observations, certain: bool = False
        ) -> list[MarginPosterior]:
            # Doubt about a flag that was set in every run would only lower the bound.
            flag = "constant_margin" in selection.best.fallbacks and bool((runs.values < 0).all())
            certain = certain or (flag and len(fitted) > 1)
            return [
                MarginPosterior(Calibrated(c.fit, runs, doubt(c.forecasts, settings, certain)), w)
                for w, c in selection.weighted(settings.tuning.rival_odds)
            ]

        models = [calibrated(*each, k in fixed) for k, each in enumerate(fitted)]
        return cls(law, logic, models, calibrated(*zone)[0] if zone else None)

    @property
    def margins(self) -> list[MarginPosterior]:
        return [each[0] for each in self.models]

    @property
    def x(self) -> Tensor:
        """The runs that gave an answer, (n, d)."""
        return self.margins[0].base.runs.x

    @property
    def diagnostics(self) -> list[Diagnostics]:
        return [each.base.diagnostics for each in self.margins]

    @cached_property
    def system(self) -> System:
        """The modes of each comparison, and a last one for the crash zone if there is any."""
        zone = self.crashes.system.modes[0] if self.crashes else None
        system = System.joined([each.system for each in self.margins], self.logic, zone)
        return system if self.pending is None else system.believing(self.pending)

    def inheriting(self, k: int, inherit: Callable[[System], System]) -> Self:
        """With the doubt about a covariate of that comparison."""
        own = [replace(each, base=replace(each.base, inherit=inherit)) for each in self.models[k]]
        return replace(self, models=[*self.models[:k], own, *self.models[k + 1 :]])

    def taking(self, picks: Mapping[int, int]) -> Self:
        """With other models first: for the number of a comparison, that of its model."""
        turns = [picks.get(k, 0) for k in range(len(self.models))]
        models = [[*own[j:], *own[:j]] for own, j in zip(self.models, turns, strict=True)]
        return replace(self, models=models) if any(turns) else self

    def at(self, shifts: Sequence[float]) -> Self:
        """At thresholds where each comparison's margin is so much higher."""
        pairs = zip(self.models, shifts, strict=True)
        models = [[replace(each, shift=each.shift + by) for each in own] for own, by in pairs]
        return replace(self, models=models)

    def pinned(self, values: Point) -> Self:
        return replace(self, law=PinnedLaw(self.law, values))

    def believing(self, pending: Tensor) -> Self:
        return replace(self, pending=pending) if len(pending) else self

    def without_crashes(self) -> Self:
        return replace(self, crashes=None)
