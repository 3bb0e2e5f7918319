"""Looking for modes of failure that no run has felt, and doubting a zone that few have entered."""

import numpy as np
import pytest
import torch
from scipy.special import ndtr

from agent.acquisition.criteria.spread import relative_spread
from agent.acquisition.situation import CriterionSettings, Situation
from agent.sampling.population import populate
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.observations import Observations
from agent.surrogate.regimes.zone import ZoneFit
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System
from benchmarks.harness import law_of, learn, setup_for
from benchmarks.problems import STANDARD, Problem
from tests.support import seeded


def test_the_spread_of_a_probability_whose_level_alone_is_in_doubt():
    """The margin is 3 - x + e, so the relative spread is the hazard times that of e."""
    x = torch.tensor([[-40.0], [40.0]], dtype=torch.float64)
    slopes = x.new_tensor([1e3, 0, 0])
    prior = Prior(KERNELS["matern52"], x.new_tensor([1e5]), 1.0, 1e-9, slopes=slopes)
    system = System([Kriging(prior, x, 3 - x[:, 0], x.new_full((2,), 2 * 0.05**2))])
    law, generator = law_of([STANDARD]), seeded()
    population = populate(system, law, generator, 40_000)
    situation = Situation(system, lambda *_: population, CriterionSettings(), generator)
    hazard = np.exp(-4.5) / np.sqrt(2 * np.pi) / ndtr(-3)
    assert relative_spread(situation) == pytest.approx(0.05 * hazard, rel=0.15)


@pytest.mark.slow
def test_runs_that_a_known_edge_does_not_need_would_touch_most_hidden_modes():
    def margin(*x):
        return 3.5 - x[0] - 0.1 * np.sin(x[1]) + 0.03 * x[2] ** 2

    problem = Problem("ours", [STANDARD] * 9, margin, 2e-4, 80)
    runs = np.array(
        [[*each.values()] for each in learn(setup_for(problem, 0), problem).evidence.points]
    )
    aside = np.random.default_rng(0).standard_normal((2000, 8))
    aside *= 0.75**0.5 / np.linalg.norm(aside, axis=1, keepdims=True)
    hidden = np.column_stack([np.full(2000, 0.5), aside])  # as likely as the known mode
    safe = runs[[margin(*each) > 0 for each in runs]]
    # Runs at the known edge alone touch about a third of them.
    assert ((safe @ hidden.T).max(0) > 3.5).mean() > 0.85


def test_a_zone_in_many_inputs_is_not_taken_as_known_from_a_few_runs():
    rng, law, ratios = np.random.default_rng(0), law_of([STANDARD] * 15), []
    for _ in range(7):
        x = rng.standard_normal((100, 15)) * rng.uniform(1, 2.2, (100, 1))
        x[:6, 0] = rng.uniform(3.6, 6, 6)
        x = torch.as_tensor(x)
        signs = Observations.signs(x, x[:, 0] > 3.5)
        zone = ZoneFit.likeliest(signs, ModelSettings()).system(signs)
        ratios.append(populate(zone, law, seeded()).expected / ndtr(-3.5))
    assert np.median(ratios) > 0.7
