"""The default bound to expect from more runs.

Of the bound's height over the estimate, sampling takes a part that no run removes. The rest is the
surrogate's doubt, which falls with a power of the number of runs. `benchmarks/advice.py` tests it.
"""

from dataclasses import dataclass

FLOOR = 1.1  # bound over estimate, however many runs there are
POWER = 2.5
AVERAGING = 0.5  # the power for a random simulator, whose runs can only be averaged
MORE = (10, 20, 50)


@dataclass(frozen=True)
class Forecast:
    runs: int  # more
    upper_bound: float


@dataclass(frozen=True)
class Standing:
    """A study's figures from the surrogate, now."""

    runs: int
    estimate: float
    upper: float
    plug_in: float | None
    random: bool = False

    @property
    def likely(self) -> float:
        """Where the estimate will end up. Doubt raises it above what the mean alone gives."""
        return (self.estimate + min(self.plug_in or self.estimate, self.estimate)) / 2

    def after(self, more: int) -> Forecast:
        least = min(FLOOR * self.likely, self.upper)
        left = (self.runs / (self.runs + more)) ** (AVERAGING if self.random else POWER)
        return Forecast(more, least * (self.upper / least) ** left)

    def outlook(self, target: float) -> str:
        if self.upper <= target:
            return "met"
        if FLOOR * self.likely < target:
            return "needs_runs"
        return "too_close" if self.likely < FLOOR * target else "not_met"
