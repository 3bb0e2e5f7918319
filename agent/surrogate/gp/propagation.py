"""Expectation propagation: runs that say only between which values a function lies.

Each range becomes a noisy value, and kriging takes it from there. This serves rounding, plateaus,
ties, the limits that hidden pieces set each other, and zones.
"""

from dataclasses import replace

import torch
from torch import Tensor

from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import Prior, design_distances
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import NUGGET_PER_RUN
from agent.surrogate.gp.trends import basis
from agent.surrogate.normal import truncated
from agent.surrogate.observations import Observations

SWEEPS = 30  # at most, of half a step each
SETTLED = 0.05  # standard deviations, by which no run's mean or spread still wants to move
SILENT = 1e4  # the noise variance of a run that adds nothing, for values near 1


def within_ranges(prior: Prior, runs: Observations) -> Kriging:
    """Ranges with two ends come from rounding. They take the place of the noise that was fitted."""
    widths = runs.high - runs.low
    if not len(widths := widths[widths.isfinite() & (widths > 0)]):
        return propagate(prior, runs)[0]
    nugget = NUGGET_PER_RUN * len(runs) * float(prior.diagonal(runs.x).mean())
    return propagate(replace(prior, nugget=nugget), runs, float(widths.median()) / 20)[0]


def propagate(prior: Prior, runs: Observations, blur: float = 0.0) -> tuple[Kriging, float]:
    """The process that lies in these ranges, and the log chance that the other runs give each.

    With a `blur` on the ends, runs that disagree at one place can be fitted.
    """
    x, ranged = runs.x, runs.low < runs.high
    if not ranged.any():
        return Kriging(prior, x, runs.values), 0.0
    correlation = prior.kernel.correlation(design_distances(prior.scaled(x)))
    correlation, trend = prior.with_plane(correlation, x, x), basis(x, prior.degree)
    low, high, least = runs.low[ranged], runs.high[ranged], prior.variance * prior.nugget
    values, noise = runs.centres, (runs.high - runs.low).square().clamp(max=SILENT)
    for _ in range(SWEEPS):
        factors = Factors(correlation.clone(), prior.nugget + noise / prior.variance, trend)
        precision, own, spread = factors.precision()[ranged], values[ranged], noise[ranged]
        diagonal = precision[:, ranged].diagonal()
        mean = own - precision @ values / diagonal  # of each, from the others
        left = (prior.variance / diagonal - spread).clamp(min=least)
        std = (left + blur**2).sqrt()
        log_mass, shift, kept = truncated((low - mean) / std, (high - mean) / std)
        wanted = (std**2 / (1 - kept) - left).clamp(min=max(blur**2, least))
        wanted = wanted.minimum(SILENT * (1 + left))
        target = mean + shift * (left + wanted) / std
        if _distance(mean, left, (own, spread), (target, wanted)) < SETTLED:
            break
        # Half a step: all runs move at once.
        weights = 1 / spread + 1 / wanted
        values[ranged], noise[ranged] = (own / spread + target / wanted) / weights, 2 / weights
    return Kriging(prior, x, values, noise / prior.variance), float(log_mass.sum())


def _distance(mean: Tensor, variance: Tensor, *sites: tuple[Tensor, Tensor]) -> float:
    """Between what two noisy values would make of this forecast, at the run where they differ
    most."""
    gains = [variance / (variance + noise) for _, noise in sites]
    means = [gain * (value - mean) for gain, (value, _) in zip(gains, sites, strict=True)]
    stds = [(gain * noise).sqrt() for gain, (_, noise) in zip(gains, sites, strict=True)]
    return float((torch.hypot(means[0] - means[1], stds[0] - stds[1]) / stds[1]).max())


def left_out(model: Kriging, runs: Observations) -> tuple[Tensor, Tensor]:
    """Each run's error and its standard deviation, as predicted from the others. The `model` has
    those runs whose ranges have no open end."""
    errors, std, closed = (
        torch.zeros_like(runs.values),
        torch.ones_like(runs.values),
        runs.sides == 0,
    )
    if len(model.y) > 1:  # nothing can predict an only run, which is given no error
        errors[closed], std[closed] = model.leave_one_out()
    if not closed.all():
        mean, std[~closed] = model.predict(runs.x[~closed])
        errors[~closed] = runs[~closed].misses(mean)
    return errors, std
