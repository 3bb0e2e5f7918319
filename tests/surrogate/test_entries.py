"""Learning the entries of an array, and taking the worst."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal, norm

from agent.bounds.level import level_for
from agent.policy.bounding import bound_of
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.explain import explain
from agent.policy.setup import Setup
from agent.problem.failure.condition import parse_condition
from agent.sampling.population import Population
from agent.surrogate.arrays.fit import EntriesFit
from agent.surrogate.arrays.groups import MOST_GROUPS
from agent.surrogate.fit import Refit
from agent.surrogate.fitting import fit_margin
from agent.surrogate.observations import Observations
from agent.surrogate.posterior import Calibrated
from agent.surrogate.settings import ModelSettings
from agent.surrogate.stored import from_data, to_data
from benchmarks.harness import law_of
from benchmarks.problems import STANDARD
from tests.support import seeded

VALUES = {"s": [1.0, -5.0, 3.0], "t": [2.0, 0.5], "cap": [2.0, 10.0, 4.0], "k": 2.0}


@pytest.mark.parametrize(
    ("when", "count"),
    [
        ("max(s) > 4", 3),
        ("4 < max(s)", 3),
        ("min(cap - s) < 0", 3),
        ("-min(s) > k", 3),
        ("k * max(abs(s) / cap) > 1", 6),
        ("max(s) / -k < 1", 3),
        ("max(max(s), max(t), 7) > 1", 6),
        ("max(max(s, 0) + abs(cap)) > 1", 12),
        ("max(s) - min(t) > 1", 6),
        ("min(abs(s)) < 1", 3),
        ("min(s) > 1", 0),  # all must fail
        ("s[1] > 1", 0),
    ],
)
def test_the_margin_is_the_least_of_its_parts(when, count):
    condition = parse_condition(when)
    (parts,), (margin,) = condition.parts(VALUES, ["s", "t"]), condition.margins(VALUES)
    assert (len(parts.margins) if parts else 0) == count
    assert not parts or parts.margins.min() == pytest.approx(margin)


def test_parts_know_their_entries():
    (parts,) = parse_condition("max(max(abs(s)), 9 * max(t)) > 1").parts(VALUES, ["s", "t"])
    names = [parts.name(parts.entries[i]) for i in parts.margins.argsort()[:3]]
    assert names == ["t[0]", "s[1]", "t[1]"]


def normals(count, dimension, seed=0):
    return torch.randn(count, dimension, generator=seeded(seed), dtype=torch.float64)


def runs_of(x, table):
    return Observations.exact(x, table.amin(1), table)


def fitted(x, table, previous=None):
    return fit_margin(runs_of(x, table), ModelSettings(), previous)


def system_of(x, table):
    """Calibrated, as a study has it."""
    best = fitted(x, table).best
    return Calibrated(best.fit, runs_of(x, table), best.forecasts.widening).system


def field(x, entries):
    """A peak whose place and height both vary."""
    place = torch.linspace(-1, 1, entries, dtype=torch.float64)
    height = torch.exp(0.2 * x[:, :1]) / (1 + 0.05 * x[:, 2:].square())
    return 2 - height * torch.exp(-((place - 0.15 * x[:, 1:2]) ** 2))


@pytest.mark.parametrize("entries", [12, 3000])
def test_the_worst_entry_is_predicted_within_its_doubt(entries):
    x, new = 1.5 * normals(70, 3), normals(300, 3, seed=1)
    fit, truth = fitted(x, field(x, entries)).best.fit, field(new, entries).amin(1)
    assert isinstance(fit, EntriesFit)
    assert len(fit.leaders) <= MOST_GROUPS
    drawn = fit.model(system_of(x, field(x, entries))).draw_paths(40, seeded())(
        torch.arange(40), new.expand(40, -1, -1)
    )
    errors = truth - drawn.mean(0)
    assert errors.std() < 0.1 * truth.std()
    assert (errors.abs() < 3 * drawn.std(0)).double().mean() > 0.9


def test_paths_have_all_the_doubt_of_each_entry_whatever_the_rank():
    x, new = normals(60, 2), 2 * normals(40, 2, seed=1)
    table = torch.sin(x @ normals(2, 50, seed=2)) + 0.3 * normals(60, 50, seed=3)
    table[:, 1:] += 30  # the first is always the least
    fit = replace(fitted(x, table).best.fit, leaders=[])
    model = fit.model(fit.system(runs_of(x, table)))
    mean, std = model.predict(new)
    drawn = model.draw_paths(200, seeded())(torch.arange(200), new.expand(200, -1, -1))
    assert float(((drawn - mean) / std).square().mean()) == pytest.approx(1, abs=0.15)


@pytest.fixture(scope="module")
def noisy():
    """Twelve entries that are all in doubt at once, in pairs that err together."""
    x = normals(150, 1)
    table = 3.5 - 0.3 * x + normals(150, 6, seed=1).repeat(1, 2) + 0.3 * normals(150, 12, seed=2)
    return EntriesFit.of(runs_of(x, table), ModelSettings(), Refit(x[:0])).system(runs_of(x, table))


def any_entry_fails(model, x):
    """At one point, from a million draws of the entries' law; and that the likeliest does."""
    means, std = model.process.predict(x.view(1, 1))
    z = (means[0] / (std[0] * model.stds)).numpy()
    law = multivariate_normal(z, model.shapes @ model.shapes.T, seed=0)
    return np.mean(law.rvs(10**6).min(1) < 0), norm.sf(z.min())


