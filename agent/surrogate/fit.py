"""What a kind of model must offer: a fit to the runs of one margin."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from torch import Tensor

from agent.surrogate.calibration import Forecasts
from agent.surrogate.diagnostics import Diagnostics, diagnose, diagnose_signs
from agent.surrogate.observations import Observations
from agent.surrogate.protocol import GaussianModel
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

Data = dict[str, Any]  # plain JSON
Prediction = Callable[[Tensor], tuple[Tensor, Tensor]]  # means and standard deviations at (k, d)


@dataclass(frozen=True)
class Refit:
    """What a fit may start from."""

    old: Tensor  # (n,) which runs the previous fit had
    previous: "Fit | None" = None  # of the same kind
    forecasts: Forecasts = Forecasts()  # of that one, the new runs included
    surprise: float = 0.0  # the likeliest model's worst miss of a new run, in standard deviations
    thorough: bool = True  # whether a costly search is due
    others: Sequence["Fit"] = ()  # the kinds that come before this one, fitted to the same runs


class Fit(ABC):
    """All that a fit chose, as plain data. With the same runs, it gives its models back."""

    kind: ClassVar[str]  # its name in a database
    # A kind that models only the limit state has no likelihood to compare. It is fitted only if the
    # others will not do, and then takes their place.
    models_values: ClassVar[bool] = True
    # Marginal, and of the margins in units of their range. A run on a plateau counts by its chance,
    # and any other by its density, so that all kinds are judged on the same data.
    log_likelihood: float = 0.0

    @classmethod
    @abstractmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> Self | None:
        """None if it has nothing to offer for these runs."""

    @property
    @abstractmethod
    def label(self) -> str:
        """What a report calls it."""

    @abstractmethod
    def system(self, runs: Observations) -> System:
        """One model, or several and how they join. It is calibrated afterwards."""

    @abstractmethod
    def to_data(self) -> Data:
        """Its keys are part of the stored format, whatever becomes of the fields."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: Data) -> Self: ...

    def model(self, system: System) -> GaussianModel:
        """Of the margin itself, for those who look at it."""
        return system.modes[0]

    def entries(self, runs: Observations) -> Prediction | None:
        """Of each entry's margin, (k, entries), if it has learnt those of an array."""
        return None

    def from_margin(self, margins: Tensor) -> Tensor:
        """What the models see: an increasing map that fixes 0."""
        return margins

    def to_margin(self, y: Tensor) -> Tensor:
        return y

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        """Its errors at the runs that are not `old`, in standard deviations. One is negative if
        the run was less safe than foreseen."""
        mean, std = self.model(self.system(runs[old])).predict(runs.x[~old])
        return (self.from_margin(runs.values[~old]) - mean) / std

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        """Each run's error and its standard deviation, as the models see them."""
        return system.modes[0].leave_one_out()

    def residuals(self, runs: Observations, system: System) -> Tensor:
        """How far the mean passes from the runs, where that is noise."""
        return self.model(system).mean(runs.x) - self.from_margin(runs.values)

    def diagnose(
        self, runs: Observations, system: System, errors: Tensor, std: Tensor
    ) -> Diagnostics:
        """From what `leave_one_out` gave, once it is calibrated."""
        if not self.models_values:
            return diagnose_signs(errors, std)
        return diagnose(self.from_margin(runs.values), errors, std, self.residuals(runs, system))

    def continues(self, previous: "Fit") -> bool:
        """Whether it answers for the forecasts of that earlier fit of its kind."""
        return True

    @property
    def fallbacks(self) -> list[str]:
        """Where the runs could not be taken as one smooth function."""
        return []


def kind_named(name: str) -> type[Fit]:
    kinds = Fit.__subclasses__()
    for each in kinds:  # and theirs in turn
        kinds += each.__subclasses__()
    return next(each for each in kinds if each.kind == name)
