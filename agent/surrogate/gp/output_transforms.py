"""Increasing maps of the margin that fix 0.

Only the margin's sign matters, so the process may model any such map of it. The fit takes the
one under which the runs are most likely.
"""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class MarginMap:
    """`identity`, `asinh`: c asinh(y / c), or `log`: c log(1 + y / c), with c as `knee`."""

    kind: str = "identity"
    knee: float = 1.0

    def __call__(self, margins: Tensor) -> Tensor:
        if self.kind == "identity":
            return margins
        ratio = margins / self.knee
        return self.knee * (ratio.asinh() if self.kind == "asinh" else ratio.log1p())

    def inverse(self, mapped: Tensor) -> Tensor:
        if self.kind == "identity":
            return mapped
        ratio = mapped / self.knee
        return self.knee * (ratio.sinh() if self.kind == "asinh" else ratio.expm1())

    def inverse_moments(self, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor]:
        """Of the margin, to first order about the mean."""
        if self.kind == "identity":
            return mean, std
        margins = self.inverse(mean.clamp(-20 * abs(self.knee), 20 * abs(self.knee)))
        return margins, std * (-self.log_slope(margins)).exp()

    def log_slope(self, margins: Tensor) -> Tensor:
        if self.kind == "identity":
            return torch.zeros_like(margins)
        ratio = margins / self.knee
        return -ratio.square().log1p() / 2 if self.kind == "asinh" else -ratio.log1p()


def candidate_maps(margins: Tensor) -> list[MarginMap]:
    """The identity, then ever stronger maps that are defined on all of these margins."""
    low, high = float(margins.min()), float(margins.max())
    largest = max(-low, high)
    # A knee between 0 and all the runs would push the unseen sign out of the model's sight.
    gap = max(low, -high, 0.0)
    maps = [MarginMap()]
    for knee in (largest * 0.3**power for power in range(10)):
        if knee > gap:
            # A sharper asinh would leave little but the sign, and make it look like noise.
            maps += [MarginMap("asinh", knee)] if knee > 0.005 * largest else []
            maps.append(MarginMap("log", knee - 1.1 * min(low, 0.0)))
            maps.append(MarginMap("log", -knee - 1.1 * max(high, 0.0)))
    return maps
