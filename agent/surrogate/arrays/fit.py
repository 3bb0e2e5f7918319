"""Fitting the entries, and scoring their forecasts."""

import math
from dataclasses import dataclass
from typing import Self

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
from agent.surrogate.arrays.search import SharedKernel, choose_kernel, inexact
from agent.surrogate.arrays.trend import EXACT, Trend, choose_trend
from agent.surrogate.arrays.worst_entry import WorstEntry
from agent.surrogate.fit import Data, Fit, Prediction, Refit
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.normal import student_factor
from agent.surrogate.observations import Observations
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

GROWTH = 1.07  # of the design, after which the groups, the trend and the kernel are chosen again
CRITICAL = 32  # groups, those nearest to failing, that have a say in the trend and the kernel
ORDINARY = 200  # points from which a group's spread under the inputs' law is taken, to 5%


@dataclass(frozen=True)
class EntriesFit(Fit):
    kind = "entries"

    count: int
    leaders: list[int]
    trend: Trend
    shape: SharedKernel
    searched_at: int

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> "EntriesFit":
        x, table = runs.x, _table(runs)
        last = start.previous if isinstance(start.previous, EntriesFit) else None
        surprised = start.surprise >= settings.tuning.surprise * start.forecasts.widening
        if last and len(x) < GROWTH * last.searched_at and not surprised:
            return last
        leaders = choose_leaders(table)
        grouped = least_of(table, members(table, leaders))
        weights, critical = criticality(grouped).topk(min(CRITICAL, grouped.shape[1]))
        scaled = (grouped - grouped.mean(0)) / spreads(grouped)
        trend = choose_trend(x, scaled[:, critical])
        terms, shape = trend.basis(x)(x), SharedKernel.white(x.shape[1])
        if len(trend.terms) == 1 or inexact(scaled, terms).any():
            before = last.shape if last else None
            shape = choose_kernel(x, scaled[:, critical], weights, terms, before)
        return cls(table.shape[1], leaders, trend, shape, len(x))

    @property
    def label(self) -> str:
        groups = f" in {len(self.leaders)} groups" if self.leaders else ""
        return f"{self.count} margins{groups}, {self.shape.kernel}"

    def system(self, runs: Observations) -> System:
        """Each group is measured in its own spread, so that a search finds a steep one too."""
        x, table = runs.x, _table(runs)
        own = self._krige(x, least_of(table, members(table, self.leaders)))
        units = spreads(own.process.means(fixed_normals(ORDINARY, x.shape[1], x))).maximum(
            own.stds * EXACT
        )
        return System([WorstEntry(own.process, own.stds, own.shapes, units)])

    def model(self, system: System) -> WorstEntry:
        """In the margin's own units."""
        own = system.modes[0]
        return WorstEntry(own.process, own.stds, own.shapes, torch.ones_like(own.stds))

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        return self.model(system).leave_one_out()

    def entries(self, runs: Observations) -> Prediction:
        """With no groups, which is too slow for a search but tells the entries apart."""
        model = self._krige(runs.x, _table(runs))

        def predict(x: Tensor) -> tuple[Tensor, Tensor]:
            means, std = model.process.predict(x)
            return means, std * model.stds

        return predict

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        """Of the group that came nearest to failing.

        Groups that the trend gives exactly would only dilute the score, unless they miss.
        """
        grouped = least_of(_table(runs), members(_table(runs)[old], self.leaders))
        model, results = self._krige(runs.x[old], grouped[old]), grouped[~old]
        means, std = model.process.predict(runs.x[~old])
        errors, sizes = (results - means) / (std * model.stds), spreads(model.process.table)
        telling = ((results - means).abs() > EXACT * sizes) | (
            std * model.stds > 100 * EXACT * sizes
        )
        nearest = (results / sizes).where(telling, math.inf).argmin(1, keepdim=True)
        return errors.gather(1, nearest)[:, 0]

    def to_data(self) -> Data:
        return {
            "count": self.count,
            "leaders": self.leaders,
            "trend": {"terms": self.trend.terms, "directions": self.trend.directions},
            "kernel": self.shape.kernel,
            "lengths": self.shape.lengths,
            "nugget": self.shape.nugget,
            "searched_at": self.searched_at,
        }

    @classmethod
    def from_data(cls, data: Data) -> Self:
        trend = Trend(data["trend"]["terms"], data["trend"]["directions"])
        shape = SharedKernel(data["kernel"], data["lengths"], data["nugget"])
        return cls(data["count"], data["leaders"], trend, shape, data["searched_at"])

    def _krige(self, x: Tensor, table: Tensor) -> WorstEntry:
        kernel, lengths, nugget = self.shape
        prior = Prior(KERNELS[kernel], x.new_tensor(lengths), 1.0, nugget)
        kind = Regression if self.shape == SharedKernel.white(x.shape[1]) else Process
        process = kind(prior, self.trend.basis(x), x, table)
        # The floor is an error of its own, which leaves no column without a direction.
        floor = fixed_normals(1, len(x), x) * (EXACT * spreads(table)[:, None] / len(x) ** 0.5)
        residuals = process.residuals() + floor
        stds = residuals.norm(dim=1)
        factor = math.sqrt(student_factor(process.freedom))
        return WorstEntry(process, stds * factor, residuals / stds[:, None], torch.ones_like(stds))


def _table(runs: Observations) -> Tensor:
    assert runs.entries is not None, "only arrays are offered to this kind"
    return runs.entries
