"""What the criteria have in common, as BoTorch acquisition functions."""

from abc import abstractmethod

from botorch.acquisition import AcquisitionFunction
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from agent.surrogate.system import System


class Acquisition(AcquisitionFunction):  # type: ignore[misc]
    """The merit of one more run. Higher is better, and it is differentiable in the point."""

    model: System

    @abstractmethod
    def merit(self, x: Tensor) -> Tensor:
        """At each of (k, d), as (k,)."""

    @t_batch_mode_transform(expected_q=1)  # type: ignore[untyped-decorator]
    def forward(self, X: Tensor) -> Tensor:
        return self.merit(X.reshape(-1, X.shape[-1])).view(X.shape[:-2])

    def order(self, x: Tensor) -> Tensor:
        """The numbers of the points (k, d), best first."""
        merits: Tensor = self(x[:, None])
        return merits.argsort(descending=True, stable=True)

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        raise NotImplementedError("Give it `model.believing(pending)` instead.")
