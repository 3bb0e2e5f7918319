"""The models that compete for one margin. Each is scored on the new runs, and then refitted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from agent.surrogate.calibration import KEPT, NOTICED, Forecasts
from agent.surrogate.fit import Fit, Refit
from agent.surrogate.observations import Observations
from agent.surrogate.run_hashes import hashes_of, seen_before
from agent.surrogate.settings import ModelSettings

REPLAYED = 3  # steps in which runs that came with no forecasts are gone through

Kinds = Sequence[type[Fit]]


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    forecasts: Forecasts = Forecasts()

    @property
    def fallbacks(self) -> list[str]:
        return self.fit.fallbacks + ["widened"] * (self.forecasts.widening > NOTICED)


@dataclass(frozen=True)
class Selection:
    candidates: Sequence[Candidate] = ()  # in the order of their kinds
    runs: str = ""  # their hashes, by which the next selection tells which runs are new
    searched_at: int = 0  # the number of runs at the last costly search
    outdated: bool = False  # stored by an earlier release: it is refitted before it is used
    covariates: Mapping[str, int] = field(default_factory=dict)  # see `ModelSettings`

    @property
    def best(self) -> Candidate:
        return max(
            self.candidates, key=lambda each: (not each.fit.models_values, each.fit.log_likelihood)
        )

    def weighted(self, odds: float) -> list[tuple[float, Candidate]]:
        """The likeliest first, and then those that are less than `odds` times less likely."""
        if not self.best.fit.models_values:
            return [(1.0, self.best)]
        top = self.best.fit.log_likelihood
        found = [(math.exp(each.fit.log_likelihood - top), each) for each in self.candidates]
        found.sort(key=lambda each: -each[0])
        found[1:] = [each for each in found[1:] if each[0] * odds > 1]
        total = sum(weight for weight, _ in found)
        return [(weight / total, each) for weight, each in found]

    def of_kind(self, kind: type[Fit]) -> Candidate | None:
        return next((each for each in self.candidates if isinstance(each.fit, kind)), None)


def select(
    runs: Observations, kinds: Kinds, settings: ModelSettings, previous: Selection | None
) -> Selection:
    """Runs that no `previous` selection has seen, as after an import, are gone through in order."""
    if settings.plain:  # the papers score no forecasts
        return _refitted(runs, kinds, settings, previous or Selection(), runs.values.isfinite())
    if previous and [*previous.covariates] != [*settings.covariates]:
        previous = None
    if previous and previous.runs and any(map(previous.of_kind, kinds)):
        old = seen_before(_inputs(runs, settings), previous.runs)
        current = not previous.outdated and previous.covariates == settings.covariates
        if old is not None and old.all() and current:
            return previous
        if old is not None:
            return _refitted(runs, kinds, settings, previous, old)
    latest = Selection()
    for count, old in _replayed(runs, settings):
        latest = _refitted(runs[:count], kinds, settings, latest, old)
    return latest


def _refitted(
    runs: Observations, kinds: Kinds, settings: ModelSettings, last: Selection, old: Tensor
) -> Selection:
    scored, surprise, tuning = [], 0.0, settings.tuning
    for each in last.candidates:
        errors = runs.values[:0] if old.all() else each.fit.forecast(runs, old)
        if each is last.best and len(errors):
            surprise = float(errors.abs().nan_to_num(math.inf).max())
        kept = errors if tuning.widening else errors[:0]
        scored.append(Candidate(each.fit, each.forecasts.then(kept, len(runs))))
    thorough = surprise > tuning.surprise or len(runs) >= tuning.search_growth * last.searched_at
    found: list[Candidate] = []
    for kind in kinds:
        start = Refit(old, surprise=surprise, thorough=thorough, others=[e.fit for e in found])
        if before := Selection(scored).of_kind(kind):
            start = replace(start, previous=before.fit, forecasts=before.forecasts)
        if fit := kind.of(runs, settings, start):
            same = start.previous and fit.continues(start.previous)
            found.append(Candidate(fit, start.forecasts if same else Forecasts()))
    scores = [each.fit.log_likelihood for each in found if each.fit.models_values]
    least = max(scores, default=0) - tuning.forgotten
    # The others start from the first kind, so that one is kept in any case.
    found[1:] = [
        each for each in found[1:] if not each.fit.models_values or each.fit.log_likelihood >= least
    ]
    searched_at = len(runs) if thorough else last.searched_at
    hashes = "".join(hashes_of(_inputs(runs, settings)))
    return Selection(tuple(found), hashes, searched_at, covariates=settings.covariates)


def _inputs(runs: Observations, settings: ModelSettings) -> Tensor:
    """A run stays the same run when its covariates are learnt better."""
    return runs.x[:, : runs.x.shape[1] - len(settings.covariates)]


def _replayed(runs: Observations, settings: ModelSettings) -> Iterator[tuple[int, Tensor]]:
    """Ever more of the runs: how many, and which of them the step before had. A large design first
    stops where a search for pieces is still affordable, or it would lose those that it had."""
    count, dimension = runs.x.shape
    first = min(count, max(count // 2, count - KEPT, settings.fewest_runs(dimension) + 1))
    steps = np.linspace(first, count, REPLAYED + 1).astype(int).tolist()
    if settings.may_split and settings.fewest_runs(dimension) < settings.tuning.search_runs < count:
        steps.append(settings.tuning.search_runs)
    seen = 0
    for step in sorted(set(steps)):
        yield step, torch.arange(step, device=runs.x.device) < seen
        seen = step
