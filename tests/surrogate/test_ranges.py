"""Runs that give only a range: one expectation propagation, against rejection sampling."""

import math

import numpy as np
import pytest
import torch
from scipy import stats

from agent.surrogate.fitting import fit_margin
from agent.surrogate.gp.fit import fit_kriging
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.gp.propagation import propagate
from agent.surrogate.normal import log_chance_positive, normal_cdf, truncated
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Calibrated, MarginPosterior
from agent.surrogate.ranges import rounding_step, unrounded
from agent.surrogate.settings import ModelSettings
from tests.support import seeded
from tests.surrogate.test_pieces import scatter

INF = math.inf


def tensor(*values):
    return torch.tensor(values, dtype=torch.float64)


@pytest.mark.parametrize("slopes", [None, tensor(2, 0.1, 0.1)], ids=["no plane", "a plane"])
@pytest.mark.parametrize(
    ("low", "high"),
    [
        ((0.5, 0.0, 1.0), (1.5, 1.0, 2.0)),
        ((1.0, 1.2, 0.0), (INF, INF, INF)),
        ((-INF, 0.2, -1.0), (0.3, INF, 1.0)),
    ],
    ids=["rounded", "on a plateau", "mixed"],
)
def test_ranges_give_the_moments_of_the_draws_that_lie_in_them(low, high, slopes):
    x, low, high = tensor(0, 1, 1.6, 2.4, 3, 4)[:, None], tensor(*low), tensor(*high)
    prior = Prior(KERNELS["matern52"], tensor(1.0), 1.0, 1e-10, slopes=slopes)
    drawn = Kriging(prior, x[:2], tensor(0, 0.4)).joint_draws(x[2:], 400_000, seeded())
    kept = drawn[((drawn[:, :3] > low) & (drawn[:, :3] < high)).all(1)]
    runs = Observations.exact(x[:5], tensor(0, 0.4, 1, 1, 1))
    runs = runs.between(*(torch.cat([runs.values[:2], end]) for end in (low, high)))
    mean, std = propagate(prior, runs)[0].predict(x[2:])
    # Sampling is good to 2% of a standard deviation, and the sweeps stop within 5%.
    assert len(kept) > 5000
    assert ((mean - kept.mean(0)).abs() < 0.1 * kept.std(0)).all()
    assert std.tolist() == pytest.approx(kept.std(0).tolist(), rel=0.12)


@pytest.mark.parametrize("end", [-3.0, 0.5, 30.0, 1e6])
def test_an_open_range_has_its_moments_however_far_out(end):
    _, mean, variance = truncated(tensor(end), tensor(INF))
    exact = stats.truncnorm.stats(end, INF) if end < 100 else (end + 1 / end, 1e-6)
    assert (float(mean), float(variance)) == pytest.approx(exact, rel=1e-5)


def test_the_chance_that_a_normal_vector_is_positive():
    mean, covariance = np.array([-1.0, 0.2, 50.0]), np.array([[4, 1, 0], [1, 1, 0], [0, 0, 1.0]])
    exact = stats.multivariate_normal(-mean, covariance, seed=0).cdf(np.zeros(3))
    assert log_chance_positive(mean, covariance) == pytest.approx(math.log(exact), abs=0.02)


def test_observations_keep_their_sides_when_rows_are_picked():
    signs = Observations.signs(scatter(3), torch.tensor([True, False, True]))
    picked = signs[torch.tensor([True, True, False])]
    assert (picked.low.tolist(), picked.high.tolist()) == ([-INF, 0], [0, INF])
    assert picked.values.tolist() == [-1, 1]


def test_a_rounded_margin_keeps_its_plane():
    x = scatter(60, 10, reach=3)
    whole = 3.5 - x.sum(1) / 10**0.5
    runs = Observations.exact(x, (2 * whole).round() / 2 + 0.25)
    fit, new = fit_kriging(runs), scatter(400, 10, seed=1, reach=3)
    assert fit.slopes
    assert fit.fallbacks == ["rounded"]
    mean, std = fit.system(runs).predict(new)
    errors = fit.from_margin(3.75 - new.sum(1) / 10**0.5) - mean
    assert float(errors.abs().mean()) * fit.unit < 0.125  # what rounding leaves of each run
    assert (errors / std).std() < 1.5


