"""How well one smooth piece explains some of the runs, while it stays above the others."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import expit, log_expit, log_ndtr
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.surrogate.gp.factors import Factors
from agent.surrogate.gp.kernels import KERNELS, Prior, design_distances
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import MAP_PENALTY, NUGGET_PER_RUN
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.normal import log_chance_positive
from agent.surrogate.observations import Observations

Mask = NDArray[np.bool_]

KERNEL = KERNELS["matern52"]
# A length, over the root of the dimension, and noise, over the piece's spread. The longest are
# all but linear. A piece has too few runs to fit more than this.
SHAPES = [
    *((each, 0.0) for each in (0.7, 1.5, 3, 7, 16, 40, 100)),
    (16, 0.01),
    (16, 0.04),
    (4, 0.04),
]
USUAL_LENGTH = 7  # for a piece whose runs cannot tell
NOISE_PENALTY = 3.0  # in log-likelihood
# A piece's slope, over that of all runs together, is lognormal: a factor of 20 is still plausible.
SLOPE_STD, SLOPE_STEP = 1.5, 0.1
STEEPER = (0, 11, 22)  # steps tried for a piece of a few runs, whose limits say more than they do
FEW = 4
FLAT = 1e-3  # the standard deviation of a constant piece, over its level
IMPOSSIBLE = -1e300  # as a log likelihood


@dataclass(frozen=True)
class PiecePrior:
    lengths: list[float]
    variance: float
    nugget: float
    margin_map: MarginMap

    def prior(self, like: Tensor) -> Prior:
        return Prior(KERNEL, like.new_tensor(self.lengths), self.variance, self.nugget, rough=True)


@dataclass(frozen=True)
class Piece:
    shape: PiecePrior
    log_likelihood: float  # the log density of its runs, and the log chance of its limits
    affinity: Array  # (n,) the log odds, up to a constant, that each run is one of its own
    misses: Array  # (n,) each run less its prediction from the piece's other runs
    errors: Array  # (n,) the same, in standard deviations


class Judge:
    """Of pieces of these runs. It remembers its verdicts, as a search asks for many again."""

    def __init__(self, runs: Observations, lengths: Tensor, step: float = 0.0) -> None:
        """The values span 1, and are rounded to `step`. The ratios of `lengths`, from the fit to
        all runs, may suit a piece."""
        x, y = runs.x, runs.values
        self.x, self.y, self.values, self.step = x, y, y.cpu().numpy(), step
        self.sides = runs.sides.cpu().numpy()
        self.spread = float(y.abs().median())
        metrics = [torch.ones_like(lengths)]
        if lengths.max() > 2 * lengths.min():
            # Not too far: a piece may depend on an input that the others ignore.
            lengths = lengths.clamp(max=8 * lengths.min())
            metrics.append(lengths * lengths.pow(-2).mean().sqrt())
        length, noise = x.new_tensor(SHAPES * len(metrics)).T
        metric = torch.stack(metrics).repeat_interleave(len(SHAPES), 0)
        self._lengths = metric * length[:, None] * math.sqrt(x.shape[1])
        self._nuggets = (noise.square() / (0.6 * length**2)).clamp(min=NUGGET_PER_RUN * len(x))
        self._correlations = torch.stack(
            [KERNEL.correlation(design_distances(x / each)) for each in self._lengths]
        )
        self._maps = _maps(y)
        self._mapped = torch.stack([each(y) for each in self._maps])
        self._log_slopes = torch.stack([each.log_slope(y) for each in self._maps])
        gaps = torch.pdist(x).clamp(min=1e-9)
        slopes = (torch.pdist(each[:, None]) / gaps for each in self._mapped)
        usual = torch.stack([each[each > 0].median() / 0.6745 for each in slopes])
        offsets = torch.arange(-50, 51, dtype=x.dtype, device=x.device) * SLOPE_STEP
        # (shapes, maps, slopes). With a variance of 0.6, the kernel's slope is 1 over its length.
        self._variances = (
            0.6 * x.shape[1] * (length.outer(usual)[..., None] * offsets.exp()).square()
        )
        odds = (
            -0.15 * (length / USUAL_LENGTH).log().square() - NOISE_PENALTY * (noise > 0),
            x.new_tensor([-MAP_PENALTY * bool(k) for k in range(len(usual))]),
            -((offsets / SLOPE_STD) ** 2) / 2,
        )
        by_shape, by_map, by_slope = (each.log_softmax(0) for each in odds)
        self._log_prior = by_shape[:, None, None] + by_map[:, None] + by_slope
        self._pieces: dict[tuple[bytes, bool], Piece] = {}

    def __call__(self, own: Mask, switched: bool = False) -> Piece:
        key = own.tobytes(), switched
        if key not in self._pieces:
            self._pieces[key] = self._judge(own, switched)
        return self._pieces[key]

    def is_flat(self, own: Mask) -> bool:
        """Whether all of these runs lie on a plateau."""
        return bool(self.sides[own].all())

    def _judge(self, own: Mask, switched: bool) -> Piece:
        if self.is_flat(own):
            return self._flat(own, switched)
        exact = own & (self.sides == 0)
        mask = torch.as_tensor(exact, device=self.x.device)
        density = self._density(mask)
        option, which, slope = map(int, np.unravel_index(int(density.argmax()), density.shape))
        variance = float(self._variances[option, which, slope])
        lengths, nugget = self._lengths[option].tolist(), float(self._nuggets[option])
        shape = PiecePrior(lengths, variance, nugget, self._maps[which])
        model = Kriging(shape.prior(self.x), self.x[mask], self._mapped[which, mask])
        values = self._mapped[which].cpu().numpy()
        mean, covariance = (each.cpu().numpy() for each in model.run_moments(self.x[~mask]))
        gains = (density[option, which, slope:] - density[option, which, slope]).tolist()
        # It passes its own runs on a plateau, and stays above those of the others.
        sides = np.where(own, self.sides, (self.sides >= 0) & (not switched))[~exact]
        rows, ways = np.flatnonzero(sides), sides[sides != 0]
        beyond = ways * (mean - values[~exact])[rows]
        limits = beyond, np.outer(ways, ways) * covariance[np.ix_(rows, rows)]
        scale, rest = _steepness(*limits, gains, few=exact.sum() <= FEW)
        errors, std = np.zeros(len(own)), np.full(len(own), 1e-9)  # a lone run stays where it is
        errors[~exact], std[~exact] = values[~exact] - mean, np.sqrt(covariance.diagonal())
        if exact.sum() > 1:
            errors[exact], std[exact] = (each.cpu().numpy() for each in model.leave_one_out())
        std, log_slopes = std * math.sqrt(scale), self._log_slopes[which].cpu().numpy()
        z, missed = errors / std, self.sides * errors >= 0
        affinity = log_slopes - z**2 / 2 - np.log(std) - (0 if switched else log_ndtr(-z))
        # Runs that were rounded alike can be fitted exactly, but no step has a chance above 1.
        most = -(exact.sum() - 1) * math.log(self.step) if self.step else math.inf
        return Piece(
            replace(shape, variance=scale * variance),
            min(float(density.flatten().logsumexp(0)), float(most))
            + rest
            + (self._zone(own) if switched else 0),
            affinity=np.where(self.sides, log_ndtr(-self.sides * z), affinity),
            misses=missed * errors / np.exp(log_slopes),
            errors=missed * z,
        )

    def _flat(self, own: Mask, switched: bool) -> Piece:
        """A constant. Its runs have a chance of 1, and no density."""
        level = float(self.values[own].max())
        lengths = [USUAL_LENGTH * math.sqrt(self.x.shape[1])] * self.x.shape[1]
        shape = PiecePrior(lengths, (FLAT * level) ** 2, NUGGET_PER_RUN * len(own), MarginMap())
        on_it = self.values == level
        holds = on_it[own].all() and (switched or level == self.values.max())
        chance = IMPOSSIBLE if not holds else self._zone(own) if switched else 0.0
        affinity = np.where(on_it, 1.0, IMPOSSIBLE)  # above any piece's log chance
        return Piece(shape, chance, affinity, self.values - level, np.zeros(len(own)))

    def _density(self, own: Tensor) -> Tensor:
        """The log density of these runs, with the prior, for each shape, map and slope."""
        y, count = self._mapped[:, own], int(own.sum())
        ones = y.new_ones(len(self._nuggets), count, 1)
        factors = Factors(self._correlations[:, own][:, :, own], self._nuggets[:, None], ones)
        squares = factors.residuals(y.expand(len(ones), -1, -1))[1].square().sum(2, keepdim=True)
        volume = (
            factors.lower.diagonal(0, 1, 2).log().sum(1) + factors.triangle.flatten().abs().log()
        )
        # The piece's level takes one run's Jacobian, so that no map is favoured for a lone run.
        jacobian = (count - 1) * self._log_slopes[:, own].mean(1, keepdim=True)
        fit = (count - 1) * (2 * math.pi * self._variances).log() + squares / self._variances
        density: Tensor = self._log_prior + jacobian - volume[:, None, None] - fit / 2
        return density

    def _zone(self, own: Mask) -> float:
        """The log chance that a nearly flat face parts these runs from the rest: that of a
        logistic regression, by Laplace's method, at the best of several sharpnesses."""
        x = self.x.cpu().numpy()
        signed = np.where(own, 1, -1)[:, None] * np.column_stack([np.full(len(x), 3.0), x])
        weights, found = np.zeros(signed.shape[1]), []
        for sharpness in (0.5, 2, 8, 32):
            for _ in range(5):
                wrong = expit(-signed @ weights)
                curvature = (
                    signed.T * (wrong * (1 - wrong)) @ signed + np.eye(len(weights)) / sharpness**2
                )
                weights += np.linalg.solve(curvature, wrong @ signed - weights / sharpness**2)
            fit = log_expit(signed @ weights).sum() - weights @ weights / (2 * sharpness**2)
            found.append(fit - np.linalg.slogdet(curvature * sharpness**2)[1] / 2)
        return float(max(found))


def _maps(y: Tensor) -> list[MarginMap]:
    """A response that grows like a product is nearly flat in its logarithm: a load effect under a
    threshold, or a strength above one."""
    low, high = min(float(y.min()), 0), max(float(y.max()), 0.05)
    knees = -1.1 * high, -2 * high, 0.1 - 1.1 * low
    return [MarginMap(), *(MarginMap("log", each) for each in knees)]


def _steepness(
    mean: Array, covariance: Array, gains: list[float], few: bool
) -> tuple[float, float]:
    """The factor on the variance under which a piece best keeps within its limits, and the log
    chance that it does, with the `gains` of each steeper slope."""
    tried = {}
    for step in (each for each in (STEEPER if few else STEEPER[:1]) if each < len(gains)):
        scale = math.exp(2 * step * SLOPE_STEP)
        tried[scale] = gains[step] + log_chance_positive(mean, scale * covariance)
    return max(tried.items(), key=lambda each: each[1])
