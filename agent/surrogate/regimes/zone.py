"""Where runs crash, as one more mode of failure.

The process is the distance to the zone's edge, negative inside. A run says only on which side it
is, and so bounds that distance: it is less than the distance to the nearest run of the other side.
Expectation propagation turns each such range into a noisy value, and then the process is like any
other. Signs alone would leave a chance of crashing everywhere, far above a rare probability. So a
run that lies behind others of its side, as seen from every run of the other, is taken to be some
way from the edge.
"""

import math

import torch
from torch import Tensor

from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.propagation import within
from agent.surrogate.normal import normal_cdf

LENGTHS = (0.3, 0.7, 1.5, 3, 6, 12, 24)  # tried, times the root of the dimension
SHALLOW = 1.0  # a run on the edge can seem this deep, from two close runs that straddle it askew
BLUR = 0.002  # of the edge, so that runs that disagree at one place can be fitted
SURE = 3  # standard deviations outside the zone, from which a run counts as well outside
# And by which it is then kept out: the first, or the second over the number of inputs. In 15
# inputs, exact values put a zone's probability 800 times too low, and 7 still ten times.
CLEAR = (5, 40)
SPARE = 0.01  # by which the zone is enlarged: its edge is a guess, and too small is worse
MOST_RUNS = 300  # those nearest to the edge, and an even choice of the rest


class Zone(Kriging):
    def run_variance(self, x: Tensor, std: Tensor) -> Tensor:
        """A run shows only the sign, which is like a value with noise."""
        z = (self.mean(x) / std).clamp(-6, 6)
        told = (-z.square()).exp() / (2 * math.pi * normal_cdf(z) * normal_cdf(-z))
        return super().run_variance(x, std) / told


def crash_zone(x: Tensor, crashed: Tensor, longest: float = math.inf) -> Zone:
    """From runs at (n, d), of which some but not all `crashed`, (n,)."""
    if len(x) > MOST_RUNS:
        order = _gaps(x, crashed).argsort(stable=True)
        near, rest = order[: MOST_RUNS * 2 // 3], order[MOST_RUNS * 2 // 3 :]
        kept = torch.cat([near, rest[:: math.ceil(len(rest) * 3 / MOST_RUNS)]])
        x, crashed = x[kept], crashed[kept]
    depths, far = _depths(x, crashed), _gaps(x, crashed) + BLUR
    near = torch.maximum(depths / 10, (depths - SHALLOW) / 2)
    low, high = torch.where(crashed, -far, near), torch.where(crashed, -near, far)
    fits = (
        _fitted(x, low, high, length * math.sqrt(x.shape[1]))
        for length in LENGTHS
        if length <= longest
    )
    best = max(fits, key=lambda each: each[0])[1]
    zone = Zone(best.prior, x, best.y - SPARE, best.noise)
    mean, std = zone.predict(x)
    return _kept_from(zone, x[~crashed & (mean > 0) & ((mean > SURE * std) | (depths > SHALLOW))])


def _kept_from(zone: Zone, x: Tensor) -> Zone:
    """A normal law would let the zone reach the runs at (k, d), which lie well outside it. So their
    doubt is cut, one by one, but no further than that takes: with many inputs, a few exact values
    would fix the whole edge."""
    mean, covariance = zone.mean(x), zone.covariance(x)
    allowed, runs, noises = (mean / max(CLEAR[0], CLEAR[1] / x.shape[1])).square(), [], []
    for _ in range(len(x)):
        excess = covariance.diagonal() / allowed
        if excess[i := int(excess.argmax())] <= 1.001:
            break
        runs.append(i)
        noises.append(covariance[i, i] / (excess[i] - 1))
        covariance = covariance - covariance[i].outer(covariance[i]) / (
            covariance[i, i] + noises[-1]
        )
    if not runs:
        return zone
    return zone.condition_on_observations(x[runs], mean[runs, None], torch.stack(noises)[:, None])


def _gaps(x: Tensor, crashed: Tensor) -> Tensor:
    """From each run to the nearest of the other side."""
    return torch.cdist(x, x).where(crashed[:, None] != crashed, math.inf).amin(1)


def _depths(x: Tensor, crashed: Tensor) -> Tensor:
    depths = x.new_empty(len(x))
    for side in (crashed, ~crashed):
        own, others = x[side], x[~side]
        away = torch.nn.functional.normalize(own - others[:, None], dim=2)  # (others, own, d)
        behind = away @ own.T - (away * own).sum(2, keepdim=True)  # (others, own, own)
        depths[side] = behind.amax(1).amin(0)
    return depths


def _fitted(x: Tensor, low: Tensor, high: Tensor, length: float) -> tuple[float, Kriging]:
    # A distance has a slope of 1, which sets the variance.
    variance = 0.6 * length**2 / x.shape[1]
    prior = Prior(KERNELS["matern52"], x.new_full(x.shape[1:], length), variance, 1e-10)
    return within(prior, x, low, high, BLUR)
