"""Restricted maximum likelihood (Bect et al., section 5.2), with a weak prior on length scales."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from agent.problem.marginal import Array
from agent.surrogate.kernels import KERNELS, design_distances
from agent.surrogate.maps import MarginMap, candidate_maps
from agent.surrogate.posterior import Posterior, Prior, factorise

NUGGET_PER_RUN = 1e-11
LOG_LENGTH_RANGE = (math.log(0.01), math.log(1000))
LOG_LENGTH_STD = 1.5
MAP_PENALTY = 2.0  # log-likelihood that a map must gain over the identity


@dataclass(frozen=True)
class Fit:
    """All that a fit chose, as plain data. With the runs, it gives the posterior back."""

    kernel: str
    lengths: list[float]
    variance: float
    nugget: float
    margin_map: MarginMap
    unit: float  # divides the mapped margins, so that the model works near 1

    def posterior(self, x: Tensor, margins: Tensor) -> Posterior:
        prior = Prior(KERNELS[self.kernel], x.new_tensor(self.lengths), self.variance, self.nugget)
        return Posterior(prior, x, self.margin_map(margins) / self.unit)

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Fit":
        return cls(**{**data, "margin_map": MarginMap(**data["margin_map"])})


def fit(x: Tensor, margins: Tensor, previous: Fit | None = None) -> Fit:
    """Fits margins (n,), none of them 0, at coordinates (n, d)."""
    if margins.max() - margins.min() <= 1e-12 * margins.abs().max():
        return _uninformed(x, margins)
    likelihood = Likelihood(x, margins, "matern52")
    # The fresh start frees the fit from an optimum that only suited the first few runs.
    starts = [np.full(x.shape[1], _usual_log_length(x) - 1)]
    if previous:
        starts.append(np.log(previous.lengths))
    bounds = [LOG_LENGTH_RANGE] * x.shape[1]
    options: Any = {"maxiter": 60, "maxls": 8, "ftol": 1e-6, "gtol": 1e-2}
    optima = [
        minimize(
            likelihood.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        for start in starts
    ]
    return likelihood.fit_at(min(optima, key=lambda optimum: optimum.fun).x)


class Likelihood:
    """The restricted likelihood of log length scales; mean, variance and map are profiled out."""

    def __init__(self, x: Tensor, margins: Tensor, kernel: str) -> None:
        self.x, self.kernel = x, kernel
        self.freedom = len(x) - 1
        self.nugget = NUGGET_PER_RUN * len(x)
        self.maps = candidate_maps(margins)
        mapped = torch.stack([each(margins) for each in self.maps], dim=1)
        self.units = mapped.amax(0) - mapped.amin(0)
        self.columns = torch.cat([torch.ones_like(margins)[:, None], mapped / self.units], dim=1)
        # The Jacobian makes the maps' likelihoods comparable.
        log_slopes = torch.stack([each.log_slope(margins).mean() for each in self.maps])
        self.costs = self.freedom * ((self.units / self.units[0]).log() - log_slopes)
        self.costs[1:] += MAP_PENALTY

    def loss(self, log_lengths: Array) -> tuple[float, Array]:
        """Minus the log posterior density, and its gradient."""
        scaled = self.x / self.x.new_tensor(np.exp(log_lengths))
        squared = design_distances(scaled)
        loss, _, _, sensitivity = self._profile(squared)
        pull = sensitivity * KERNELS[self.kernel].slope(squared)
        pull.diagonal().zero_()
        gradient = pull.sum(1) @ scaled.square() - (scaled * (pull @ scaled)).sum(0)
        offset = (log_lengths - _usual_log_length(self.x)) / LOG_LENGTH_STD
        return loss + float(offset @ offset) / 2, gradient.cpu().numpy() + offset / LOG_LENGTH_STD

    def fit_at(self, log_lengths: Array) -> Fit:
        lengths = np.exp(log_lengths)
        _, best, variance, _ = self._profile(design_distances(self.x / self.x.new_tensor(lengths)))
        unit = float(self.units[best])
        return Fit(self.kernel, lengths.tolist(), variance, self.nugget, self.maps[best], unit)

    def _profile(self, squared: Tensor) -> tuple[float, int, float, Tensor]:
        """The best map's loss, index and variance, and twice the loss's slope in each
        correlation. One factor serves all maps."""
        factor = factorise(KERNELS[self.kernel], squared, self.nugget)
        white = torch.linalg.solve_triangular(factor, self.columns, upper=False)
        size = white[:, 0].norm()
        ones = white[:, 0] / size
        residuals = white[:, 1:] - ones.outer(ones @ white[:, 1:])
        variances = residuals.square().sum(0) / self.freedom
        losses = self.freedom / 2 * variances.log() + self.costs
        best = int(losses.argmin())
        loss = losses[best] + factor.diagonal().log().sum() + size.log()
        directions = torch.stack([ones, residuals[:, best] / variances[best].sqrt()], dim=1)
        weights = torch.linalg.solve_triangular(factor.T, directions, upper=True)
        sensitivity = torch.cholesky_inverse(factor) - weights @ weights.T
        return float(loss), best, float(variances[best]), sensitivity


def _usual_log_length(x: Tensor) -> float:
    return math.log(2 * math.sqrt(x.shape[1]))


def _uninformed(x: Tensor, margins: Tensor) -> Fit:
    """Equal margins would fit a variance of 0. Assume instead that away from the runs the
    margin varies by its own size."""
    unit = float(margins.abs().max())
    return Fit("matern32", [1.0] * x.shape[1], 1.0, NUGGET_PER_RUN * len(x), MarginMap(), unit)
