"""A plane plus a Matérn process, as functions whose weights are standard normal beforehand."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.surrogate.gp.kernels import KERNELS, correlate, squared_distances

KERNEL = KERNELS["matern52"]
INTERCEPT = 3.0  # its standard deviation
LEFT = 1e-5  # of the process's variance, which may be left unexplained at a run
LOG_STD = 1.2  # of each hyperparameter, beforehand
MOST_RUNS = 400  # in a search for them

Scales = Sequence[float]  # the logarithms of the process's size, the slopes', and each length


class Features:
    """Nyström's, on at most so many of the runs `x`: in turn, the one that is least explained."""

    def __init__(self, x: Tensor, scales: Scales, most: int) -> None:
        self.size, self.slopes = math.exp(scales[0]), math.exp(scales[1])
        self.lengths = x.new_tensor(scales[2:]).exp()
        scaled, left, chosen = x / self.lengths, x.new_ones(len(x)), list[int]()
        correlation = KERNEL.correlation(squared_distances(scaled, scaled))
        rows = x.new_zeros(most, len(x))
        while len(chosen) < most and left.max() > LEFT:
            k, i = len(chosen), int(left.argmax())
            rows[k] = (correlation[i] - rows[:k, i] @ rows[:k]) / left[i].sqrt()
            left = left - rows[k].square()
            chosen.append(i)
        self.centres, self.whitening = scaled[chosen], rows[: len(chosen), chosen].triu().inverse()

    def __call__(self, x: Tensor) -> Tensor:
        """At (k, d), as (k, 1 + d + centres)."""
        process = KERNEL.correlation(squared_distances(x / self.lengths, self.centres))
        plane = [torch.full_like(x[:, :1], INTERCEPT), self.slopes * x]
        return torch.cat([*plane, process @ (self.size * self.whitening)], 1)

    def unexplained(self, features: Tensor) -> Tensor:
        """The process's standard deviation that they leave out."""
        explained = features[:, -len(self.centres) :].square().sum(1)
        return (self.size**2 - explained).clamp(min=0).sqrt()


def best_scales(x: Tensor, values: Tensor, noise: Tensor, usual: Scales) -> Scales:
    """By the marginal likelihood of values whose `noise` has these variances, times a factor.

    Without that factor, or from the last scales, a process that once took the scatter for fine
    detail would go on doing so.
    """
    kept = slice(None, None, math.ceil(len(x) / MOST_RUNS))
    x, values, noise, start = x[kept], values[kept], noise[kept] + 1e-9, [*usual, 0.0]
    plane, centre = x @ x.T, x.new_tensor(start)

    def loss(given: Array) -> tuple[float, Array]:
        with torch.enable_grad():
            logs = x.new_tensor(given).requires_grad_()
            process = correlate(KERNEL, squared_distances(*[x / logs[2:-1].exp()] * 2))
            fixed = INTERCEPT**2 + (logs[-1].exp() * noise).diag()
            covariance = (2 * logs[0]).exp() * process + (2 * logs[1]).exp() * plane + fixed
            lower = torch.linalg.cholesky(covariance.detach())
            weights = (precision := torch.cholesky_inverse(lower)) @ values
            prior = ((logs - centre) / LOG_STD).square().sum() / 2
            ((covariance * precision.addr(weights, weights, alpha=-1)).sum() / 2 + prior).backward()
        assert logs.grad is not None
        found = weights @ values / 2 + lower.diagonal().log().sum() + prior.detach()
        return float(found), logs.grad.cpu().numpy()

    bounds = [(each - 4 * LOG_STD, each + 3 * LOG_STD) for each in start]
    options = {"maxiter": 25, "ftol": 1e-4}
    found = minimize(
        loss, np.array(start), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )  # type: ignore[call-overload]
    return [float(each) for each in found.x[:-1]]
