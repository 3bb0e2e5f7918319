"""Which of how many path estimates is a bound (Perrin, section 2.1)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from agent.errors import InputError

MOST_PATHS = 2000


@dataclass(frozen=True)
class OrderStatistic:
    """The `rank`-th smallest of `paths` estimates exceeds the 1 - alpha posterior quantile with
    probability 1 - beta, if each is above its own path's probability at least half the time."""

    paths: int
    rank: int
    alpha: float
    beta: float

    @property
    def confidence(self) -> float:
        """The overall level: equation 11, averaged over alpha."""
        return max(0.0, 1 - 2 * (self.paths - self.rank + 1) / (self.paths + 1))

    def among_more(self, times: int) -> "OrderStatistic":
        """With no more risk of either kind. The largest of a few is now and then very large."""
        times = min(times, (MOST_PATHS + 1) // (self.paths + 1))
        if times <= 1:
            return self
        paths = times * (self.paths + 1) - 1
        rank = max(times * self.rank, for_risks(self.alpha, self.beta, paths).rank)
        return OrderStatistic(paths, rank, self.alpha, self.beta)


def for_risks(alpha: float, beta: float, paths: int | None = None) -> OrderStatistic:
    """The lowest rank that satisfies equation 11, among as few paths as possible by default."""
    asked = f"alpha = {alpha:g} and beta = {beta:g}"
    return OrderStatistic(*lowest_rank(alpha / 2, beta, paths, asked), alpha, beta)


def lowest_rank(high: float, risk: float, paths: int | None, asked: str) -> tuple[int, int]:
    """Paths, and the lowest rank that is high but for `risk`, if each is so with chance `high`."""
    paths = _enough(paths, math.ceil(math.log(risk) / math.log1p(-high)), asked)
    risks = 1 - bdtr(np.arange(paths), paths, 1 - high)
    return paths, min(paths, int((risks > risk).sum()) + 1)


def for_confidence(confidence: float, alpha: float, paths: int | None = None) -> OrderStatistic:
    """The lowest rank with this overall level, and the beta that it achieves for `alpha`."""
    share = (1 - confidence) / 2 * (1 + 1e-12)  # so that 0.9 takes 19 paths, not 20
    paths = _enough(paths, math.ceil(1 / share) - 1, f"confidence = {confidence:g}")
    above = math.floor(share * (paths + 1))
    beta = float(bdtr(above - 1, paths, alpha / 2))
    return OrderStatistic(paths, paths + 1 - above, alpha, beta)


def _enough(paths: int | None, fewest: int, asked: str) -> int:
    if fewest > max(MOST_PATHS, paths or 0):
        raise InputError(
            f"{asked} would take {fewest} paths, and the limit is {MOST_PATHS}. Allow more risk."
        )
    if paths is not None and paths < fewest:
        raise InputError(f"for {asked}, paths must be at least {fewest}, got {paths}.")
    return paths or fewest