@pytest.mark.parametrize("place", [0.0, 8.0])
def test_the_chance_at_a_point_is_that_any_entry_fails(noisy, place):
    x = torch.full((2000, 1), place, dtype=torch.float64)
    anyone, likeliest = any_entry_fails(noisy.modes[0], x[0])
    found = Population.at(noisy, law_of([STANDARD]), x, x[:, 0], seeded()).failing
    assert anyone > 1.5 * likeliest
    error = (float(found.var()) / 2000 + anyone / 10**6) ** 0.5
    assert float(found.mean()) == pytest.approx(anyone, abs=4 * error)


def test_joint_draws_are_of_the_least_entry(noisy):
    x = torch.tensor([[6.0], [-2.0]], dtype=torch.float64)
    failed = noisy.modes[0].joint_draws(x, 4000, seeded())[:, 0] < 0
    anyone = any_entry_fails(noisy.modes[0], x[0])[0]
    assert float(failed.double().mean()) == pytest.approx(anyone, abs=4 * (anyone / 4000) ** 0.5)


def test_a_stored_fit_goes_on_as_it_would_have_and_is_widened_by_misses():
    x = 1.5 * normals(44, 3)
    table = field(x, 12)
    before = fitted(x[:38], table[:38])
    stored = from_data(json.loads(json.dumps(to_data(before))))
    assert stored == before
    assert fitted(x, table, stored) == fitted(x, table, before)
    table[38:] -= 0.5
    assert fitted(x, table, before).best.forecasts.widening > 2


def test_a_peak_that_moves_fast_is_learnt_as_one_number():
    x, time = normals(40, 3), torch.linspace(0, 20, 400, dtype=torch.float64)
    table = 3 - (1 + 0.2 * x[:, :1] + 0.1 * x[:, 2:]) * torch.sin((3 + 0.5 * x[:, 1:2]) * time)
    assert not isinstance(fitted(x, table).best.fit, EntriesFit)


def test_a_steep_entry_is_bounded_and_named_before_it_is_ever_the_worst():
    condition, x = parse_condition("max(abs(s)) > 40"), 0.2 * normals(12, 2).numpy()
    outputs = [{"s": [35.4 + a, 10 * b, 0.0]} for a, b in x]
    evidence = Evidence(
        [{"x1": a, "x2": b} for a, b in x],
        [condition.margins(each) for each in outputs],
        parts=[condition.parts(each, ["s"]) for each in outputs],
    )
    setup = Setup(law_of([STANDARD] * 2), condition, seed=0, initial=12)
    case, chances = Case.fitted(setup, evidence), np.array([2 * norm.sf(4), norm.sf(4.6)])
    assert 1 < bound_of(case, level_for()).upper / chances.sum() < 1.3
    entries = explain(case).entries
    assert [each.name for each in entries] == ["s[1]", "s[0]"]
    assert [each.share for each in entries] == pytest.approx(chances / chances.sum(), abs=0.03)


def test_entries_that_never_move_are_not_taken_to_be_certain():
    x = normals(12, 2)
    assert "constant_margin" in fitted(x, torch.ones(12, 5, dtype=torch.float64)).best.fallbacks


@pytest.mark.parametrize(("runs", "dimension"), [(3, 1), (4, 6), (12, 1), (20, 150)])
def test_few_runs_constant_entries_and_copies_give_a_model(runs, dimension):
    x, new = normals(runs, dimension), normals(50, dimension, seed=1)
    table = torch.cat([3 - x[:, :1].expand(-1, 200), 9 + 0 * x[:, :1]], 1)
    system = system_of(x, table).believing(new[:2])
    assert all(each.isfinite().all() for each in system.predict(new))
    assert (system.mean(x).sign() == table.amin(1).sign()).all()
