"""What a user may fix about the surrogate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb
from typing import NamedTuple, Protocol

from agent.surrogate.system import System
from agent.tuning import Tuning

# With more, no budget fits a length scale to each input or tells pieces apart, and a run is too far
# from any other likely point to settle its sign.
MANY_INPUTS = 40
SEVERAL_INPUTS = 5  # from which the first runs leave most directions unsearched
DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


class Inputs(Protocol):
    """What a fit may ask about the law of the inputs."""

    @property
    def tails(self) -> list[float]:
        """How many times as far as a normal input's each coordinate reaches, and at least 1."""

    def rough_bound(self, system: System) -> tuple[float, float]:
        """An estimate of its probability of failing, and a bound."""


class Leads(NamedTuple):
    """The covariates that each stand for a mode of one margin, up to a change of unknown size."""

    columns: Sequence[int] = ()
    explored: bool = False  # the first comes from runs of its own, which have searched for modes
    by_signs: bool = False  # and those found that the output jumps, runs away or lies flat


UNLED = Leads()


@dataclass(frozen=True)
class ModelSettings:
    kernel: str = "auto"
    trend: str = "auto"
    plain: bool = False  # one process on the raw margin, as in the papers
    variance_factor: float = 1.0
    tuning: Tuning = Tuning()  # no user's to set
    inputs: Inputs | None = None
    # The last coordinates: the name of each, and the number of runs that it has learnt from.
    covariates: Mapping[str, int] = field(default_factory=dict)
    leads: Leads = UNLED
    # Of a random simulator: the coordinates that are scores of its seed, and this margin's own.
    seeds: Sequence[int] = ()
    seed: int | None = None

    @property
    def kernels(self) -> list[tuple[str, bool]]:
        """To choose from: a kernel, and whether its nugget is fitted.

        A Gaussian kernel is too sure of itself to be chosen unasked.
        """
        kernel = "matern52" if self.kernel == "auto" else self.kernel
        if self.plain:
            return [(kernel, False)]
        rougher = (
            [("matern32", False)] if self.kernel == "auto" and self.tuning.rough_kernel else []
        )
        return [(kernel, False), *rougher, *[(kernel, True)] * self.tuning.noise]

    @property
    def may_split(self) -> bool:
        """Whether a margin may be taken as several pieces: not if its model is prescribed."""
        return not self.plain and self.kernel == self.trend == "auto"

    @property
    def degree(self) -> int:
        return DEGREES.get(self.trend, 0)

    def fewest_runs(self, dimension: int) -> int:
        """Two more than the trend has coefficients."""
        return comb(dimension + self.degree, self.degree) + 2
