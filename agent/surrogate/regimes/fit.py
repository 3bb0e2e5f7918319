"""A margin as the least of several pieces, ready to be bounded."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from agent.problem.failure.logic import Logic
from agent.surrogate.calibration import sign_errors
from agent.surrogate.fit import Data, Fit, Refit
from agent.surrogate.gp.fit import KrigingFit
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.gp.propagation import left_out, within_ranges
from agent.surrogate.normal import student_factor
from agent.surrogate.observations import Observations
from agent.surrogate.protocol import SurrogateModel
from agent.surrogate.ranges import as_ranges
from agent.surrogate.regimes.partition import Partition
from agent.surrogate.regimes.piece import Judge, PiecePrior
from agent.surrogate.regimes.search import log_likelihood, search
from agent.surrogate.regimes.worst_piece import WorstPiece
from agent.surrogate.regimes.zone import ZoneFit
from agent.surrogate.settings import MANY_INPUTS, ModelSettings
from agent.surrogate.system import Hidden, System

LEAST_BENT = 12  # the longest length scale of a jump's edge
CLEAR = 3  # times its worst misfit, by which all of a piece's runs must keep away from 0
HELD = 4  # standard deviations; a limit that a piece keeps by so many says nothing new


@dataclass(frozen=True)
class PiecesFit(Fit):
    kind = "pieces"

    shapes: list[PiecePrior]
    labels: str  # a digit for each run: the number of its piece
    switched: int | None
    zone: ZoneFit | None  # in which that piece counts
    unit: float
    step: float  # see `KrigingFit`
    clipped: bool
    log_likelihood: float = 0.0

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> Self | None:
        (count, dimension), smooth, tuning = runs.x.shape, start.others[0], settings.tuning
        assert isinstance(smooth, KrigingFit), "the search starts from its length scales"
        before = start.previous if isinstance(start.previous, PiecesFit) else None
        feasible = dimension + 4 <= count <= tuning.search_runs and dimension <= MANY_INPUTS
        if not (smooth.searched_at and ((thorough := feasible and start.thorough) or before)):
            return None
        known = np.full(count, -1)
        known[start.old.cpu().numpy()] = list(map(int, before.labels)) if before else 0
        unit, rival = float(runs.values.max() - runs.values.min()), smooth.log_likelihood
        ranges = as_ranges(runs, smooth.step, smooth.clipped)
        ranges = ranges.mapped(lambda y: y / unit, runs.x.new_tensor(1 / unit))
        judge = Judge(ranges, runs.x.new_tensor(smooth.lengths), smooth.step / unit)
        switched = before.switched if before else None
        if not (found := search(judge, known, switched, thorough, rival, tuning.jumps)):
            return None
        # Pieces have another prior, under which a single one may beat the smooth model too.
        lead = found[0] - max(rival, log_likelihood(judge, Partition(np.zeros_like(known))))
        if lead < -tuning.forgotten:
            return None
        shapes, zone = [], None
        for own, switches in found[1].pieces:
            shape = judge(own, switches).shape
            # The prior on the slope counts as two more runs.
            factor = student_factor(int(own.sum()) + 1) if tuning.student else 1
            shapes.append(replace(shape, variance=shape.variance * factor))
            if switches:
                signs = Observations.signs(runs.x, torch.as_tensor(own, device=runs.x.device))
                zone = ZoneFit.likeliest(signs, settings, LEAST_BENT)
        labels, switched = "".join(map(str, found[1].labels)), found[1].switched
        return cls(shapes, labels, switched, zone, unit, smooth.step, smooth.clipped, rival + lead)

    @property
    def label(self) -> str:
        return f"{len(self.shapes)} pieces" + ("" if self.switched is None else ", one past a jump")

    @property
    def fallbacks(self) -> list[str]:
        jump = self.switched is not None
        used = {
            "pieces": len(self.shapes) > 1 + jump,
            "jump": jump,
            "rounded": self.step,
            "plateau": self.clipped,
        }
        return [name for name, needed in used.items() if needed]

    def continues(self, previous: Fit) -> bool:
        """What the forecasts of other pieces got wrong has now been mended."""
        return isinstance(previous, PiecesFit) and len(previous.shapes) == len(self.shapes)

    def system(self, runs: Observations) -> System:
        count = len(self.shapes)
        models = [self._limited(runs, k, alone) for k, alone in enumerate(self._alone(runs))]
        cuts = tuple((k, count) if k == self.switched else (k,) for k in range(count))
        hidden = Hidden(0, count, self.switched, [each.margin_map for each in self.shapes])
        return System([*models, *self._zones(runs)], Logic(cuts), False, [hidden], runs.x)

    def model(self, system: System) -> WorstPiece:
        return WorstPiece(system)

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        """By the piece that foresaw each run best, on the side of any jump where it counts."""
        known, found = runs[old], []
        sides = [torch.div(*each.predict(runs.x[~old])) for each in self._zones(known)]
        for k, model in enumerate(self._alone(known)):
            new = self._ranges(runs, k)[~old]
            errors = new.errors(*model.predict(new.x))
            for z in sides:
                side = sign_errors(z, z.new_full(z.shape, k == self.switched).bool())
                errors = errors.where(errors.abs() > side.abs(), side)
            found.append(errors)
        errors = torch.stack(found)
        return errors.gather(0, errors.abs().argmin(0, keepdim=True))[0]

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        """Within each piece."""
        errors, std = torch.zeros_like(runs.values), torch.ones_like(runs.values)
        for k, model in enumerate(self._alone(runs)):
            own = self._labels(runs) == k
            if not (ranges := self._ranges(runs, k)[own]).sides.all():
                slopes = self._slopes(runs, k)[own]
                errors[own], std[own] = (each / slopes for each in left_out(model, ranges))
        return errors, std

    def residuals(self, runs: Observations, system: System) -> Tensor:
        found = []
        for shape, model in zip(self.shapes, self._alone(runs), strict=True):
            own = shape.margin_map.inverse(model.y)
            misses = shape.margin_map.inverse(model.mean(model.x)) - own
            # Scatter loosens the bound only in a piece that comes near the threshold.
            found.append(misses * (own.abs().min() < CLEAR * misses.abs().max()) * (not self.step))
        return torch.cat(found)

    def from_margin(self, margins: Tensor) -> Tensor:
        return margins / self.unit

    def to_margin(self, y: Tensor) -> Tensor:
        return y * self.unit

    def to_data(self) -> Data:
        pieces = [
            {
                "lengths": each.lengths,
                "variance": each.variance,
                "nugget": each.nugget,
                "transform": [each.margin_map.kind, each.margin_map.knee],
            }
            for each in self.shapes
        ]
        return {
            "pieces": pieces,
            "labels": self.labels,
            "switched": self.switched,
            "zone": self.zone and self.zone.to_data(),
            "unit": self.unit,
            "step": self.step,
            "clipped": self.clipped,
            "log_likelihood": self.log_likelihood,
        }

    @classmethod
    def from_data(cls, data: Data) -> Self:
        shapes = [
            PiecePrior(s["lengths"], s["variance"], s["nugget"], MarginMap(*s["transform"]))
            for s in data["pieces"]
        ]
        zone = data["zone"] and ZoneFit.from_data(data["zone"])
        rest = (data[key] for key in ("unit", "step", "clipped", "log_likelihood"))
        return cls(shapes, data["labels"], data["switched"], zone, *rest)

    def _labels(self, runs: Observations) -> Tensor:
        return torch.tensor(list(map(int, self.labels)), device=runs.x.device)

    def _zones(self, runs: Observations) -> list[SurrogateModel]:
        """That of the jump, if there is one."""
        if self.zone is None or self.switched is None:
            return []
        return self.zone.system(
            Observations.signs(runs.x, self._labels(runs) == self.switched)
        ).modes

    def _slopes(self, runs: Observations, k: int) -> Tensor:
        return self.shapes[k].margin_map.log_slope(self.from_margin(runs.values)).exp()

    def _ranges(self, runs: Observations, k: int) -> Observations:
        """Of all runs, as that piece sees them."""
        return as_ranges(runs, self.step, self.clipped).mapped(
            lambda y: self.shapes[k].margin_map(self.from_margin(y)),
            self._slopes(runs, k) / self.unit,
        )

    def _alone(self, runs: Observations) -> list[Kriging]:
        """Each piece, through the centres of its own runs: those on no plateau, if it has any."""
        found = []
        for k, shape in enumerate(self.shapes):
            own = self._ranges(runs, k)[self._labels(runs) == k]
            own = own if own.sides.all() else own[own.sides == 0]
            found.append(Kriging(shape.prior(runs.x), own.x, own.centres))
        return found

    def _limited(self, runs: Observations, k: int, alone: Kriging) -> Kriging:
        """Within the ranges of its own runs, and above the others' unless it lies past a jump."""
        ranges, own = self._ranges(runs, k), self._labels(runs) == k
        if ranges.sides[own].all():  # a constant
            return alone
        mean, std = alone.predict(runs.x)
        telling = (mean - HELD * std < ranges.low) & (k != self.switched)
        ranges = ranges.between(ranges.low, ranges.high.where(own, math.inf))
        return within_ranges(alone.prior, ranges[own | telling])
