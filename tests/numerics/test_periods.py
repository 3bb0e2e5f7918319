"""Periods of many events, against closed forms and quadrature."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, stats

from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw
from agent.problem.period import Period
from agent.surrogate.gp.fit import fit_kriging
from agent.surrogate.observations import Observations
from tests.support import seeded, slow


def of_period(per_event, events):
    """Over one lasting standard normal input."""

    def integrand(r):
        return -np.expm1(events * np.log1p(-min(per_event(r), 1 - 1e-16))) * stats.norm.pdf(r)

    return integrate.quad(integrand, -9, 9, points=np.arange(-8, 9), limit=200, epsabs=0)[0]


@pytest.mark.parametrize("probability", [1e-12, 1e-6, 0.3])
def test_events_that_are_all_drawn_anew_follow_the_closed_form(probability):
    period = Period(146_100)
    assert period.shown(probability) == pytest.approx(stats.binom.sf(0, 146_100, probability))
    assert period.shown(period.working(probability)) == pytest.approx(probability, rel=1e-12)


@pytest.mark.parametrize(
    ("reserve", "lasting", "events", "inputs"),
    [(7.5, 1, 146_100, 2), slow(7.3, 0.3, 1e7, 2), slow(20, 3, 1e5, 8), slow(4, 0.5, 50, 3)],
)
def test_lasting_inputs_agree_with_quadrature(reserve, lasting, events, inputs):
    normal = marginal({"distribution": "normal", "mean": 0, "std": 1})
    period = Period(events, {"x0"})
    law = InputLaw({f"x{i}": normal for i in range(inputs)}, torch.device("cpu"), period=period)
    x = 4 * law.sample((8 * inputs,), seeded())
    runs = Observations.exact(
        x, reserve + lasting * x[:, 0] - x[:, 1:].sum(1) / math.sqrt(inputs - 1)
    )
    bound = surrogate_bound(fit_kriging(runs).system(runs), law, level_for(), seeded(), None)
    truth = of_period(lambda r: stats.norm.sf(reserve + lasting * r), events)
    assert bound.estimate == pytest.approx(truth, rel=0.1)  # three of its standard errors
    assert truth < bound.upper < 1.3 * truth
