"""Fitting one kriging model: its kernel, its length scales and the transform of the margin."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import torch
from torch import Tensor

from agent.surrogate.fit import Data, Fit, Refit
from agent.surrogate.gp.hyperparameters import Start, search_scales
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import NUGGET_PER_RUN
from agent.surrogate.gp.output_transforms import MarginMap, candidate_maps
from agent.surrogate.gp.propagation import left_out, propagate, within_ranges
from agent.surrogate.gp.sparse.likelihood import Scales, Structure
from agent.surrogate.normal import log_chance_positive, student_factor
from agent.surrogate.observations import Observations
from agent.surrogate.ranges import as_ranges, rounding_step
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

# Of a step of rounding. Errors under the first show a grid of runs on an exact function, and
# noise over the second is more than rounding gives.
EXACT, NOISIER = 0.15, 0.6


@dataclass(frozen=True)
class KrigingFit(Fit):
    kind = "kriging"

    structure: Structure
    degree: int
    lengths: list[float]
    variance: float
    nugget: float
    margin_map: MarginMap
    unit: float  # divides the mapped margins, so that the model works near 1
    searched_at: int  # the number of runs when the length scales were last searched
    slopes: list[float] = field(default_factory=list)  # see `Prior`
    rough: bool = False  # see `Prior`
    student: float = 1.0  # times the variance of the process, since it is only estimated
    step: float = 0.0  # to which the margins are rounded, if that matters
    clipped: bool = False  # whether runs on a plateau count as ranges
    log_likelihood: float = 0.0

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> "KrigingFit":
        previous = start.previous if isinstance(start.previous, KrigingFit) else None
        return fit_kriging(runs, settings, previous)

    @property
    def start(self) -> Start:
        """For the next fit."""
        return Start(
            self.structure, Scales(self.lengths, self.slopes, self.nugget), self.searched_at
        )

    def prior(self, like: Tensor) -> Prior:
        slopes = like.new_tensor(self.slopes) / math.sqrt(self.student) if self.slopes else None
        kernel, lengths = KERNELS[self.structure.kernel], like.new_tensor(self.lengths)
        variance = self.variance * self.student
        return Prior(kernel, lengths, variance, self.nugget, self.degree, self.rough, slopes)

    def ranges(self, runs: Observations) -> Observations:
        """As the model sees them."""
        slopes = self.margin_map.log_slope(runs.values).exp() / self.unit
        return as_ranges(runs, self.step, self.clipped).mapped(self.from_margin, slopes)

    def system(self, runs: Observations) -> System:
        return System([within_ranges(self.prior(runs.x), self.ranges(runs))])

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        # A new run may be the one that shows a plateau.
        new = replace(self, clipped=True).ranges(runs)[~old]
        return new.errors(*self.system(runs[old]).predict(new.x))

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        if not (self.step or self.clipped):
            return super().leave_one_out(runs, system)
        return left_out(self.as_read(runs), self.ranges(runs))

    def residuals(self, runs: Observations, system: System) -> Tensor:
        """Rounding is allowed for, and so is no misfit."""
        misses = self.ranges(runs).misses(system.mean(runs.x))
        return torch.zeros_like(misses) if self.step else misses

    def as_read(self, runs: Observations) -> Kriging:
        """Through the centres of the runs that are on no plateau."""
        ranges = self.ranges(runs)
        closed = ranges[ranges.sides == 0]
        return Kriging(self.prior(runs.x), closed.x, closed.centres)

    @property
    def label(self) -> str:
        return "a plane and " * bool(self.slopes) + self.structure.kernel

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.margin_map(margins) / self.unit

    def to_margin(self, y: Tensor) -> Tensor:
        return self.margin_map.inverse(y * self.unit)

    @property
    def fallbacks(self) -> list[str]:
        used = {
            "constant_margin": not self.searched_at,
            "noise": self.structure.noisy and not self.step,
            "rounded": self.step,
            "plateau": self.clipped,
        }
        return [name for name, needed in used.items() if needed]

    def to_data(self) -> Data:
        return {
            "kernel": self.structure.kernel,
            "noisy": self.structure.noisy,
            "degree": self.degree,
            "curved": list(self.structure.curved),
            "steep": list(self.structure.steep),
            "lengths": self.lengths,
            "variance": self.variance,
            "nugget": self.nugget,
            "transform": [self.margin_map.kind, self.margin_map.knee],
            "unit": self.unit,
            "searched_at": self.searched_at,
            "slopes": self.slopes,
            "rough": self.rough,
            "doubt": self.student,
            "step": self.step,
            "clipped": self.clipped,
            "log_likelihood": self.log_likelihood,
        }

    @classmethod
    def from_data(cls, data: Data) -> Self:
        inputs = tuple(data["curved"]), tuple(data["steep"])
        return cls(
            structure=Structure(data["kernel"], data["noisy"], *inputs),
            degree=data["degree"],
            lengths=data["lengths"],
            variance=data["variance"],
            nugget=data["nugget"],
            margin_map=MarginMap(*data["transform"]),
            unit=data["unit"],
            searched_at=data["searched_at"],
            slopes=data["slopes"],
            rough=data["rough"],
            student=data["doubt"],
            step=data["step"],
            clipped=data["clipped"],
            log_likelihood=data["log_likelihood"],
        )


def fit_kriging(
    runs: Observations,
    settings: ModelSettings = ModelSettings(),
    previous: KrigingFit | None = None,
) -> KrigingFit:
    if settings.tuning.rounding and not settings.plain and (step := rounding_step(runs.values)):
        found = _fit(runs, settings, previous, step)
        scale = step * found.margin_map.log_slope(runs.values).exp().median() / found.unit
        errors = found.as_read(runs).leave_one_out()[0]
        if (
            errors.square().mean().sqrt() > EXACT * scale
            and math.sqrt(found.variance * found.student * found.nugget) < NOISIER * scale
        ):
            return found
    return _fit(runs, settings, previous, 0.0)


def _fit(
    runs: Observations, settings: ModelSettings, previous: KrigingFit | None, step: float
) -> KrigingFit:
    """Runs on a plateau are first given the values that the others suggest beyond it."""
    x, ranges = runs.x, runs.beyond(as_ranges(runs, step, clipped=True).sides)
    flat, values = ranges.sides != 0, runs.values
    clipped = settings.tuning.plateaus and not settings.plain and bool(flat.any())
    # Too few others suggest nothing, and nor do others that are all alike.
    enough = int((~flat).sum()) >= settings.fewest_runs(x.shape[1])
    if clipped := clipped and enough and len(values[~flat].unique()) > 1:
        rest = _search(x[~flat], values[~flat], [MarginMap()], settings, previous, len(x))
        scaled = ranges.mapped(rest.from_margin, x.new_tensor(1 / rest.unit))
        values = rest.to_margin(propagate(rest.prior(x), scaled)[0].mean(x))
        values = values.clamp(ranges.low, ranges.high)
    transformed = settings.tuning.output_transforms and not settings.plain
    maps = candidate_maps(values) if transformed else [MarginMap()]
    found = replace(
        _search(x, values, maps, settings, previous, len(x)), step=step, clipped=clipped
    )
    if clipped and found.searched_at:
        found = replace(found, log_likelihood=_censored_likelihood(found, runs, values))
    return found


def _censored_likelihood(fit: KrigingFit, runs: Observations, values: Tensor) -> float:
    """The fit's own is that of the `values` which stood in for the runs on a plateau. Their
    density gives way to the chance of their ranges."""
    ranges, own = fit.ranges(runs), replace(fit, student=1.0)
    flat, sides = ranges.sides != 0, ranges.sides[ranges.sides != 0]
    mean, covariance = own.as_read(runs).run_moments(runs.x[flat])
    variances, axes = torch.linalg.eigh(covariance)
    variances = variances.clamp(min=fit.variance * fit.nugget)
    squares = ((fit.from_margin(values[flat]) - mean) @ axes).square() / variances
    span, used = (float(each.max() - each.min()) for each in (runs.values, values))
    jacobian = (fit.margin_map.log_slope(values[flat]) + math.log(span / fit.unit)).sum()
    density = float(jacobian - (squares + (2 * math.pi * variances).log()).sum() / 2)
    beyond, joint = sides * (mean - ranges.values[flat]), sides.outer(sides) * covariance
    chance = log_chance_positive(beyond.cpu().numpy(), joint.cpu().numpy())
    return fit.log_likelihood + (len(runs) - 1) * math.log(span / used) - density + chance


def _search(
    x: Tensor,
    margins: Tensor,
    maps: list[MarginMap],
    settings: ModelSettings,
    previous: KrigingFit | None,
    runs: int,
) -> KrigingFit:
    equal = margins.max() - margins.min() <= 1e-12 * margins.abs().max()
    if equal or len(x) < settings.fewest_runs(x.shape[1]):
        found, spare = _uninformed(x, margins), len(x) - 1
    else:
        best = search_scales(x, margins, maps, settings, previous.start if previous else None, runs)
        profile, spare = best.profile, best.spare
        found = KrigingFit(
            structure=best.structure,
            degree=settings.degree,
            lengths=profile.lengths,
            variance=profile.variance,
            nugget=profile.nugget,
            margin_map=profile.margin_map,
            unit=profile.unit,
            searched_at=best.searched_at,
            slopes=profile.slopes,
            log_likelihood=-profile.loss - (len(x) - 1) / 2 * math.log(2 * math.pi * math.e),
        )
    student = settings.tuning.student and not settings.plain
    return replace(
        found, rough=not settings.plain, student=student_factor(spare) if student else 1.0
    )


def _uninformed(x: Tensor, margins: Tensor) -> KrigingFit:
    """Equal margins, or too few, would fit a variance of 0. Assume instead that away from the runs
    the margin varies by its own size."""
    return KrigingFit(
        structure=Structure("matern32"),
        degree=0,
        lengths=[1.0] * x.shape[1],
        variance=1.0,
        nugget=NUGGET_PER_RUN * len(x),
        margin_map=MarginMap(),
        unit=float(margins.abs().max()),
        searched_at=0,
    )
