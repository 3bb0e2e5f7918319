"""What is stored with a bound, besides its figures.

A field of `Result` that has a namesake here is filled from it. So a new finding needs a field in
each, and the code that sets it. Every field has a default, which is what older databases give.
"""

from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache
from typing import Any, TypeVar

from agent.result import Audit, Design, Entry, FailurePoint, Figures, Mode, Result, Solution, Source

T = TypeVar("T")

# What the warnings and the report's checklist both take for too much.
LOOSE = 2  # upper bound over estimate; sampling alone gives about 1.1
SCATTERED = 5  # times that, for a random simulator: a level that is 10% higher is that much rarer
BLIND = 4  # `unsearched` over the bound; once the runs have searched, it is mostly under 2
PREDICTED = 0.9  # of the variance; under it, the surrogate's errors are a third of the spread
TOO_SURE = 2.0  # standard deviations; widening mends less, but so much shows a wrong model


@dataclass(frozen=True)
class Trade:
    values: dict[str, float]
    objective: float
    estimate: float


@dataclass(frozen=True)
class Details:
    verdict: str | None = None
    solution: Solution | None = None
    design: Design | None = None
    trade: list[Trade] = field(default_factory=list)  # designs beside that one
    binding: list[str] = field(default_factory=list)  # its constraints, and ends of its ranges
    years: float | None = None  # of its period, which the study file may have changed since
    events: float | None = None
    one_event: Figures | None = None
    versions: str | None = None  # of all that the digits depend on

    # How the bound was made.
    walkers: int | None = None
    path_estimates: list[float] = field(default_factory=list)
    by_rival: bool = False  # the bound and its paths are those of the less likely of two models
    std: float | None = None  # of the probability, under the posterior
    plug_in_estimate: float | None = None
    extrapolated: float = 0.0  # the share of the probability that no run has tested
    audit: Audit | None = None

    # The surrogate. With several comparisons, the worst of them.
    q2: float | None = None
    fallbacks: list[str] = field(default_factory=list)
    forecast_error: float | None = None
    widening: float | None = None
    sources: list[Source] = field(default_factory=list)  # see `about_sources`

    # What drives failure.
    modes: list[Mode] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    failure_points: list[FailurePoint] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)
    unexplained: int = 0  # failing runs
    unsearched: float | None = None
    seed_chance: float | None = None  # that one run fails, in the conditions that contribute most
    without_crashes: Figures | None = None
    stray_crashes: int = 0  # that were left out, as scattered at random

    def __or__(self, other: "Details") -> "Details":
        """With all that `other` has set. The fallbacks of both are kept."""
        fallbacks = list(dict.fromkeys(self.fallbacks + other.fallbacks))
        return replace(replace(self, **other._set()), fallbacks=fallbacks)

    def to_data(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name in self._set()}

    @staticmethod
    def from_data(data: dict[str, Any]) -> "Details":
        return from_data(Details, data) if data else Details()

    def for_result(self) -> dict[str, Any]:
        return {
            each.name: vars(self)[each.name] for each in fields(Result) if each.name in vars(self)
        }

    def _set(self) -> dict[str, Any]:
        defaults = vars(Details())
        return {name: value for name, value in vars(self).items() if value != defaults[name]}


def from_data(kind: type[T], data: dict[str, Any]) -> T:
    """A dataclass, with those inside it, from the JSON that `asdict` gave."""
    found: T = _adapter(kind).validate_python(data)  # type: ignore[arg-type]
    return found


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter  # slow to import, and `agent --help` has no use for it

    return TypeAdapter(kind)
