"""The latent margin: its density, its sampler and what is stored of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from torch.nn.functional import logsigmoid

from agent.surrogate import stored
from agent.surrogate.fit import Refit
from agent.surrogate.fitting import fit_margin
from agent.surrogate.latent.density import BLUR
from agent.surrogate.latent.fit import LatentFit, densities
from agent.surrogate.latent.indicators import indicators_of
from agent.surrogate.latent.levels import Levels
from agent.surrogate.latent.prior import RELEVANCE, Prior
from agent.surrogate.latent.sampler import CHAINS, Chains, settled, tempered
from agent.surrogate.observations import Observations
from agent.surrogate.settings import ModelSettings
from tests.support import seeded


class Inputs:
    """Standard normal ones, under which the models have the bounds that are given."""

    def __init__(self, count=3, of_values=1e-4, of_signs=1e-4):
        self.tails, self.bounds = [1.0] * count, (of_values, of_signs)

    def rough_bound(self, system):
        return 1e-4, self.bounds[system.modes[0].only_signs]


SETTINGS = ModelSettings(inputs=Inputs())


def runs_of(output, count=30, seed=0):
    x = 2.5 * torch.randn(count, 3, dtype=torch.float64, generator=seeded(seed))
    return Observations.exact(x, output(2 - x.sum(1) / 3**0.5))


def flag(distance):
    return distance.sign()


def jump(distance):
    return distance + 50 * (distance > 0) - 40


def prior_for(runs):
    return Prior.of(runs.x.float(), [1.0] * runs.x.shape[1])


def sampled(runs, generator):
    prior = prior_for(runs)
    density = densities(prior, runs, runs.values.isnan())
    return tempered(Chains(prior.draw(CHAINS, generator)), density, generator)


def test_the_density_and_its_gradient_are_those_of_a_direct_formula():
    runs = runs_of(flag)
    prior = prior_for(runs)
    density = densities(prior, runs, runs.values.isfinite())(1.0)
    draws = prior.draw(8, seeded())
    position = density.position(draws).requires_grad_()
    planes, bend, scales, steepness, _ = own = density.draws(position, draws.present)
    assert planes.detach().numpy() == pytest.approx(draws.planes.numpy(), abs=1e-3)

    normal = torch.distributions.Normal
    centres = prior.centres + prior.inherited * planes[:, :1]
    direct = normal(centres, prior.spreads(scales)).log_prob(planes).sum((1, 2))
    direct = direct + normal(0, 1).log_prob(torch.cat([bend, scales, steepness], 1)).sum(1)
    margins = prior.functions(own)(runs.x.float())
    direct = direct + logsigmoid(runs.values.float() * margins / BLUR).sum(1)
    # The Jacobian, of which only the scaling of the bend is not constant.
    direct = direct - (prior.sizes(scales).square() * density.stiffness).log1p().sum(1) / 2

    found = density(position.detach(), draws.present)
    assert float((found.log_density - direct.detach()).std()) < 0.02
    (gradient,) = torch.autograd.grad(direct.sum(), position)
    assert found.gradient.numpy() == pytest.approx(gradient.numpy(), rel=1e-2, abs=2e-2)


def test_the_gradient_with_values_is_that_of_differences():
    runs = runs_of(jump)
    prior = prior_for(runs)
    density = densities(prior, runs, runs.values.isfinite())(1.0)
    draws = sampled(runs, seeded()).draws
    # Single precision leaves about 2e-4 in each difference, however small the step.
    way = torch.randn(density.position(draws).shape, generator=seeded(1)) * 1e-2
    up, here, down = (density(density.position(draws) + k * way, draws.present) for k in (1, 0, -1))
    slopes, rises = (here.gradient * way).sum(1), (up.log_density - down.log_density) / 2
    assert (slopes - rises).abs().median() < 0.01 * slopes.abs().median()


def test_values_favour_the_margin_that_they_follow_under_any_increasing_map():
    distance = runs_of(lambda each: each).values
    others = runs_of(lambda each: each, seed=1).values
    latent = torch.stack([distance, 3 * distance - 1, others, -distance]).float()
    for output in (jump, lambda each: 1 - (-each).exp()):
        indicators = indicators_of(runs_of(output))
        own, rescaled, unrelated, reversed_ = indicators(latent)[0].tolist()
        assert own == pytest.approx(rescaled, abs=0.01)
        assert own > unrelated + 10
        assert reversed_ == pytest.approx(indicators.log_likelihood, abs=0.1)
    assert indicators_of(runs_of(flag)) is None


def test_the_planes_have_slopes_of_about_1_beforehand():
    prior = Prior.of(torch.zeros(1, 10), [1.0] * 10)
    squares = prior.draw(4000, seeded()).planes[..., 1:].square().sum(2)
    error = np.sqrt((3 * np.exp(4 * RELEVANCE**2) - 1) / 10 / 4000)
    assert squares.mean(0).numpy() == pytest.approx(1, abs=4 * error)


def test_the_chains_agree_with_weighted_draws_from_the_prior():
    runs, generator = runs_of(flag, 8), seeded()
    prior, probes = prior_for(runs), 3 * torch.eye(3)

    def figures(draws):
        return torch.column_stack([prior.functions(draws)(probes), draws.present.sum(1)])

    many = prior.draw(100_000, generator)
    margins = prior.functions(many)(runs.x.float())
    weights = logsigmoid(runs.values.float() * margins / BLUR).sum(1).softmax(0)
    mean = weights @ figures(many)
    std = (weights @ (figures(many) - mean).square()).sqrt()
    found = torch.cat([figures(sampled(runs, generator).draws) for _ in range(4)])
    # Chains share ancestors, and are taken to be worth half their number.
    error = (2 / len(found) + weights.square().sum()).sqrt()
    assert ((found.mean(0) - mean).abs() < 4 * error * std).all()
    assert (found.std(0) / std).numpy() == pytest.approx(1, abs=4 * float(error))


@pytest.mark.slow
def test_the_truth_ranks_evenly_among_the_chains_when_it_is_drawn_from_the_prior():
    """Simulation-based calibration (Talts et al., 2018), of the probability of failure."""
    generator, ranks = seeded(), []
    x = 2.5 * torch.randn(25, 3, dtype=torch.float64, generator=generator)
    prior, wide = Prior.of(x.float(), [1.0] * 3), 2 * torch.randn(4000, 3, generator=generator)
    weights = (-3 / 8 * wide.square().sum(1)).softmax(0)
    for _ in range(40):
        truth = prior.functions(prior.draw(1, generator))
        safe = torch.bernoulli((truth(x.float())[0] / BLUR).sigmoid(), generator=generator)
        chains = prior.functions(sampled(Observations.signs(x, safe == 0), generator).draws)
        own, theirs = ((-3 * each(wide)).sigmoid() @ weights for each in (truth, chains))
        ranks.append((int((theirs < own).sum()) + 0.5) / (CHAINS + 1))
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
    assert sum(not 0.05 < each < 0.95 for each in ranks) <= stats.binom.isf(0.001, 40, 0.1)


def test_chains_that_hardly_move_have_not_mixed():
    runs = runs_of(flag)
    chains = sampled(runs, seeded())
    density = densities(prior_for(runs), runs, runs.values.isfinite())(1.0)
    assert chains.mixed
    assert not settled(replace(chains, step=1e-20), density, seeded()).mixed


def test_a_stored_fit_goes_on_to_the_same_digits():
    runs = runs_of(flag, 14)
    first = fit_margin(runs[:13], SETTINGS)
    read = stored.from_data(json.loads(json.dumps(stored.to_data(first))))
    ends = [fit_margin(runs, SETTINGS, each) for each in (first, read)]
    assert ends[0].best.fit.kind == "latent"
    assert stored.to_data(ends[0]) == stored.to_data(ends[1])


def test_a_run_on_the_wrong_side_counts_by_how_sure_the_forecast_was():
    runs = runs_of(flag, 32)
    known = LatentFit.of(runs[:30], SETTINGS, Refit(torch.zeros(30, dtype=torch.bool)))
    runs.x[30:] = 0
    runs.values[30:] = torch.tensor([1, -1])
    right, wrong = known.forecast(runs, torch.arange(32) < 30).tolist()
    assert right == 0
    assert wrong < -2


def test_a_bound_gets_as_many_different_paths_as_it_asks_for():
    runs = runs_of(flag)
    fit = LatentFit.of(runs, SETTINGS, Refit(runs.values.isnan()))
    (model,) = fit.system(runs).widened(1.2).resolving(200).modes
    assert len(model.draw_together(200, seeded())(torch.arange(200), runs.x[:1]).unique()) == 200


@pytest.mark.parametrize(("level", "factor"), [(0, 1), (0.4, 1), (0.4, 1.5)])
def test_paths_are_the_same_apart_as_together(level, factor):
    runs, rows = runs_of(flag, 12), torch.tensor([7, 0, 3])
    (model,) = LatentFit.of(runs, SETTINGS, Refit(runs.values.isnan())).system(runs).modes
    model = model.lowered(level) if factor == 1 else model.widened(factor).lowered(level)
    apart = model.draw_paths(9, seeded())(rows, runs.x.view(3, 4, 3))
    together = model.draw_together(9, seeded())(rows, runs.x).view(3, 3, 4)
    assert apart.numpy() == pytest.approx(together.diagonal().T.numpy())


@pytest.mark.parametrize(
    ("output", "latent"),
    [(lambda each: each, False), (torch.sinh, False), (flag, True), (torch.ones_like, True)],
)
def test_it_takes_over_only_where_the_values_have_no_model(output, latent):
    assert (fit_margin(runs_of(output, 12), SETTINGS).best.fit.kind == "latent") == latent


@pytest.mark.parametrize(
    ("of_values", "of_signs", "latent"),
    [(2e-4, 2e-4, False), (9e-4, 3e-4, True), (9e-4, 1e-2, False)],
)
def test_it_takes_over_from_a_loose_model_unless_it_is_looser_still(of_values, of_signs, latent):
    x = 2 * torch.randn(20, 5, dtype=torch.float64, generator=seeded())
    runs = Observations.exact(x, 1 - x[:, 0])
    smooth = fit_margin(runs, ModelSettings()).best.fit
    settings = ModelSettings(inputs=Inputs(5, of_values, of_signs))
    assert bool(LatentFit.of(runs, settings, Refit(runs.values.isnan(), others=[smooth]))) == latent


def test_levels_rise_through_0_and_stay_on_a_plateau():
    margins = torch.tensor([10, 10, 10, 4, -30, -200], dtype=torch.float64)
    levels = Levels.of(margins, margins.new_tensor([3, 2, 0.5, 0.1, -0.4, -1]))
    latent = torch.linspace(-3, 4, 71, dtype=torch.float64)
    assert (levels.to_margin(latent).diff() > 0).all()
    assert levels.from_margin(levels.to_margin(latent)).numpy() == pytest.approx(latent, abs=1e-4)
    assert levels.to_margin(margins.new_tensor([0, 0.1, 3])).tolist() == pytest.approx(
        [0, 4, 10], abs=1e-3
    )
