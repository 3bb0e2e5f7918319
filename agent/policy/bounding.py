"""A bound as it is stored: with its diagnostics, its warnings and its verdict."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version

from agent import progress
from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.config.stop_rule import StopRule
from agent.details import Details
from agent.policy.evidence.evidence import Evidence
from agent.policy.explain import explain
from agent.policy.planner import Fits, Planner
from agent.policy.warnings.bound import cautions
from agent.result import Caution, Figures
from agent.surrogate.diagnostics import Diagnostics
from storage.records import BoundRecord
from storage.states import BoundKind


def bound_record(
    planner: Planner,
    evidence: Evidence,
    fitted: Fits,
    kind: BoundKind,
    level: Level,
    walkers: int | None,
) -> BoundRecord:
    """A bound from the surrogate, with its diagnostics and, unless it is coarse, its drivers."""
    with progress.part(0.45 if evidence.crashes else 0.85):
        bound = planner.bound(evidence, fitted, level, walkers)
    with progress.part(0.25 if evidence.crashes else 1):
        details = Details() if kind == BoundKind.PROGRESS else explain(planner, evidence, fitted)
    if evidence.crashes and kind != BoundKind.PROGRESS:
        bare = planner.bound(evidence.answered, fitted, level, walkers)
        details |= Details(without_crashes=Figures(bare.estimate, bare.upper))
        # Only sampling can put it higher.
        bound = replace(bound, upper=max(bound.upper, bare.upper))
    checks = planner.diagnose(evidence, fitted)
    settled = level.method == "credible" or (level.method == "walks" and not walkers)
    details |= about_fit(fitted, checks) | Details(stray_crashes=evidence.strays)
    warnings = cautions(
        planner, evidence, replace(bound, details=details | bound.details), checks, settled=settled
    )
    return to_record(kind, len(evidence.answered.points), level, bound, warnings, details)


def about_fit(fitted: Fits, checks: Sequence[Diagnostics]) -> Details:
    return Details(
        q2=min((each.q2 for each in checks if each.q2 is not None), default=None),
        forecast_error=max(filter(None, (each.forecasts.score for each in fitted)), default=None),
        widening=max((each.forecasts.widening for each in fitted), default=None),
        fallbacks=list(dict.fromkeys(name for each in fitted for name in each.fallbacks)),
    )


def with_verdict(rule: StopRule, bound: BoundRecord) -> BoundRecord:
    verdict = rule.verdict(bound.lower_bound, bound.upper_bound)
    return replace(bound, details=bound.details | Details(verdict=verdict).to_data())


def with_warning(bound: BoundRecord, warning: Caution) -> BoundRecord:
    return replace(bound, warnings=[*bound.warnings, asdict(warning)])


@cache
def versions() -> str:
    """Of all that a bound's digits depend on."""
    packages = [f"{name} {version(name)}" for name in ("tailbound", "torch", "numpy", "scipy")]
    return ", ".join([*packages, f"Python {platform.python_version()} on {platform.machine()}"])


def to_record(
    kind: BoundKind,
    done: int,
    level: Level,
    bound: Bound,
    warnings: Iterable[Caution],
    details: Details,
) -> BoundRecord:
    return BoundRecord(
        kind=kind,
        method=level.method,
        runs_done=done,
        estimate=bound.estimate,
        lower_bound=bound.lower,
        upper_bound=bound.upper,
        alpha=level.alpha,
        beta=level.beta,
        confidence=level.confidence,
        warnings=[asdict(each) for each in warnings],
        details=(details | bound.details | Details(versions=versions())).to_data(),
    )
