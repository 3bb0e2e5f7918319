"""The default fit: one smooth model and a model in pieces, judged by the runs as they come."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from torch import Tensor

from agent.surrogate.calibration import Forecasts
from agent.surrogate.diagnostics import Diagnostics
from agent.surrogate.fit import Fit
from agent.surrogate.gp.fit import KrigingFit, fit_kriging
from agent.surrogate.protocol import GaussianModel
from agent.surrogate.regimes.fit import PiecesFit
from agent.surrogate.regimes.partition import Labels, Partition
from agent.surrogate.regimes.piece import Judge
from agent.surrogate.regimes.search import evidence, search
from agent.surrogate.run_hashes import marks_of, replayed, seen_before
from agent.surrogate.settings import MANY_INPUTS, ModelSettings
from agent.surrogate.system import System

UNDECIDED = 3.0  # in log evidence: the loser still has a chance of 5%, which a 95% bound must cover
FORGOTTEN = 8.0  # pieces that are this far behind are not worth keeping up to date
SURPRISE = 3.0  # standard deviations by which a forecast must miss to start a search at once
GROWTH = 1.18  # otherwise, one starts when the design has grown by this factor
MOST_RUNS = 300  # a search costs the cube of the runs
NOTICED = 1.1  # a widening that is worth naming in the result


@dataclass(frozen=True)
class Contest(Fit):
    runs: str  # a mark for each, by which the next fit tells which runs are new
    smooth: KrigingFit
    smooth_forecasts: Forecasts = Forecasts()
    pieces: PiecesFit | None = None
    pieces_forecasts: Forecasts = Forecasts()
    lead: float = 0.0  # of the pieces, in log evidence
    searched_at: int = 0

    @property
    def in_pieces(self) -> bool:
        return self.pieces is not None and self.lead > 0

    @property
    def forecasts(self) -> Forecasts:
        return self.pieces_forecasts if self.in_pieces else self.smooth_forecasts

    @cached_property
    def winner(self) -> Fit:
        fit = self.pieces if self.pieces and self.in_pieces else self.smooth
        return fit.widened(self.forecasts.widening)

    @property
    def rival(self) -> Fit | None:
        close = self.pieces and abs(self.lead) < UNDECIDED
        return replace(self, lead=-self.lead) if close else None

    @property
    def label(self) -> str:
        return self.winner.label

    @property
    def fallbacks(self) -> list[str]:
        return self.winner.fallbacks + ["widened"] * (self.forecasts.widening > NOTICED)

    def system(self, x: Tensor, margins: Tensor) -> System:
        return self.winner.system(x, margins)

    def model(self, x: Tensor, margins: Tensor) -> GaussianModel:
        return self.winner.model(x, margins)

    def leave_one_out(self, x: Tensor, margins: Tensor) -> tuple[Tensor, Tensor]:
        return self.winner.leave_one_out(x, margins)

    def diagnose(self, x: Tensor, margins: Tensor) -> Diagnostics:
        return self.winner.diagnose(x, margins)

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.winner.from_margin(margins)

    def to_margin(self, y: Tensor) -> Tensor:
        return self.winner.to_margin(y)

    def to_data(self) -> dict[str, Any]:
        return {
            "kind": "contest",
            "runs": self.runs,
            "smooth": self.smooth.to_data(),
            "smooth_forecasts": list(self.smooth_forecasts.errors),
            "pieces": self.pieces and self.pieces.to_data(),
            "pieces_forecasts": list(self.pieces_forecasts.errors),
            "lead": self.lead,
            "searched_at": self.searched_at,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return cls(
            data["runs"],
            KrigingFit.from_data(data["smooth"]),
            Forecasts(tuple(data["smooth_forecasts"])),
            data["pieces"] and PiecesFit.from_data(data["pieces"]),
            Forecasts(tuple(data["pieces_forecasts"])),
            data["lead"],
            data["searched_at"],
        )


def hold_contest(
    x: Tensor, margins: Tensor, settings: ModelSettings, previous: Fit | None
) -> Contest:
    """Runs that no `previous` contest has seen, as after an import, are gone through in order."""
    marks, latest = marks_of(x), None
    if isinstance(previous, Contest) and (old := seen_before(x, previous.runs)) is not None:
        return previous if old.all() else _round(x, margins, marks, settings, previous, old)
    for count, old in replayed(x, settings):
        latest = _round(x[:count], margins[:count], marks[:count], settings, latest, old)
    assert latest
    return latest


def _round(
    x: Tensor,
    margins: Tensor,
    marks: list[str],
    settings: ModelSettings,
    last: Contest | None,
    old: Tensor,
) -> Contest:
    """Scores the `last` contest's forecasts of the runs that are not `old`, and then refits."""
    now = Contest("".join(marks), fit_kriging(x, margins, settings, last.smooth if last else None))
    surprised = False
    if last:
        given = x[old], margins[old], x[~old], margins[~old]
        errors = last.smooth.forecast(*given)
        now = replace(
            now,
            smooth_forecasts=last.smooth_forecasts.then(errors, len(x)),
            searched_at=last.searched_at,
        )
        if last.pieces:
            own = last.pieces.forecast(*given)
            now = replace(now, pieces_forecasts=last.pieces_forecasts.then(own, len(x)))
            errors = own if last.in_pieces else errors
        surprised = bool((errors.abs() > SURPRISE).any())
    feasible = x.shape[1] + 4 <= len(x) <= MOST_RUNS and x.shape[1] <= MANY_INPUTS
    thorough = feasible and (surprised or len(x) >= GROWTH * now.searched_at)
    before = last.pieces if last else None
    if not (settings.may_split and now.smooth.searched_at and (thorough or before)):
        return now
    known = np.full(len(x), -1)
    known[old.cpu().numpy()] = list(map(int, before.labels)) if before else 0
    pieces, lead = _split(x, margins, now.smooth, known, before, thorough, settings)
    same = pieces and before and len(pieces.shapes) == len(before.shapes)
    return replace(
        now,
        pieces=pieces,
        # What the forecasts of other pieces got wrong has now been mended.
        pieces_forecasts=now.pieces_forecasts if same else Forecasts(),
        lead=lead,
        searched_at=len(x) if thorough else now.searched_at,
    )


def _split(
    x: Tensor,
    margins: Tensor,
    smooth: KrigingFit,
    known: Labels,
    before: PiecesFit | None,
    thorough: bool,
    settings: ModelSettings,
) -> tuple[PiecesFit | None, float]:
    """The best pieces, and their lead."""
    unit = float(margins.max() - margins.min())
    judge = Judge(x, margins / unit, x.new_tensor(smooth.lengths), smooth.step / unit)
    if not (
        found := search(
            judge, known, before.switched if before else None, thorough, smooth.evidence
        )
    ):
        return None, 0.0
    lead = found[0] - max(smooth.evidence, evidence(judge, Partition(np.zeros_like(known))))
    if lead < -FORGOTTEN:
        return None, 0.0
    return PiecesFit.of(judge, found[1], unit, settings.variance_factor), lead
