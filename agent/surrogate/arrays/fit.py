"""Fitting the entries, scoring their forecasts, and widening by those."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import torch
from torch import Tensor

from agent.surrogate.arrays.groups import (
    choose_leaders,
    criticality,
    fixed_normals,
    least_of,
    members,
    spreads,
)
from agent.surrogate.arrays.process import Process, Regression
from agent.surrogate.arrays.search import Correlation, choose_correlation, inexact
from agent.surrogate.arrays.trend import EXACT, Trend, choose_trend
from agent.surrogate.arrays.worst_entry import WorstEntry
from agent.surrogate.calibration import Forecasts
from agent.surrogate.diagnostics import Diagnostics, diagnose
from agent.surrogate.fit import Fit
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.normal import student_factor
from agent.surrogate.selection import NOTICED, SURPRISE
from agent.surrogate.system import System

GROWTH = 1.07  # of the design, after which the groups, the trend and the kernel are chosen again
CRITICAL = 32  # groups, those nearest to failing, that have a say in the trend and the kernel
ORDINARY = 200  # points from which a group's spread under the inputs' law is taken, to 5%


@dataclass(frozen=True)
class EntriesFit(Fit):
    runs: str  # a mark for each, as in a `Contest`
    entries: int
    leaders: list[int]
    trend: Trend
    shape: Correlation
    searched_at: int
    variance_factor: float
    scored: Forecasts = Forecasts()
    # Coordinates and the table of all entries. They come from the runs, and so are not stored.
    data: tuple[Tensor, Tensor] | None = field(default=None, compare=False, repr=False)

    @property
    def label(self) -> str:
        groups = f" in {len(self.leaders)} groups" if self.leaders else ""
        return f"{self.entries} margins{groups}, {self.shape.kernel}"

    @property
    def forecasts(self) -> Forecasts:
        return self.scored

    @property
    def fallbacks(self) -> list[str]:
        return ["widened"] * (self.scored.widening > NOTICED)

    def model(self, x: Tensor, margins: Tensor) -> WorstEntry:
        return self._least.widened(self.scored.widening)

    def system(self, x: Tensor, margins: Tensor) -> System:
        """Each group is measured in its own spread, so that a search finds a steep one too."""
        own = self.model(x, margins)
        units = spreads(own.process.means(fixed_normals(ORDINARY, x.shape[1], x))).maximum(
            own.stds * EXACT
        )
        return System([WorstEntry(own.process, own.stds, own.shapes, units)])

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        return self.model(x, margins).leave_one_out()

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        model = self.model(x, margins)
        return diagnose(model.y, *model.leave_one_out(), model.mean(x) - model.y)

    def each_entry(self) -> WorstEntry:
        """With no groups, which is too slow for a search but tells the entries apart."""
        assert self.data, "a stored fit is fitted again before it is used"
        return self._krige(*self.data).widened(self.scored.widening)

    def predict_entries(self, x: Tensor) -> tuple[Tensor, Tensor]:
        model = self.each_entry()
        means, std = model.process.predict(x)
        return means, std * model.stds

    def forecast(self, new: Tensor, table: Tensor) -> Tensor:
        """Errors in standard deviations at `new` runs, of the group that came nearest to failing.

        Groups that the trend gives exactly would only dilute the score, unless they miss.
        """
        model, results = self._least, least_of(table, self._groups)
        means, std = model.process.predict(new)
        errors, sizes = (results - means) / (std * model.stds), spreads(model.process.table)
        telling = ((results - means).abs() > EXACT * sizes) | (
            std * model.stds > 100 * EXACT * sizes
        )
        nearest = (results / sizes).where(telling, math.inf).argmin(1, keepdim=True)
        return errors.gather(1, nearest)[:, 0]

    def to_data(self) -> dict[str, Any]:
        plain = asdict(replace(self, data=None)) | {"shape": list(self.shape)}
        del plain["data"]
        return plain | {"kind": "entries", "scored": list(self.scored.errors)}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        parsed: dict[str, Any] = {
            "trend": Trend(**data["trend"]),
            "shape": Correlation(*data["shape"]),
            "scored": Forecasts(tuple(data["scored"])),
        }
        return cls(**{name: each for name, each in data.items() if name != "kind"} | parsed)

    @cached_property
    def _groups(self) -> Tensor:
        assert self.data, "a stored fit is fitted again before it is used"
        return members(self.data[1], self.leaders)

    @cached_property
    def _least(self) -> WorstEntry:
        """In the margin's own units, and not widened."""
        assert self.data, "a stored fit is fitted again before it is used"
        return self._krige(self.data[0], least_of(self.data[1], self._groups))

    def _krige(self, x: Tensor, table: Tensor) -> WorstEntry:
        kernel, lengths, nugget = self.shape
        prior = Prior(KERNELS[kernel], x.new_tensor(lengths), 1.0, nugget)
        kind = Regression if self.shape == Correlation.white(x.shape[1]) else Process
        process = kind(prior, self.trend.basis(x), x, table)
        # The floor is an error of its own, which leaves no column without a direction.
        floor = fixed_normals(1, len(x), x) * (EXACT * spreads(table)[:, None] / len(x) ** 0.5)
        residuals = process.residuals() + floor
        stds = residuals.norm(dim=1)
        factor = math.sqrt(self.variance_factor * student_factor(process.freedom))
        return WorstEntry(process, stds * factor, residuals / stds[:, None], torch.ones_like(stds))


def refit(
    x: Tensor,
    table: Tensor,
    runs: str,
    variance_factor: float,
    last: EntriesFit | None,
    old: Tensor,
) -> EntriesFit:
    """Scores the `last` fit's forecasts of the runs that are not `old`, and takes those in."""
    scored = Forecasts()
    if last:
        known = replace(last, data=(x[old], table[old]))
        errors = known.forecast(x[~old], table[~old])
        scored = last.scored.then(errors, len(x))
        if len(x) < GROWTH * last.searched_at and errors.abs().max() < SURPRISE * scored.widening:
            return replace(last, runs=runs, scored=scored, data=(x, table))
    leaders = choose_leaders(table)
    grouped = least_of(table, members(table, leaders))
    weights, critical = criticality(grouped).topk(min(CRITICAL, grouped.shape[1]))
    scaled = (grouped - grouped.mean(0)) / spreads(grouped)
    trend = choose_trend(x, scaled[:, critical])
    terms, shape = trend.basis(x)(x), Correlation.white(x.shape[1])
    if len(trend.terms) == 1 or inexact(scaled, terms).any():
        shape = choose_correlation(
            x, scaled[:, critical], weights, terms, last.shape if last else None
        )
    entries = table.shape[1]
    return EntriesFit(
        runs, entries, leaders, trend, shape, len(x), variance_factor, scored, (x, table)
    )
