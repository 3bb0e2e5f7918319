"""Choosing the surrogate: its kernel, its length scales and the map of the margin."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from torch import Tensor

from agent.problem.marginal import Array
from agent.surrogate.kernels import KERNELS
from agent.surrogate.likelihood import NUGGET_PER_RUN, Likelihood
from agent.surrogate.maps import MarginMap, candidate_maps
from agent.surrogate.posterior import Posterior, Prior
from agent.surrogate.settings import ModelSettings

GROWTH = 0.02  # length scales are searched again once the design has grown by this share
LOG_LENGTH_RANGE = (math.log(0.01), math.log(1000))


@dataclass(frozen=True)
class Fit:
    """All that a fit chose, as plain data. With the runs, it gives the posterior back."""

    kernel: str
    degree: int
    lengths: list[float]
    variance: float
    nugget: float
    margin_map: MarginMap
    unit: float  # divides the mapped margins, so that the model works near 1
    searched_at: int  # the number of runs when the length scales were last searched

    def posterior(self, x: Tensor, margins: Tensor) -> Posterior:
        lengths = x.new_tensor(self.lengths)
        prior = Prior(KERNELS[self.kernel], lengths, self.variance, self.nugget, self.degree)
        return Posterior(prior, x, self.margin_map(margins) / self.unit)

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Fit":
        return cls(**{**data, "margin_map": MarginMap(**data["margin_map"])})


def fit(
    x: Tensor,
    margins: Tensor,
    settings: ModelSettings = ModelSettings(),
    previous: Fit | None = None,
) -> Fit:
    """Fits margins (n,), none of them 0, at coordinates (n, d)."""
    if margins.max() - margins.min() <= 1e-12 * margins.abs().max():
        found = _uninformed(x, margins)
    else:
        kernel = "matern52" if settings.kernel == "auto" else settings.kernel
        maps = [MarginMap()] if settings.plain else candidate_maps(margins)
        likelihood = Likelihood(x, margins, KERNELS[kernel], settings.degree, maps)
        if previous and previous.kernel == kernel and len(x) < (1 + GROWTH) * previous.searched_at:
            log_lengths, searched_at = np.log(previous.lengths), previous.searched_at
        else:
            # The fresh start frees the fit from an optimum that only suited the first few runs.
            starts = [np.full(x.shape[1], likelihood.usual_log_length - 1)]
            starts += [np.log(previous.lengths)] if previous else []
            _, log_lengths = min(
                (_optimise(likelihood, s) for s in starts), key=lambda each: each[0]
            )
            searched_at = len(x)
        best = likelihood.profile(log_lengths)
        found = Fit(
            *(kernel, settings.degree, np.exp(log_lengths).tolist(), best.variance),
            *(likelihood.nugget, best.margin_map, best.unit, searched_at),
        )
    return replace(found, variance=found.variance * settings.variance_factor)


def _optimise(likelihood: Likelihood, start: Array) -> tuple[float, Array]:
    bounds = [LOG_LENGTH_RANGE] * len(start)
    options: Any = {"maxiter": 60, "maxls": 8, "ftol": 1e-6, "gtol": 1e-2}
    found = minimize(
        likelihood.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.fun, found.x


def _uninformed(x: Tensor, margins: Tensor) -> Fit:
    """Equal margins would fit a variance of 0. Assume instead that away from the runs the
    margin varies by its own size."""
    unit = float(margins.abs().max())
    return Fit(
        "matern32", 0, [1.0] * x.shape[1], 1.0, NUGGET_PER_RUN * len(x), MarginMap(), unit, 0
    )
