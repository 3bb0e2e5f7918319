"""A bound as it is stored: with its diagnostics, its warnings and its verdict."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version

from agent import progress
from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.bounds.methods import surrogate_bound
from agent.config.stop_rule import StopRule
from agent.details import Details
from agent.policy.case import Case, Fits
from agent.policy.explain import explain
from agent.policy.setup import BOUND
from agent.policy.sources.indicators import candidates
from agent.policy.tuned import tuning_text
from agent.policy.warnings.bound import cautions
from agent.result import Caution, Figures, Source
from agent.surrogate.diagnostics import Diagnostics
from storage.records import BoundRecord
from storage.states import BoundKind


def bound_of(case: Case, level: Level, walkers: int | None = None) -> Bound:
    """Where the runs do not decide between models, it allows for each."""
    generator, found = case.setup.generator(BOUND, len(case.evidence.points)), list[Bound]()
    for each in case.contenders:
        with progress.part(1 / (len(case.contenders) - len(found))):
            asked = level, generator, walkers, case.setup.tuning
            found.append(surrogate_bound(each.system, case.law, *asked))
    own, highest = found[0], max(found, key=lambda each: each.upper)
    own = replace(own, lower=own.lower and min(each.lower or 0.0 for each in found))
    if highest.upper == own.upper:
        return own
    details = own.details | Details(path_estimates=highest.details.path_estimates, by_rival=True)
    return replace(own, upper=highest.upper, details=details)


def bound_record(case: Case, kind: BoundKind, level: Level, walkers: int | None) -> BoundRecord:
    """A bound from the surrogate, with its diagnostics and, unless it is coarse, its drivers."""
    evidence = case.evidence
    with progress.part(0.45 if evidence.crashes else 0.85):
        bound = bound_of(case, level, walkers)
    with progress.part(0.25 if evidence.crashes else 1):
        details = Details() if kind == BoundKind.PROGRESS else explain(case)
    if evidence.crashes and kind != BoundKind.PROGRESS:
        bare = bound_of(case.without_crashes(), level, walkers)
        details |= Details(without_crashes=Figures(bare.estimate, bare.upper))
        # Only sampling can put it higher.
        bound = replace(bound, upper=max(bound.upper, bare.upper))
    if case.law.period.lasting and kind != BoundKind.PROGRESS:
        event = replace(case.posterior, law=case.law.of_one_event())
        once = bound_of(replace(case, posterior=event), level, walkers)
        details |= Details(one_event=Figures(once.estimate, once.upper))
    if _only_safe_signs(case):  # then all else that speaks for a lower figure is the prior
        bound = replace(bound, upper=max(bound.upper, details.unsearched or 0.0))
    walked = walkers and not case.law.period.lasting
    settled = level.method == "credible" or (level.method == "walks" and not walked)
    details |= about_fit(case.fits, case.posterior.diagnostics)
    details |= Details(stray_crashes=evidence.strays, sources=about_sources(case))
    warnings = cautions(case, replace(bound, details=details | bound.details), settled=settled)
    return to_record(kind, len(evidence.answered.points), level, bound, warnings, details)


def _only_safe_signs(case: Case) -> bool:
    margins = [each for k, each in enumerate(case.posterior.margins) if k not in case.setup.fixed]
    return all(not each.base.fit.models_values and each.values.min() > 0 for each in margins)


def about_fit(fits: Fits, checks: Sequence[Diagnostics]) -> Details:
    best = [each.best for each in fits]
    return Details(
        q2=min((each.q2 for each in checks if each.q2 is not None), default=None),
        forecast_error=max(filter(None, (each.forecasts.score for each in best)), default=None),
        widening=max((each.forecasts.widening for each in best), default=None),
        fallbacks=list(dict.fromkeys(name for each in best for name in each.fallbacks)),
    )


def about_sources(case: Case) -> list[Source]:
    """All indicators, and the other sources that are used. The database knows the rest."""
    used = {(each.source, each.left_out is None): each.runs for each in case.covariates}
    runs, names = len(case.evidence.answered.points), candidates(case.setup, case.evidence)
    others = [Source(name, "related", n, True) for (name, related), n in used.items() if related]
    return [*others, *(Source(name, "indicator", runs, (name, False) in used) for name in names)]


def with_verdict(rule: StopRule, bound: BoundRecord) -> BoundRecord:
    verdict = rule.verdict(bound.lower_bound, bound.upper_bound)
    return with_details(bound, Details(verdict=verdict))


def with_details(bound: BoundRecord, details: Details) -> BoundRecord:
    return replace(bound, details=bound.details | details.to_data())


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
        details=(details | bound.details | Details(versions=versions() + tuning_text())).to_data(),
    )
