"""Whether the runs look like a draw from the fitted process (Auffray et al., equation 4.1)."""

from dataclasses import dataclass

from scipy.special import bdtrc, ndtr

from agent.surrogate.posterior import Posterior

OUTLIER = 3.0  # standard deviations
SIGNIFICANCE = 1e-3


@dataclass(frozen=True)
class LeaveOneOut:
    runs: int
    outliers: int  # runs that the others predict badly, for the certainty that they claim
    q2: float | None  # the share of the variance that they predict; None if there is none

    @property
    def rejected(self) -> bool:
        """More outliers than chance explains."""
        return bool(bdtrc(self.outliers - 1, self.runs, 2 * ndtr(-OUTLIER)) < SIGNIFICANCE)


def leave_one_out(posterior: Posterior) -> LeaveOneOut:
    errors, std = posterior.leave_one_out()
    variance = float(posterior.y.var(correction=0))
    q2 = 1 - float(errors.square().mean()) / variance if variance > 1e-20 else None
    return LeaveOneOut(len(errors), int((errors.abs() > OUTLIER * std).sum()), q2)
