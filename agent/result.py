"""A study's result, as the commands print it and Python returns it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

OUTSIDE = "for results from outside"  # what an external study is `waiting` for
# By the `stop_reason` of a study that has met its stop rule, how to get more runs.
STOPPED_EARLY = {
    "limit": "It stopped on a verdict, so a larger budget adds no run until its limit is changed "
    "or removed in the study file.",
    "tightness": "It stopped on stop.tightness, so a larger budget adds no run until that is "
    "lowered or removed in the study file.",
}

# How a result shows itself as "text" and as "html". The words are the report's, which lies above
# this module, so `agent.api` enters them.
VIEWS: dict[str, Callable[["Result"], str]] = {}


@dataclass(frozen=True)
class RunCounts:
    done: int
    crashed: int
    active: int
    budget: int


@dataclass(frozen=True)
class Caution:
    code: str
    message: str


@dataclass(frozen=True)
class Audit:
    runs: int
    failures: int
    region_probability: float
    kappa: float | None
    from_runs: float  # the part of the bound that real runs vouch for
    from_surrogate: float  # the rest, for failures outside the region
    self_consistent_bound: float
    contradicts_surrogate: bool


@dataclass(frozen=True)
class Mode:
    when: str  # a comparison, or "crash"
    share: float  # the probability that it holds, given that the system fails


@dataclass(frozen=True)
class Entry:
    name: str  # of an array output, as in "stress[3]"
    share: float  # the probability that it fails, given that the system does


@dataclass(frozen=True)
class FailurePoint:
    inputs: dict[str, Any]  # numbers, or words
    share: float  # of the probability, that lies around it
    reliability_index: float  # its distance from the medians, in standard normal scores


@dataclass(frozen=True)
class Figures:
    estimate: float
    upper_bound: float


@dataclass(frozen=True)
class Solution:
    variable: str
    estimate: float | None  # the value at which the estimate is `probability`
    safe: float | None  # the least cautious value whose upper bound meets it
    probability: float
    value: float  # at which the result's other figures apply: `safe`, if there is one
    safer: str  # "higher" or "lower": the way in which the probability falls


@dataclass(frozen=True)
class Source:
    name: str
    kind: str  # "indicator", "cheap" or "earlier"
    runs: int  # that gave an answer
    used: bool  # whether the bound leans on it


@dataclass(frozen=True)
class ReferencePeriod:
    years: float
    events: float
    estimate: float | None = None  # for one event
    upper_bound: float | None = None

    def return_period(self, probability: float) -> float | None:
        """In years, of a probability in this period. None if that is too near 0 or 1 to tell."""
        if not 0 < probability < 1 - 1e-9:
            return None
        return self.years / self.events / -math.expm1(math.log1p(-probability) / self.events)


@dataclass(frozen=True)
class Design:
    values: dict[str, float]
    objective: float
    safe: bool  # whether the upper bound there meets the target
    probability: float  # that target
    fixed: bool = False  # by a what-if, which then sought no better one


@dataclass(frozen=True)
class Result:
    """The probability of failure is about `estimate`, and below `upper_bound` with `confidence`.

    Read `warnings` before you use the figures: each has a `code`, and a `message` that says what
    to do. `str()` gives the conclusion as a sentence, and `to_dict()` gives plain data.

    Attributes:
        study, state, stop_reason: Its name, where it stands, and why it ended.
        error, waiting: Why the state is "error"; what holds an unfinished study up.
        runs: Counts of those `done`, `crashed` and `active`, and the `budget`.
        estimate, lower_bound, upper_bound: Of the failure probability. None until there are runs.
        bound_runs: The finished runs that those rest on.
        confidence: The chance, under the surrogate, that the truth is below `upper_bound`.
        method, alpha, beta: How the bound was made, and the risks left to the surrogate's doubt
            and to sampling. They are not FORM's sensitivity factors and reliability index.
        verdict, limits: "safe", "unsafe", "marginal" or "undecided", against these probabilities.
        reliability_index: Minus the normal quantile of `estimate`.
        plug_in_estimate: The probability that the surrogate's mean fails.
        q2: The share of the variance that the surrogate predicts of runs that are left out.
        forecast_error, widening: How far its forecasts missed, in its standard deviations, and
            what those were multiplied by.
        fallbacks: What the fit or the bound had to resort to, such as "pieces" or "jump".
        unsearched: How likely a flat-faced region of failure could be that no run has touched.
        modes: For each comparison, the share of the failures in which it holds.
        entries: For an array output, the entries that fail most, and their shares.
        failure_points: The design point of each region of failure.
        importance: Each input's part in failure. They add up to 1.
        without_crashes: The estimate and the bound without the zone where runs crash.
        audit: What an audit's runs showed, if there was one.
        solution: With `[solve]`, the `estimate` of its `variable`, and a `safe` value. Each is None
            if there is none in the range. The other figures are those at its `value`.
        design: With `[design]`, the `values` that were chosen, their `objective`, and whether they
            are `safe`. The other figures are those at that design.
        period: With `[period]`, its `years` and `events`, and the `estimate` and `upper_bound` for
            one event. Every other probability is then for the whole period.
        sources: The other outputs, cheap models and earlier runs that it could learn from.
        points, values: A sweep's result for each operating point, and that point's variables.
        shared: True for a sweep whose points share one surrogate, and one budget.
    """

    study: str
    state: str
    stop_reason: str | None
    runs: RunCounts
    estimate: float | None
    lower_bound: float | None
    upper_bound: float | None
    method: str
    alpha: float | None
    beta: float | None
    confidence: float | None
    verdict: str | None
    warnings: list[Caution]
    error: str | None
    plug_in_estimate: float | None
    q2: float | None
    fallbacks: list[str]
    audit: Audit | None
    limits: list[float] = field(default_factory=list)
    waiting: str | None = None
    reliability_index: float | None = None
    modes: list[Mode] = field(default_factory=list)
    failure_points: list[FailurePoint] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)
    without_crashes: Figures | None = None
    forecast_error: float | None = None
    widening: float | None = None
    unsearched: float | None = None
    bound_runs: int | None = None
    values: dict[str, float] | None = None
    points: "list[Result] | None" = None
    entries: list[Entry] = field(default_factory=list)
    solution: Solution | None = None
    shared: bool | None = None
    sources: list[Source] = field(default_factory=list)
    period: ReferencePeriod | None = None
    design: Design | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self, dict_factory=_as_json)

    def __str__(self) -> str:
        return VIEWS["text"](self)

    def _repr_html_(self) -> str:
        return VIEWS["html"](self)


def _as_json(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {
        key: v
        for key, v in items
        if v is not None
        or key not in ("values", "points", "solution", "shared", "period", "design")
    }
