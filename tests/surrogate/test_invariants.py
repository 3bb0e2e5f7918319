"""What must not change a bound, and what may only raise it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import ndtr

from agent.bounds.level import level_for
from agent.bounds.rough import range_on
from agent.bounds.sampled_paths import _walked
from agent.policy.bounding import bound_of
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.sampling.population import populate
from agent.surrogate.calibration import Forecasts
from agent.surrogate.fitting import fit_margin
from agent.surrogate.observations import Observations
from agent.surrogate.selection import Candidate, Selection
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System
from agent.tuning import Tuning
from benchmarks.harness import law_of, setup_for
from benchmarks.problems import PLANE, STANDARD, Problem, normal
from benchmarks.timing.samplers import Exact
from tests.support import seeded, slow

MARGINS = {
    "smooth": lambda a, b: 3 - a + math.sin(b) / 2,
    "rounded": lambda a, b: round(3 - a + b / 5, 1) + 0.05,
    "plateau": lambda a, b: max(-0.01, 3 - a + math.sin(b) / 2),
    "pieces": lambda a, b: min(3 - a + 0.05 * b**2, 4 * (2.8 + b)),
    "jump": lambda a, b: 5 - a + 0.2 * b if a < 2.5 else -1 - a,
    "crash": lambda a, b: 9 - a + 0.2 * b if a < 2.5 else math.nan,
}
POINTS = np.random.default_rng(0).uniform(-4, 4, (45, 2))


def case_of(margin, points=POINTS, previous=None, inputs=PLANE, when="y < 0", **settings):
    problem = Problem("", inputs, None, 0, len(points), when=when)
    setup = setup_for(problem, 0, surrogate=ModelSettings(**settings))
    evidence = Evidence([setup.law.point(u) for u in points], [margin(*u) for u in points])
    return Case.fitted(setup, evidence, previous)


def form(case):
    return [[each for each in fit.best.fallbacks if each != "widened"] for fit in case.fits]


@pytest.mark.parametrize("name", [*map(slow, MARGINS)])
def test_a_higher_variance_factor_never_lowers_the_bound(name):
    """Each bound is sampled to about 3%, so two differ by 4% from that alone."""
    low, middle, high = (
        bound_of(case_of(MARGINS[name], variance_factor=factor), level_for()).upper
        for factor in (1, 4, 100)
    )
    assert middle > 0.88 * low
    assert high > 0.88 * middle
    assert name not in ("jump", "crash") or high > 2 * low


@pytest.mark.parametrize("name", MARGINS)
def test_a_fit_that_is_made_again_from_the_runs_keeps_its_form(name):
    case = None
    for count in range(15, 46, 3):
        case = case_of(MARGINS[name], POINTS[:count], case and case.fits)
    assert form(case_of(MARGINS[name])) == form(case)
    assert (name in form(case)[0]) == (name not in ("smooth", "crash"))


@pytest.mark.parametrize(("runs", "most"), [(120, 40), slow(400, 300)])
def test_so_does_that_of_more_runs_than_a_search_for_pieces_takes(runs, most):
    points = np.random.default_rng(1).uniform(-4, 4, (runs, 2))
    assert form(case_of(MARGINS["jump"], points, tuning=Tuning(search_runs=most))) == [["jump"]]


@pytest.mark.parametrize("name", MARGINS)
def test_units_and_the_order_of_the_inputs_do_not_matter(name):
    margin, units = MARGINS[name], [normal(2e11, 1e10), normal(-3e-7, 1e-9)]
    usual = case_of(margin)
    other = case_of(lambda b, a: 1e9 * margin(a, b), POINTS[:, ::-1], inputs=units)
    assert form(other) == form(usual)
    sample = populate(usual.system, usual.law, seeded(), 4000)
    turned = replace(sample, x=sample.x.flip(1)).seen_by(other.system)
    assert turned.expected == pytest.approx(sample.expected, rel=0.02)
    one, two = range_on(sample, usual.system, seeded()), range_on(turned, other.system, seeded())
    assert two.upper == pytest.approx(one.upper, rel=0.1)  # each from 400 draws


@pytest.mark.parametrize("name", ["jump", "crash"])
def test_widening_reaches_the_edge_of_a_zone(name):
    case = case_of(MARGINS[name])
    proud = Selection([Candidate(case.fits[-1].best.fit, Forecasts((-4.0,) * 20))])
    widened = Case.of(case.setup, case.evidence, [*case.fits[:-1], proud])
    edge = case.posterior.x.new_tensor([[2.5, 0.0]])
    before, after = (each.system.modes[-1].predict(edge)[1] for each in (case, widened))
    assert float(after / before) == pytest.approx(
        proud.best.forecasts.widening / case.fits[-1].best.forecasts.widening
    )


@pytest.mark.parametrize(("name", "result"), [("jump", -1.0), ("crash", math.nan)])
def test_a_run_in_a_zone_where_the_model_was_sure_of_none_is_a_bad_forecast(name, result):
    case = case_of(MARGINS[name])
    runs, fit = case.posterior.crashes or case.posterior.margins[0], case.fits[-1].best.fit
    x, values = runs.base.runs.x, runs.base.runs.values
    more = Observations.exact(torch.cat([x, 0 * x[:1]]), torch.cat([values, -1 + 0 * values[:1]]))
    assert fit.forecast(more, torch.arange(46) < 45) < -5


def test_a_selection_is_returned_as_it_is_when_no_run_is_new():
    x = torch.as_tensor(POINTS)
    first = fit_margin(runs := Observations.exact(x, 3 - x[:, 0]), ModelSettings())
    assert fit_margin(runs, ModelSettings(), first) is first


@pytest.mark.slow
def test_rivals_that_pull_opposite_ways_do_not_cancel():
    """One comparison's rival is more cautious, and the other's is less."""
    case = case_of(lambda a, b: [3 - a, 3 - b], POINTS[:8] / 4, when="p < 0 or q < 0")

    def undecided(selection, *factors):
        fit = selection.candidates[0].fit
        doubts = (
            replace(fit, variance=fit.variance * f, log_likelihood=-k)
            for k, f in enumerate(factors)
        )
        return Selection([*map(Candidate, doubts)])

    def bound(*factors):
        fits = [undecided(own, *each) for own, each in zip(case.fits, factors, strict=True)]
        return Case.of(case.setup, case.evidence, fits)

    mixed = bound((1, 1e4), (1e4, 1))
    worst, own, flipped = (
        populate(each.system, each.law, seeded(), 8000).expected
        for each in (bound((1e4,), (1e4,)), bound((1,), (1e4,)), bound((1e4,), (1,)))
    )
    assert worst > 1.3 * max(own, flipped)
    highest = max(populate(e.system, e.law, seeded(), 8000).expected for e in mixed.contenders)
    assert highest == pytest.approx(worst, rel=0.1)


@pytest.mark.slow
def test_the_fallback_to_walks_keeps_what_the_wide_search_found():
    cliff = System([Exact(lambda x: (0.65 - 0.1 * x[..., 0]).minimum(9 * (5.5 - x[..., 1])), 2)])
    given = cliff, law_of([STANDARD] * 2), level_for(), seeded()
    assert _walked(*given, 1e-15, wide=False).upper < ndtr(-5.5)
    # The wide search's estimate has an error of 3%, which the bound must cover.
    assert _walked(*given, 0.95 * ndtr(-5.5), wide=True).upper > ndtr(-5.5)
