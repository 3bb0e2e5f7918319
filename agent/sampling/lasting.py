"""Failure at any of many events, while some inputs keep their values throughout.

Given those, each event fails with its own probability p, and the period with 1 - (1 - p)^n. So many
events are drawn for each draw of the lasting inputs, and weighted by the ratio of the two. That
ratio falls as p rises. A sample path that fails more than the mean does is thus counted too high,
and one that fails less too low, which keeps both bounds safe.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import torch
from scipy.special import ndtri
from torch import Generator, Tensor

from agent import progress
from agent.problem.law import InputLaw
from agent.sampling.importance import Mixture, mixture_at
from agent.surrogate.system import System

CENTRES = 48  # of the mixture that the draws come from
INWARDS = (1.0, 0.7, 0.4, 0.1)  # times the lasting inputs at which one event most likely fails
AT_MEDIANS = 0.1  # times as many centres are added at the medians, so that no weight is large
PILOT = 192  # draws of the lasting inputs that place the centres
EVENTS = 64  # drawn for each draw of the lasting inputs

Failing = Callable[[Tensor], Tensor]  # the chance at scores (k, d)


@dataclass(frozen=True)
class Nested:
    law: InputLaw
    centres: Tensor  # (j, d)

    @classmethod
    def aimed(
        cls, system: System, law: InputLaw, u: Tensor, failing: Failing, generator: Generator
    ) -> Self:
        """From scores at which one event fails. Over a period, a rarer event is likely to come, and
        the lasting inputs then need not be so unlucky."""
        lasts, centres = _lasts(law), mixture_at(system, law, u).centres
        events = centres * ~lasts
        usual = -float(ndtri(min(1 / law.period.events, 0.5))) + 0.3
        rarer = events * (usual / events.norm(dim=1, keepdim=True).clamp(min=1e-9)).clamp(min=1)
        first = cls(law, torch.cat([centres, *(rarer + k * centres * lasts for k in INWARDS)]))
        u, weights = first.draw(PILOT, failing, generator)
        if not (odds := weights * failing(u)).any():
            return first
        picked = u[torch.multinomial(odds / odds.max(), CENTRES, True, generator=generator)]
        shuffled = torch.randperm(len(first.centres), generator=generator, device=u.device)
        kept = first.centres[shuffled[: CENTRES // 2]]
        return cls(law, torch.cat([mixture_at(system, law, picked).centres, kept]))

    def draw(self, count: int, failing: Failing, generator: Generator) -> tuple[Tensor, Tensor]:
        """Scores and weights, whose sum over the failing ones is the period's probability."""
        progress.reached()
        lasts, medians = _lasts(self.law), math.ceil(AT_MEDIANS * len(self.centres))
        centres = torch.nn.functional.pad(self.centres, (0, 0, 0, medians))
        outer, inner = Mixture(centres[:, lasts]), Mixture(centres[:, ~lasts])
        kept, anew = outer.draw(count, generator), inner.draw(count * EVENTS, generator)
        u = centres.new_empty(count * EVENTS, len(lasts))
        u[:, lasts], u[:, ~lasts] = kept.repeat_interleave(EVENTS, 0), anew
        weights = 1 / (EVENTS * inner.density(anew)).view(count, EVENTS)
        halves = 2 * (weights * failing(u).view(count, EVENTS)).view(count, 2, -1).sum(2)
        ratios = _ratios(halves, self.law.period.events) / (count * outer.density(kept))
        return u, (weights * ratios[:, None]).flatten()


def _lasts(law: InputLaw) -> Tensor:
    return torch.tensor([name in law.period.lasting for name in law.marginals], device=law.device)


def _ratios(halves: Tensor, events: float) -> Tensor:
    """From two estimates of each p. Their errors would lower the period's probability, since that
    is concave in p, and the jackknife makes up for it."""

    def of_period(p: Tensor) -> Tensor:
        return -(events * (-p.clamp(max=1 - 1e-12)).log1p()).expm1()

    p = halves.mean(1)
    whole = 2 * of_period(p) - of_period(halves).mean(1)
    return torch.where(p * events > 1e-9, whole / p, events)
