"""The search for a design, on a margin that is known."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.special import ndtr

from agent.analysis.optimum import DesignSearch
from benchmarks import designs
from benchmarks.problems import normal


def test_a_load_that_fails_in_either_direction_counts_twice():
    """The steeper side is the worse only far out, so a search from the medians never meets it."""
    design = {"minimise": "size", "probability": 1e-4, "variables": {"size": [2, 6]}}
    inputs = {"load": normal(0, 1), "other": normal(0, 1)}
    study = designs.study_of(designs.Sizing(inputs, design, None, "y < 0", None, 20), seed=0)
    law, question = study.setup.law, study.question
    ends = law.coordinates(torch.tensor([[0, 0, -8.0], [1, 0, 8.0]], dtype=torch.float64))

    def margin(x):
        load, _, share = ((x - ends[0]) / (ends[1] - ends[0])).T
        size = 2 + 4 * share
        return torch.minimum(size - load, 1.4 * (size + load))

    cut = SimpleNamespace(modes=[SimpleNamespace(mean=margin)])
    system = SimpleNamespace(x=ends, parts=lambda: [cut])
    for seed in range(10):
        rng = np.random.default_rng(seed)
        search = DesignSearch(system, law, ["size"], question.objective, rng)
        shares, probability = search.best(np.array([0.5]), 1e-4, 30)
        assert probability == pytest.approx(1e-4, rel=0.02)
        assert 2 * ndtr(-search.design(shares)["size"]) == pytest.approx(1e-4, rel=0.02)
