"""A margin as the least of several pieces, ready to be bounded."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from agent.problem.logic import Logic
from agent.surrogate.diagnostics import Diagnostics, diagnose
from agent.surrogate.fit import Fit
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.normal import student_factor
from agent.surrogate.regimes.partition import Partition
from agent.surrogate.regimes.piece import Judge, PiecePrior, with_limits
from agent.surrogate.regimes.worst_piece import WorstPiece
from agent.surrogate.regimes.zone import crash_zone
from agent.surrogate.system import Hidden, System

# Signs cannot show a slight bend in a zone's edge, so the fit takes it for flat. On an ignition
# front in 11 inputs that put the estimate 20% too low.
LEAST_BENT, ZONE_DOUBT = 12, 1.3
CLEAR = 3  # times its worst misfit, by which all of a piece's runs must keep away from 0


@dataclass(frozen=True)
class PiecesFit(Fit):
    shapes: list[PiecePrior]
    labels: str  # a digit for each run: the number of its piece
    switched: int | None
    unit: float

    @classmethod
    def of(cls, judge: Judge, found: Partition, unit: float, factor: float) -> Self:
        """`factor` multiplies the variances."""
        shapes = []
        for own, switched in found.pieces:
            shape = judge(own, switched).shape
            # The prior on the slope counts as two more runs.
            variance = shape.variance * factor * student_factor(int(own.sum()) + 1)
            shapes.append(replace(shape, variance=variance))
        return cls(shapes, "".join(map(str, found.labels)), found.switched, unit)

    @property
    def label(self) -> str:
        return f"{len(self.shapes)} pieces" + ("" if self.switched is None else ", one past a jump")

    @property
    def fallbacks(self) -> list[str]:
        jump = self.switched is not None
        return ["pieces"] * (len(self.shapes) > 1 + jump) + ["jump"] * jump

    def system(self, x: Tensor, margins: Tensor) -> System:
        y, labels, count = self.from_margin(margins), self._labels(x), len(self.shapes)
        models = [
            own
            if k == self.switched
            else with_limits(own, x[labels != k], self.shapes[k].margin_map(y[labels != k]))
            for k, own in enumerate(self._alone(x, y))
        ]
        cuts = tuple((k, count) if k == self.switched else (k,) for k in range(count))
        if self.switched is not None:
            models.append(crash_zone(x, labels == self.switched, LEAST_BENT).widened(ZONE_DOUBT))
        return System(
            models,
            Logic(cuts),
            hidden=[Hidden(0, count, self.switched, [each.margin_map for each in self.shapes])],
            x=x,
        )

    def model(self, x: Tensor, margins: Tensor) -> WorstPiece:
        return WorstPiece(self.system(x, margins))

    def forecast(self, x: Tensor, margins: Tensor, new: Tensor, results: Tensor) -> Tensor:
        """Errors in standard deviations at `new` runs, by the piece that foresaw each best."""
        pairs = zip(self.shapes, self._alone(x, self.from_margin(margins)), strict=True)
        foreseen = [
            (s.margin_map(self.from_margin(results)), *model.predict(new)) for s, model in pairs
        ]
        errors = torch.stack([(y - mean) / std for y, mean, std in foreseen]).nan_to_num(torch.inf)
        return errors.gather(0, errors.abs().argmin(0, keepdim=True))[0]

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        """Within each piece. Nothing can predict a piece's only run, which is given no error."""
        errors, std, labels = torch.zeros_like(margins), torch.ones_like(margins), self._labels(x)
        for k, model in enumerate(self._alone(x, y := self.from_margin(margins))):
            if len(model.y) > 1:
                own, slopes = labels == k, self.shapes[k].margin_map.log_slope(y[labels == k]).exp()
                errors[own], std[own] = (each / slopes for each in model.leave_one_out())
        return errors, std

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        y = self.from_margin(margins)
        pairs = zip(self.shapes, self._alone(x, y), strict=True)
        residuals = []
        for shape, model in pairs:
            own = shape.margin_map.inverse(model.y)
            misses = shape.margin_map.inverse(model.mean(model.x)) - own
            # Scatter loosens the bound only in a piece that comes near the threshold.
            residuals.append(misses * (own.abs().min() < CLEAR * misses.abs().max()))
        return diagnose(y, *self.leave_one_out(x, margins), torch.cat(residuals))

    def from_margin(self, margins: Tensor) -> Tensor:
        return margins / self.unit

    def to_margin(self, y: Tensor) -> Tensor:
        return y * self.unit

    def widened(self, factor: float) -> Self:
        return replace(
            self, shapes=[replace(s, variance=s.variance * factor**2) for s in self.shapes]
        )

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        shapes = [
            PiecePrior(**s | {"margin_map": MarginMap(**s["margin_map"])}) for s in data["shapes"]
        ]
        return cls(**{**data, "shapes": shapes})

    def _labels(self, x: Tensor) -> Tensor:
        return torch.tensor(list(map(int, self.labels)), device=x.device)

    def _alone(self, x: Tensor, y: Tensor) -> list[Kriging]:
        """Each piece, from its own runs."""
        labels = self._labels(x)
        return [
            Kriging(s.prior(x), x[labels == k], s.margin_map(y[labels == k]))
            for k, s in enumerate(self.shapes)
        ]
