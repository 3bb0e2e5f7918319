"""What a fit to the margins of one comparison must offer."""

from abc import ABC, abstractmethod
from typing import Any, Self

from torch import Tensor

from agent.surrogate.calibration import Forecasts
from agent.surrogate.diagnostics import Diagnostics, diagnose
from agent.surrogate.protocol import GaussianModel
from agent.surrogate.system import System


class Fit(ABC):
    """All that a fit chose, as plain data. With the same runs, it gives its models back."""

    @property
    @abstractmethod
    def label(self) -> str:
        """What a report calls it."""

    @abstractmethod
    def system(self, x: Tensor, margins: Tensor) -> System:
        """One model, or several and how they join."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """Plain JSON, with its name in `fitting.KINDS` under "kind"."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: dict[str, Any]) -> Self: ...

    def model(self, x: Tensor, margins: Tensor) -> GaussianModel:
        """Of the margin itself, for those who look at it."""
        return self.system(x, margins).modes[0]

    def predict_entries(self, x: Tensor) -> tuple[Tensor, Tensor] | None:
        """If it has learnt an array's entries: the mean and the standard deviation of each one's
        margin at (k, d), both (k, entries)."""
        return None

    def from_margin(self, margins: Tensor) -> Tensor:
        """What the models see: an increasing map that fixes 0."""
        return margins

    def to_margin(self, y: Tensor) -> Tensor:
        return y

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        """Each run's error and its standard deviation, as the models see them."""
        return self.system(x, margins).modes[0].leave_one_out()

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        (model,) = self.system(x, margins).modes
        return diagnose(model.y, *model.leave_one_out(), model.mean(x) - model.y)

    @property
    def fallbacks(self) -> list[str]:
        """Where the runs could not be taken as one smooth function."""
        return []

    @property
    def forecasts(self) -> Forecasts:
        return Forecasts()

    @property
    def rival(self) -> "Fit | None":
        """Another model that the runs do not rule out."""
        return None
