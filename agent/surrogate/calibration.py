"""By how much a model's standard deviations are multiplied, in all of its modes alike.

Leave-one-out flatters a fit, whose length scales were chosen to suit those very runs. Forecasts,
each made before its run was known, cannot be flattered. If they have been too sure, the model is
widened to match.
"""

import math
from dataclasses import dataclass

from scipy.special import chdtri
from torch import Tensor

from agent.surrogate.settings import ModelSettings

KEPT = 60  # forecasts; older ones were made by what is by now another surrogate
FEWEST = 3  # for a score
# Standard deviations. One run that finds something new must not widen all else without limit.
LARGEST = 5.0
# The same for a run that is safer than was foreseen, which does not threaten the bound.
SAFER = 2.0
# A few forecasts alone would widen every small study. So they start from this many, with the
# score that smooth problems have.
ASSUMED, USUAL = 5, 0.55
RISK = 0.1  # that the true ratio of errors to standard deviations is above the widening
NOTICED = 1.1  # a widening that is worth naming in the result
CERTAIN = 1e-6  # the doubt about a margin that is known to be constant


@dataclass(frozen=True)
class Forecasts:
    errors: tuple[float, ...] = ()  # in standard deviations, oldest first

    def then(self, errors: Tensor, runs: int) -> "Forecasts":
        """With more. Only those of the later half of the `runs` are kept."""
        new = errors.nan_to_num(-LARGEST).clamp(-LARGEST, SAFER).tolist()
        kept = min(KEPT, max(runs // 2, 10))
        return Forecasts((*self.errors, *(round(each, 3) for each in new))[-kept:])

    @property
    def score(self) -> float | None:
        """Their root mean square, which is 1 for an honest surrogate."""
        if len(self.errors) < FEWEST:
            return None
        return math.hypot(*self.errors) / math.sqrt(len(self.errors))

    @property
    def widening(self) -> float:
        """An upper confidence limit on the score, and never under 1."""
        squares = sum(each**2 for each in self.errors) + ASSUMED * USUAL**2
        return max(1.0, math.sqrt(squares / chdtri(len(self.errors) + ASSUMED, 1 - RISK)))


def doubt(forecasts: Forecasts, settings: ModelSettings, certain: bool = False) -> float:
    """The user's factor comes on top, so that raising it never lowers the measured part."""
    return CERTAIN if certain else forecasts.widening * math.sqrt(settings.variance_factor)


def sign_errors(z: Tensor, failed: Tensor) -> Tensor:
    """Of forecasts of signs, from the mean over the standard deviation: how sure each wrong one
    was."""
    return (-z).where(failed == (z > 0), 0)
