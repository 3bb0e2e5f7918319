"""Fitting one kriging model: its kernel, its length scales and the map of the margin."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import torch
from torch import Tensor

from agent.surrogate.diagnostics import Diagnostics, diagnose
from agent.surrogate.fit import Fit
from agent.surrogate.gp.hyperparameters import Start, search_scales
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.likelihood import NUGGET_PER_RUN
from agent.surrogate.gp.output_transforms import MarginMap, candidate_maps
from agent.surrogate.gp.propagation import within
from agent.surrogate.gp.sparse.likelihood import Scales, Structure
from agent.surrogate.normal import student_factor
from agent.surrogate.plateaus import beyond_plateaus, plateau_sides
from agent.surrogate.rounding import rounding_step, unrounded
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

# Of a step of rounding. Errors under the first show a grid of runs on an exact function, and
# noise over the second is more than rounding gives.
EXACT, NOISIER = 0.15, 0.6


@dataclass(frozen=True)
class KrigingFit(Fit):
    kernel: str
    noisy: bool  # whether the nugget was fitted, not just the least that the arithmetic needs
    degree: int
    lengths: list[float]
    variance: float
    nugget: float
    margin_map: MarginMap
    unit: float  # divides the mapped margins, so that the model works near 1
    searched_at: int  # the number of runs when the length scales were last searched
    rough: bool = False  # see `Prior`
    stand_ins: list[float] = field(default_factory=list)  # for the margins of runs on a plateau
    step: float = 0.0  # to which the margins are rounded, if that matters
    evidence: float = 0.0  # the log density of the margins, in units of their range
    slopes: list[float] = field(default_factory=list)  # see `Prior`
    curved: list[int] = field(default_factory=list)  # see `Structure`
    steep: list[int] = field(default_factory=list)
    spare: int = 0  # the runs that were left for judging the variance
    doubt: float = 1.0  # times the variance of the process, since it is only estimated

    @property
    def start(self) -> Start:
        """For the next fit."""
        structure = Structure(self.kernel, self.noisy, tuple(self.curved), tuple(self.steep))
        return Start(structure, Scales(self.lengths, self.slopes, self.nugget), self.searched_at)

    def model(self, x: Tensor, margins: Tensor) -> Kriging:
        if self.stand_ins:
            flat = plateau_sides(margins, self.step) != 0
            margins = margins.masked_scatter(flat, x.new_tensor(self.stand_ins))
        lengths = x.new_tensor(self.lengths)
        slopes = x.new_tensor(self.slopes) / math.sqrt(self.doubt) if self.slopes else None
        variance = self.variance * self.doubt
        prior = Prior(
            KERNELS[self.kernel], lengths, variance, self.nugget, self.degree, self.rough, slopes
        )
        if not self.step:
            return Kriging(prior, x, self.from_margin(margins))
        low, high = unrounded(margins, self.step)
        # By the map's slope, as an end may lie outside the map's range.
        stretch = self.margin_map.log_slope(margins).exp() / self.unit
        low, high = (self.from_margin(margins) + stretch * (end - margins) for end in (low, high))
        exact = replace(prior, nugget=NUGGET_PER_RUN * len(x) * float(prior.diagonal(x).mean()))
        return within(exact, x, low, high, float((high - low).median()) / 20)[1]

    def forecast(self, x: Tensor, margins: Tensor, new: Tensor, results: Tensor) -> Tensor:
        """Errors in standard deviations at `new` runs."""
        mean, std = self.model(x, margins).predict(new)
        if self.step:
            rounding = self.margin_map.log_slope(results).exp() * self.step / self.unit
            std = (std**2 + rounding**2 / 3).sqrt()
        errors = (self.from_margin(results) - mean) / std
        # A run on a plateau only says that the margin is at least so far.
        sides = plateau_sides(torch.cat([margins, results]), self.step)[len(margins) :]
        return errors.where(sides * errors >= 0, 0)

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        return (
            replace(self, step=0.0, stand_ins=self._kept_stand_ins)
            .model(x, margins)
            .leave_one_out()
        )

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        if not self.step:
            return super().diagnose(x, margins)
        y = self.from_margin(margins)  # rounding is allowed for, and so is no misfit
        return diagnose(y, *self.leave_one_out(x, margins), torch.zeros_like(y))

    @property
    def _kept_stand_ins(self) -> list[float]:
        return [] if self.step else self.stand_ins

    def widened(self, factor: float) -> Self:
        return replace(self, variance=self.variance * factor**2)

    def system(self, x: Tensor, margins: Tensor) -> System:
        return System([self.model(x, margins)])

    @property
    def label(self) -> str:
        return f"a plane and {self.kernel}" if self.slopes else self.kernel

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.margin_map(margins) / self.unit

    def to_margin(self, y: Tensor) -> Tensor:
        return self.margin_map.inverse(y * self.unit)

    @property
    def fallbacks(self) -> list[str]:
        used = {
            "constant_margin": not self.searched_at,
            "noise": self.noisy and not self.step,
            "rounded": self.step,
            "plateau": self.stand_ins,
        }
        return [name for name, needed in used.items() if needed]

    def to_data(self) -> dict[str, Any]:
        return asdict(self)  # with no "kind": it is the default

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "KrigingFit":
        return cls(**{**data, "margin_map": MarginMap(**data["margin_map"])})


def fit_kriging(
    x: Tensor,
    margins: Tensor,
    settings: ModelSettings = ModelSettings(),
    previous: KrigingFit | None = None,
) -> KrigingFit:
    """Fits margins (n,), none of them 0, at coordinates (n, d)."""
    if not settings.plain and (step := rounding_step(margins)):
        found = _fit(x, margins, settings, previous, step)
        scale = step * found.margin_map.log_slope(margins).exp().median() / found.unit
        errors = found.leave_one_out(x, margins)[0]
        if (
            errors.square().mean().sqrt() > EXACT * scale
            and math.sqrt(found.variance * found.doubt * found.nugget) < NOISIER * scale
        ):
            return found
    return _fit(x, margins, settings, previous, 0.0)


def _fit(
    x: Tensor, margins: Tensor, settings: ModelSettings, previous: KrigingFit | None, step: float
) -> KrigingFit:
    sides = plateau_sides(margins, step)
    flat, stand_ins = sides != 0, []
    if flat.any() and not settings.plain and (~flat).sum() >= settings.fewest_runs(x.shape[1]):
        known = x[~flat], margins[~flat]
        rest = _search(*known, [MarginMap()], settings, previous, len(x))
        limits = margins[flat] / rest.unit
        values = rest.unit * beyond_plateaus(rest.model(*known), x[flat], limits, sides[flat])
        margins, stand_ins = margins.masked_scatter(flat, values), values.tolist()
    maps = [MarginMap()] if settings.plain else candidate_maps(margins)
    found = _search(x, margins, maps, settings, previous, len(x))
    return replace(
        found,
        variance=found.variance * settings.variance_factor,
        doubt=1.0 if settings.plain else student_factor(found.spare),
        rough=not settings.plain,
        stand_ins=stand_ins,
        step=step,
    )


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
        return _uninformed(x, margins)
    best = search_scales(x, margins, maps, settings, previous.start if previous else None, runs)
    profile = best.profile
    return KrigingFit(
        kernel=best.structure.kernel,
        noisy=best.structure.noisy,
        degree=settings.degree,
        lengths=profile.lengths,
        variance=profile.variance,
        nugget=profile.nugget,
        margin_map=profile.margin_map,
        unit=profile.unit,
        searched_at=best.searched_at,
        evidence=-profile.loss - (len(x) - 1) / 2 * math.log(2 * math.pi * math.e),
        slopes=profile.slopes,
        curved=list(best.structure.curved),
        steep=list(best.structure.steep),
        spare=best.spare,
    )


def _uninformed(x: Tensor, margins: Tensor) -> KrigingFit:
    """Equal margins, or too few, would fit a variance of 0. Assume instead that away from the runs
    the margin varies by its own size."""
    return KrigingFit(
        kernel="matern32",
        noisy=False,
        degree=0,
        lengths=[1.0] * x.shape[1],
        variance=1.0,
        nugget=NUGGET_PER_RUN * len(x),
        margin_map=MarginMap(),
        unit=float(margins.abs().max()),
        searched_at=0,
        spare=len(x) - 1,
    )
