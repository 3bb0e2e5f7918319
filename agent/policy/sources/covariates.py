"""A source's prediction as a coordinate: about the distance to its limit state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy.stats import rankdata
from torch import Tensor

from agent.policy.evidence.evidence import Evidence
from agent.policy.setup import Setup
from agent.problem.inputs.marginal import Array
from agent.problem.law import Point
from agent.surrogate.latent.prior import DISTANCE
from agent.surrogate.posterior import MarginPosterior
from agent.surrogate.protocol import GaussianModel

FAR = 10.0  # beyond this distance a covariate grows with the logarithm, as an output may run away
NEAREST = 12  # runs nearest to the limit state, at which a source's slope is measured
STEP = 0.1  # of each coordinate, for that slope
AGREES = 0.5  # the least `agreement` of a source that is used
FEWEST = 8  # runs that the agreement is measured on, at least
MOST = 6  # covariates from related models; each slows every prediction


@dataclass(frozen=True, eq=False)
class Covariate:
    source: str
    comparison: int
    runs: int  # that it has learnt from
    model: GaussianModel
    slope: float
    by_signs: bool = False
    # An indicator has the simulator's own runs. At each it takes the value that the others
    # predict, or it would seem to be as exact everywhere else.
    left_out: Tensor | None = None
    posterior: MarginPosterior | None = None  # of a related model whose errors are inherited
    points: Sequence[Point] = ()  # its runs

    @classmethod
    def of(cls, source: str, k: int, model: GaussianModel, x: Tensor, by_signs: bool) -> Self:
        """`x` are the source's runs."""
        near = x[model.mean(x).abs().argsort(stable=True)[:NEAREST], None]
        steps = STEP * torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
        slopes = (model.mean(near + steps) - model.mean(near - steps)).norm(dim=1) / (2 * STEP)
        return cls(source, k, len(x), model, float(slopes.median()) or 1.0, by_signs)

    @property
    def name(self) -> str:
        return f"{self.comparison} {'runs' if self.left_out is None else 'output'} {self.source}"

    def __call__(self, x: Tensor) -> Tensor:
        return self.scaled(self.model.mean(x)) if len(x) else x[:, 0]

    def scaled(self, means: Tensor) -> Tensor:
        """Near 0 at the medians, as other coordinates are."""
        distance = means / self.slope
        beyond = (distance.abs() - FAR).clamp(min=0).log1p().copysign(distance)
        return distance.clamp(-FAR, FAR) + beyond - DISTANCE[0]


def of_related_models(setup: Setup, evidence: Evidence) -> list[Covariate]:
    """Those that agree with the simulator's runs, in the order of the sources."""
    x = setup.law.with_covariates(()).locate(evidence.answered.points)
    found = {
        each: agreement(each(x).cpu().numpy(), evidence.answered.table[:, each.comparison])
        for each in _offered(setup)
    }
    best = sorted(found, key=lambda each: -found[each])[:MOST]
    return [each for each in found if each in best and found[each] >= AGREES]


def agreement(predicted: Array, margins: Array) -> float:
    """A rank correlation, over the most that the margins' ties allow. Runs crowd on the limit
    state, where any source ranks them badly, so it is over the half that it sets farthest apart.
    Until margins differ, nothing speaks against a source."""
    apart = np.abs(predicted - np.median(predicted)).argsort(kind="stable")
    kept = apart[-max(FEWEST, len(apart) // 2) :]
    own, theirs = (rankdata(each[kept]) - (len(kept) + 1) / 2 for each in (margins, predicted))
    if not (most := np.sort(own) @ np.sort(theirs)):
        return float(np.ptp(predicted) > 0)
    return float(own @ theirs / most)


def _offered(setup: Setup) -> Iterator[Covariate]:
    for source in setup.sources:
        for k, each in enumerate(source.margins()):
            if k not in setup.fixed and "constant_margin" not in each.base.fit.fallbacks:
                by_signs = each.system.only_signs
                found = Covariate.of(source.name, k, each.model, each.base.runs.x, by_signs)
                nested = setup.tuning.nested and not (by_signs or setup.law.seeds)
                yield replace(found, posterior=each, points=source.points) if nested else found
