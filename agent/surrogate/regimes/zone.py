"""A region that is learnt from signs: where runs crash, or where an output has jumped.

The process is the distance to the zone's edge, negative inside. A run says only on which side it
is, and so bounds that distance: it is less than the distance to the nearest run of the other side.
Expectation propagation turns each such range into a noisy value, and then the process is like any
other. Signs alone would leave a chance of being inside everywhere, far above a rare probability.
So a run that lies behind others of its side, as seen from every run of the other, is taken to be
some way from the edge.
"""

import math
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from agent.surrogate.calibration import sign_errors
from agent.surrogate.fit import Data, Fit, Refit
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.propagation import propagate
from agent.surrogate.normal import told_by_sign
from agent.surrogate.observations import Observations
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

LENGTHS = (0.3, 0.7, 1.5, 3, 6, 12, 24)  # tried, times the root of the dimension
SHALLOW = 1.0  # a run on the edge can seem this deep, from two close runs that straddle it askew
BLUR = 0.002  # of the edge, so that runs that disagree at one place can be fitted
SURE = 3  # standard deviations outside the zone, from which a run counts as well outside
SPARE = 0.01  # by which the zone is enlarged: its edge is a guess, and too small is worse
MOST_RUNS = 300  # those nearest to the edge, and an even choice of the rest


class Zone(Kriging):
    def run_variance(self, x: Tensor, std: Tensor) -> Tensor:
        """A run shows only the sign, which is like a value with noise."""
        return super().run_variance(x, std) / told_by_sign(self.mean(x) / std)


@dataclass(frozen=True)
class ZoneFit(Fit):
    """Of runs that give only signs."""

    kind = "zone"
    label = "a zone"

    length: float  # times the root of the dimension
    clearance: float  # standard deviations by which a run well outside is kept out

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> Self | None:
        return cls.likeliest(runs, settings) if runs.values.min() < 0 < runs.values.max() else None

    @classmethod
    def likeliest(
        cls, signs: Observations, settings: ModelSettings, longest: float = math.inf
    ) -> Self:
        distances, (least, shared) = _distances(signs)[0], settings.tuning.zone_clearance
        tried = {each: _process(distances, each)[1] for each in LENGTHS if each <= longest}
        return cls(max(tried, key=tried.__getitem__), max(least, shared / signs.x.shape[1]))

    def system(self, runs: Observations) -> System:
        distances, depths = _distances(runs)
        fitted, x = _process(distances, self.length)[0], distances.x
        zone = Zone(fitted.prior, x, fitted.y - SPARE, fitted.noise)
        mean, std = zone.predict(x)
        outside = (distances.values > 0) & (mean > 0) & ((mean > SURE * std) | (depths > SHALLOW))
        zone = _kept_from(zone, x[outside], self.clearance) if self.clearance else zone
        return System([zone])

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        z = torch.div(*self.system(runs[old]).predict(runs.x[~old]))
        return sign_errors(z, runs.values[~old] < 0)

    def to_data(self) -> Data:
        return {"length": self.length, "clearance": self.clearance}

    @classmethod
    def from_data(cls, data: Data) -> Self:
        return cls(data["length"], data["clearance"])


def _distances(signs: Observations) -> tuple[Observations, Tensor]:
    """The range of each run's distance from the edge, and how far it lies behind others."""
    if len(signs) > MOST_RUNS:
        order = _gaps(signs.x, signs.values < 0).argsort(stable=True)
        near, rest = order[: MOST_RUNS * 2 // 3], order[MOST_RUNS * 2 // 3 :]
        signs = signs[torch.cat([near, rest[:: math.ceil(len(rest) * 3 / MOST_RUNS)]])]
    x, inside = signs.x, signs.values < 0
    depths, far = _depths(x, inside), _gaps(x, inside) + BLUR
    near = torch.maximum(depths / 10, (depths - SHALLOW) / 2)
    return signs.between(torch.where(inside, -far, near), torch.where(inside, -near, far)), depths


def _kept_from(zone: Zone, x: Tensor, clearance: float) -> Zone:
    """A normal law would let the zone reach the runs at (k, d), which lie well outside it. So their
    doubt is cut, one by one, but no further than that takes: with many inputs, a few exact values
    would fix the whole edge."""
    mean, covariance = zone.mean(x), zone.covariance(x)
    allowed, runs, noises = (mean / clearance).square(), [], []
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


def _gaps(x: Tensor, inside: Tensor) -> Tensor:
    """From each run to the nearest of the other side."""
    return torch.cdist(x, x).where(inside[:, None] != inside, math.inf).amin(1)


def _depths(x: Tensor, inside: Tensor) -> Tensor:
    depths = x.new_empty(len(x))
    for side in (inside, ~inside):
        own, others = x[side], x[~side]
        away = torch.nn.functional.normalize(own - others[:, None], dim=2)  # (others, own, d)
        behind = away @ own.T - (away * own).sum(2, keepdim=True)  # (others, own, own)
        depths[side] = behind.amax(1).amin(0)
    return depths


def _process(distances: Observations, length: float) -> tuple[Kriging, float]:
    x = distances.x
    lengths = x.new_full(x.shape[1:], length * math.sqrt(x.shape[1]))
    # A distance has a slope of 1, which sets the variance.
    return propagate(Prior(KERNELS["matern52"], lengths, 0.6 * length**2, 1e-10), distances, BLUR)
