"""Whether the runs look like a draw from the fitted process."""

from dataclasses import dataclass

from scipy.special import bdtrc, ndtr
from torch import Tensor

OUTLIER = 3.0  # standard deviations (Auffray et al., equation 4.1)
SIGNIFICANCE = 1e-3  # the check runs at every step, so false alarms must be rare
NOISY = 0.002  # of the runs' spread: about 0.01 in the reliability index, or 4% in probability


@dataclass(frozen=True)
class Diagnostics:
    runs: int
    outliers: int  # runs that the others predict badly, for the certainty that they claim
    q2: float | None  # the share of the variance that they predict; None if there is none
    misfit: float  # how far the mean passes from the runs, over their standard deviation
    of_values: bool = True  # or only of their signs, and then there is no `q2`
    chance: float = 1.0  # of a random simulator: that its scatter would fit its law as badly

    @property
    def rejected(self) -> bool:
        """More outliers, or a worse fit, than chance explains."""
        as_many = bdtrc(self.outliers - 1, self.runs, 2 * ndtr(-OUTLIER))
        return bool(min(as_many, self.chance) < SIGNIFICANCE)

    @property
    def noisy(self) -> bool:
        return self.misfit > NOISY


def diagnose_signs(errors: Tensor, std: Tensor) -> Diagnostics:
    return Diagnostics(len(errors), int((errors.abs() > OUTLIER * std).sum()), None, 0.0, False)


def diagnose(y: Tensor, errors: Tensor, std: Tensor, residuals: Tensor) -> Diagnostics:
    """From the runs, their `errors` when each is left out, and their `residuals` when none is."""
    outliers = int((errors.abs() > OUTLIER * std).sum())
    variance = float(y.var(correction=0))
    if variance < 1e-20:
        return Diagnostics(len(y), outliers, None, 0.0)
    unexplained, misfit = (float(each.square().mean()) / variance for each in (errors, residuals))
    return Diagnostics(len(y), outliers, 1 - unexplained, misfit**0.5)
