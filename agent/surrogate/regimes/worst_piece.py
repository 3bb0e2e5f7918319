"""A margin in pieces as one BoTorch model, for those who look at it. Bounds use the pieces."""

from typing import Any, Self

from torch import Tensor

from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.protocol import GaussianModel
from agent.surrogate.system import System


class WorstPiece(GaussianModel):
    """At each point, the piece that a run would most likely show, linearised about its mean."""

    def __init__(self, system: System) -> None:
        super().__init__()
        self.system = system

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        means, stds = self.system.hidden[0].outputs(*self.system.predict_modes(x))
        which = self._piece(x)[None]
        return means.gather(0, which)[0], stds.gather(0, which)[0]

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        other = x if other is None else other
        patched = self.system.patched(x, self._piece(x), other, self._piece(other))
        return self._slope(x)[:, None] * patched * self._slope(other)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        """Each result, (k, 1) at (k, d), goes to the piece that was expected to show."""
        piece, system = self._piece(X), self.system
        maps = [*system.hidden[0].maps, MarginMap()]  # the last is for a zone, which gets no result
        modes = [
            mode.condition_on_observations(X[piece == k], maps[k](Y[piece == k]))
            for k, mode in enumerate(system.modes)
        ]
        return type(self)(System(modes, system.logic, hidden=system.hidden))

    def _slope(self, x: Tensor) -> Tensor:
        return (
            self.predict(x)[1] / self.system.predict_modes(x)[1].gather(0, self._piece(x)[None])[0]
        )

    def _piece(self, x: Tensor) -> Tensor:
        (hidden,) = self.system.hidden
        return self.system.shown(*self.system.predict_modes(x))[: hidden.count].argmax(0)
