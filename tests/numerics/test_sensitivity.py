"""Total indices of the event of failure, against plain Monte Carlo on the function itself."""

import numpy as np
import pytest
import torch

from agent.analysis.sensitivity import total_indices
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw
from agent.sampling.population import populate
from agent.surrogate.gp.fit import fit_kriging
from agent.surrogate.observations import Observations
from benchmarks.problems import STANDARD
from tests.support import seeded


def narrowed(x):
    """The second input has no part in the design point, and the third none in failure."""
    return 2 - x[:, 0] + 0.5 * x[:, 1] ** 2


@pytest.mark.parametrize("rho", [0, 0.6])
def test_an_input_that_only_narrows_the_region_is_credited(rho):
    marginals = dict.fromkeys("abc", marginal(STANDARD))
    law = InputLaw(marginals, torch.device("cpu"), {("a", "c"): rho} if rho else {})
    rng = np.random.default_rng(0)
    x = torch.as_tensor(rng.uniform(-4, 4, (80, 3)))
    system = fit_kriging(Observations.exact(x, narrowed(x))).system(
        Observations.exact(x, narrowed(x))
    )
    found = total_indices(system, law, populate(system, law, seeded(), 20_000), range(3), seeded())

    sample = rng.multivariate_normal(np.zeros(3), [[1, 0, rho], [0, 1, 0], [rho, 0, 1]], 1_000_000)
    fails = narrowed(sample) < 0
    a, b, c = sample[fails].T
    fresh = rng.standard_normal(len(a))
    redrawn = [(rho * c + (1 - rho**2) ** 0.5 * fresh, b), (a, fresh), (a, b)]
    exact = [np.mean(narrowed(np.column_stack(each)) >= 0) / (1 - fails.mean()) for each in redrawn]
    assert exact[1] > 0.3
    assert found == pytest.approx(exact, abs=0.05)