@pytest.mark.parametrize("floor", [-1e-6, -0.01, -50.0])
def test_deep_in_a_collapse_failure_is_certain(floor):
    x = scatter(50)
    runs = Observations.exact(x, (5 - x[:, 0] + 0.2 * x[:, 1]).where(x[:, 0] < 2.5, floor))
    fit = fit_margin(runs, ModelSettings()).best.fit
    mean, std = fit.system(runs).predict(tensor([3.8, -2], [3.8, 0], [3.8, 2], [0, 0]))
    assert "jump" in fit.fallbacks
    assert normal_cdf(-mean / std).tolist() == pytest.approx(
        [1, 1, 1, 0], abs=0.01
    )  # the edge is unsure


@pytest.mark.parametrize("level", [-0.5, 1.5])
def test_runs_on_a_plateau_count_by_their_chance_and_not_by_a_density(level):
    """Runs that surely lie beyond a plateau say nothing new, so they leave the likelihood alone."""
    x = scatter(30, reach=0.5)
    deep = tensor([3.0, 0.0], [3.0, 0.2], [3.2, -0.1]) * (1 if level < 0 else -1)
    values = 0.5 - x[:, 0] + 0.3 * x[:, 1].sin()
    clipped = torch.cat([values, values.new_full((3,), level)])
    alone, whole = (
        fit_kriging(Observations.exact(*each))
        for each in [(x, values), (torch.cat([x, deep]), clipped)]
    )
    spans = [float(each.max() - each.min()) for each in (values, clipped)]
    assert whole.clipped
    units = 29 * math.log(spans[1] / spans[0])
    assert whole.log_likelihood == pytest.approx(alone.log_likelihood + units, abs=4)


def test_an_input_that_no_run_has_varied_does_not_break_the_fit():
    for seed in range(6):
        x = scatter(30, 6, seed)
        x[:, 5] = -1.7
        assert fit_kriging(Observations.exact(x, 3 - x[:, 0] - 0.1 * x[:, 1] ** 2)).searched_at


@pytest.mark.parametrize("way", [1, -1])
def test_a_run_that_the_transform_cannot_take_is_the_worst_of_surprises(way):
    x = scatter(26, reach=2)
    values = way * ((3 * x[:, 0] + x[:, 1]).exp() - 1)
    fit = fit_kriging(Observations.exact(x[:25], values[:25]))
    values[25] = -way * 1e6
    assert fit.margin_map.kind == "log"
    assert way * fit.forecast(Observations.exact(x, values), torch.arange(26) < 25) < -100


def test_once_a_threshold_passes_the_cap_on_a_margin_all_fails():
    x = scatter(40)
    runs = Observations.exact(x, (3 - x[:, 0] + 0.1 * x[:, 1]).clamp(max=0.5))
    for candidate in fit_margin(runs, ModelSettings()).candidates:
        views = (MarginPosterior(Calibrated(candidate.fit, runs), shift=by) for by in (-0.4, -0.6))
        z = [float(torch.div(*each.system.predict(0 * x[:1]))) for each in views]
        assert z[0] > 3 > -3 > z[1]


@pytest.mark.parametrize("tie", [-1e-6, 1e-6])
def test_a_tie_that_was_put_on_its_side_does_not_shrink_the_step(tie):
    margins = tensor(-0.3, -0.1, tie, 0.1, 0.2, 0.5, 0.9)
    assert rounding_step(margins) == pytest.approx(0.1, rel=1e-12)
    low, high = unrounded(margins, 0.1)
    assert float(low[2] + high[2]) == pytest.approx(math.copysign(0.1, tie))


def test_a_tie_that_no_run_has_shown_is_taken_to_fail():
    low, _ = unrounded(tensor(-4, -3, -2, 1, 2, 3, 5), 1.0)
    assert float(low[3]) == 0  # so the margin of 0 lies under it
