"""Restricted maximum likelihood (Bect et al., section 5.2), with a weak prior on length scales."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from agent.problem.marginal import Array
from agent.surrogate.kernels import Kernel, design_distances
from agent.surrogate.maps import MarginMap
from agent.surrogate.posterior import Factors
from agent.surrogate.trends import basis

NUGGET_PER_RUN = 1e-11
LOG_LENGTH_STD = 1.5
MAP_PENALTY = 2.0  # log-likelihood that a map must gain over the first, the identity


@dataclass(frozen=True)
class Profile:
    """The best of everything else, at given length scales."""

    loss: float
    gradient: Array
    variance: float
    margin_map: MarginMap
    unit: float


class Likelihood:
    def __init__(
        self, x: Tensor, margins: Tensor, kernel: Kernel, degree: int, maps: Sequence[MarginMap]
    ) -> None:
        self.x, self.kernel, self.maps = x, kernel, maps
        self.trend = basis(x, degree)
        self.freedom = len(x) - self.trend.shape[1]
        self.nugget = NUGGET_PER_RUN * len(x)
        self.usual_log_length = math.log(2 * math.sqrt(x.shape[1]))
        mapped = torch.stack([each(margins) for each in maps])
        self.units = mapped.amax(1) - mapped.amin(1)
        self.values = mapped / self.units[:, None]
        # The Jacobian makes the maps' likelihoods comparable.
        log_slopes = torch.stack([each.log_slope(margins).mean() for each in maps])
        self.costs = self.freedom * ((self.units / self.units[0]).log() - log_slopes)
        self.costs[1:] += MAP_PENALTY

    def loss(self, log_lengths: Array) -> tuple[float, Array]:
        """Minus the log posterior density, and its gradient."""
        profile = self.profile(log_lengths)
        return profile.loss, profile.gradient

    def profile(self, log_lengths: Array) -> Profile:
        scaled = self.x / self.x.new_tensor(np.exp(log_lengths))
        squared = design_distances(scaled)
        slope = self.kernel.slope(squared)
        factors = Factors(self.kernel.correlation(squared), self.nugget, self.trend)
        _, residuals = factors.residuals(self.values)  # one factor serves all maps
        # A trend can fit exactly, but the arithmetic cannot.
        variances = (residuals.square().sum(1) / self.freedom).clamp(min=1e-14)
        losses = self.freedom / 2 * variances.log() + self.costs
        best = int(losses.argmin())
        volume = (
            factors.lower.diagonal().log().sum() + factors.triangle.diagonal().abs().log().sum()
        )
        weights = factors.weights(residuals[best, None] / variances[best].sqrt())
        pull = factors.precision().addmm_(weights.T, weights, alpha=-1).mul_(slope)
        pull.diagonal().zero_()
        gradient = pull.sum(1) @ scaled.square() - (scaled * (pull @ scaled)).sum(0)
        offset = (log_lengths - self.usual_log_length) / LOG_LENGTH_STD
        return Profile(
            loss=float(losses[best] + volume) + float(offset @ offset) / 2,
            gradient=gradient.cpu().numpy() + offset / LOG_LENGTH_STD,
            variance=float(variances[best]),
            margin_map=self.maps[best],
            unit=float(self.units[best]),
        )
