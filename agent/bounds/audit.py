"""Bounds from real runs at independent random points (Auffray et al., section 3, and equation 1.4).

The points are drawn from a region {mean < kappa sd} that the surrogate thinks holds all failure.
Inside it the bound is an exact binomial one; only what lies outside rests on the surrogate. Plain
Monte Carlo is the case in which the region is everything.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import brentq
from scipy.special import betainccinv, betaincinv
from torch import Generator, Tensor

from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.details import Details
from agent.errors import InputError
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.result import Audit
from agent.sampling.integrals import Estimate, populations
from agent.sampling.population import Population
from agent.surrogate.system import System

MOST_DRAWS = 100_000_000  # from the inputs, to find points in the region by rejection
HITS = 4000  # enough to measure the region's probability to 1.6%
KAPPAS = np.arange(0, 8.01, 0.1)  # tried; beyond 8, a point fails with a chance under 1e-15
MEASURING = 0.2  # the share of each risk that is for the sampling errors of the integrals


@dataclass(frozen=True)
class AuditRegion:
    kappa: float
    hits: int  # of `draws` from the inputs fell into it
    draws: int
    outside: Estimate  # the expected probability of failure outside it: the paper's c


def smallest_region(runs: int) -> float:
    """The least probability at which rejection finds points for so many runs, with some spare."""
    return 2 * max(runs, 50) / MOST_DRAWS


def sample_region(
    systems: Sequence[System], law: InputLaw, runs: int, level: Level, generator: Generator
) -> tuple[AuditRegion, Tensor]:
    """The region that should give the lowest bound, and independent scores in it, (runs, d).

    With rival surrogates, it holds what any of them suspects.
    """
    kappa, probability = _tune(systems, law, runs, level, generator)
    advice = "Use fewer audit runs, or rely" if probability > smallest_region(1) else "Rely"
    too_small = InputError(
        f"the region to audit has a probability of about {probability:.1g}, and {runs} independent "
        f"points can be drawn only from one above {smallest_region(runs):.1g}. No audit run was "
        f"made. {advice} on the surrogate's bound."
    )
    if probability < smallest_region(runs):
        raise too_small
    draws = min(MOST_DRAWS, math.ceil(max(HITS, 2 * runs) / probability))
    found, hits = [], 0
    for start in range(0, draws, 1 << 15):
        u = law.sample((min(1 << 15, draws - start),), generator)
        inside = u[_safety(systems, law.coordinates(u)) < kappa]
        if hits < runs:
            found.append(inside)
        hits += len(inside)
    if hits < runs:
        raise too_small
    # Fresh populations, or tuning would have favoured a kappa at which these happen to be low.
    searches = [populations(one, law, generator, wide) for one in systems for wide in (False, True)]
    estimates = [Estimate.of([_outside(systems, one, kappa) for one in each]) for each in searches]
    outside = max(estimates, key=lambda each: each.value)  # any search can miss a region
    return AuditRegion(kappa, hits, draws, outside), torch.cat(found)[:runs]


def audit_bound(region: AuditRegion | None, failures: int, runs: int, level: Level) -> Bound:
    """Proposition 3.3, or with no region equation 1.4."""

    def parts(alpha: float, beta: float) -> tuple[float, float]:
        if region is None:
            return binomial_upper(failures, runs, alpha), 0.0
        size = binomial_upper(region.hits, region.draws, MEASURING * alpha)
        inside = size * binomial_upper(failures, runs, (1 - MEASURING) * alpha)
        return inside, region.outside.upper(MEASURING * beta) / ((1 - MEASURING) * beta)

    # Section 4.2.2: the bound that equals its own risk.
    risks = 1 if region is None else 2
    log_risk = brentq(
        lambda t: min(1, sum(parts(*[math.exp(t) / risks] * 2))) - math.exp(t), -69, 0
    )
    inside, outside = parts(level.alpha, level.beta or 0.0)
    size, estimate = 1.0, failures / runs
    lower = binomial_lower(failures, runs, level.alpha)
    if region:
        size = region.hits / region.draws
        estimate = size * estimate + region.outside.value
        lower = binomial_lower(failures, runs, (1 - MEASURING) * level.alpha)
        lower *= binomial_lower(region.hits, region.draws, MEASURING * level.alpha)
    audit = Audit(
        runs=runs,
        failures=failures,
        region_probability=size,
        kappa=region.kappa if region else None,
        from_runs=inside,
        from_surrogate=outside,
        self_consistent_bound=math.exp(log_risk),
        contradicts_surrogate=False,  # for the caller to judge, who knows the forecasts
    )
    return Bound(estimate, lower, min(1.0, inside + outside), details=Details(audit=audit))


def binomial_upper(events: float, trials: int, risk: float) -> float:
    """Clopper and Pearson's."""
    return float(betainccinv(events + 1, trials - events, risk)) if events < trials else 1.0


def binomial_lower(events: int, trials: int, risk: float) -> float:
    return float(betaincinv(events, trials - events + 1, risk)) if events else 0.0


def _safety(systems: Sequence[System], x: Tensor) -> Tensor:
    """By how many standard deviations the least sure of them takes each point to be safe."""
    return torch.stack([torch.div(*each.predict(x)) for each in systems]).amin(0)


def _outside(systems: Sequence[System], population: Population, kappa: float) -> float:
    outside = _safety(systems, population.x) >= kappa
    return float(population.weights[outside] @ population.failing[outside])


def _by_kappa(systems: Sequence[System], population: Population) -> list[Array]:
    """The probability between each kappa and the next, and the failure that is expected there."""
    z = _safety(systems, population.x)
    within = torch.bucketize(z, z.new_tensor(KAPPAS), right=True).cpu().numpy()
    shares = (population.weights, population.weights * population.failing)
    sums = (np.bincount(within, each.cpu().numpy(), len(KAPPAS) + 1) for each in shares)
    return [each.astype(float) for each in sums]


def _tune(
    systems: Sequence[System], law: InputLaw, runs: int, level: Level, generator: Generator
) -> tuple[float, float]:
    """The kappa with the lowest expected bound, and roughly its region's probability."""
    sums = [
        [_by_kappa(systems, each) for each in populations(one, law, generator)] for one in systems
    ]
    masses, failures = np.mean(sums, axis=1).max(axis=0)
    sizes, inside = masses.cumsum()[:-1], failures.cumsum()[:-1]
    outside = failures[::-1].cumsum()[::-1][1:]
    expected = [
        size * binomial_upper(runs * share / max(size, 1e-300), runs, level.alpha)
        + rest / level.sampling_risk
        for size, share, rest in zip(sizes, inside, outside, strict=True)
    ]
    # A larger region that can be sampled is worth a somewhat higher bound.
    best = int(np.argmin(np.where(sizes < smallest_region(runs), 2, 1) * expected))
    return float(KAPPAS[best]), float(sizes[best])
