"""Correlated inputs, against OpenTURNS and closed forms."""

import numpy as np
import openturns as ot
import pytest
import torch
from scipy import stats

from agent.errors import InputError
from agent.problem.dependence.copula import from_pearson, from_spearman, mixing
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw
from benchmarks.problems import STANDARD, gumbel, lognormal, uniform
from tests.support import seeded

ENTRIES = {
    "a": gumbel(1500, 350),
    "b": {"distribution": "scipy.t", "df": 2.5},
    "c": lognormal(1, 0.5) | {"truncate": [0.5, np.inf]},
}
RANKS = {("a", "b"): 0.6, ("c", "a"): -0.4}


@pytest.fixture
def law():
    marginals = {name: marginal(entry) for name, entry in ENTRIES.items()}
    return InputLaw(marginals, torch.device("cpu"), {k: from_spearman(v) for k, v in RANKS.items()})


def test_far_points_are_as_far_as_openturns_says(law):
    ranks = ot.CorrelationMatrix(3, [1, 0.6, -0.4, 0.6, 1, 0, -0.4, 0, 1])
    copula = ot.NormalCopula(ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(ranks))
    cut = ot.TruncatedDistribution(ot.LogNormalMuSigma(1, 0.5).getDistribution(), 0.5, 0)
    margins = [ot.GumbelMuSigma(1500, 350).getDistribution(), ot.Student(2.5, 0, 1), cut]
    to_scores = ot.JointDistribution(margins, copula).getIsoProbabilisticTransformation()
    u = law.sample((50,), seeded())
    u *= 6 / u.norm(dim=1, keepdim=True)
    points = [law.point(row) for row in u.tolist()]
    distances = [np.linalg.norm(to_scores(list(point.values()))) for point in points]
    assert distances == pytest.approx([6] * 50, abs=1e-3)
    assert torch.allclose(law.locate(points), law.coordinates(u), atol=1e-4)


def test_a_sample_has_the_rank_correlations(law):
    ranks = stats.spearmanr(law.coordinates(law.sample((100_000,), seeded()))).statistic
    assert [ranks[0, 1], ranks[0, 2], ranks[1, 2]] == pytest.approx([0.6, -0.4, 0], abs=0.013)


@pytest.mark.parametrize("linear", [-0.3, 0.8])
def test_pearson_is_converted_as_in_the_nataf_model(linear):
    logs = np.log1p(linear * 0.5 * 1.0) / np.sqrt(np.log1p(0.5**2) * np.log1p(1.0**2))
    for first, second, exact in [
        (lognormal(1, 0.5), lognormal(3, 3), logs),
        (uniform(0, 1), uniform(5, 9), 2 * np.sin(np.pi * linear / 6)),
        (STANDARD, uniform(0, 1), linear * np.sqrt(np.pi / 3)),
    ]:
        found = from_pearson(linear, marginal(first), marginal(second))
        assert found == pytest.approx(exact, abs=1e-5)


def test_what_cannot_be_is_refused_by_name():
    with pytest.raises(InputError, match=r"between -0\.500 and 1\.000"):
        from_pearson(-0.6, *[marginal(lognormal(1, 1))] * 2)
    with pytest.raises(InputError, match="finite variances"):
        from_pearson(0.1, marginal(STANDARD), marginal({"distribution": "scipy.cauchy"}))
    pairs = {("a", "x"): 0.2, ("a", "b"): 0.9, ("b", "c"): 0.9, ("y", "x"): 0.5}
    with pytest.raises(InputError, match='between "a", "b" and "c"'):
        mixing(["x", "a", "b", "y", "c"], pairs)
