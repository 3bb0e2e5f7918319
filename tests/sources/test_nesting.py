"""The simulator is run where a source has been, but only at values that its inputs can take."""

import pytest
import torch

from agent.policy.sources.nesting import nested
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw


@pytest.mark.parametrize(
    ("entry", "impossible"),
    [
        ({"distribution": "discrete", "values": [1, 2, 3]}, 2.4),
        ({"distribution": "loguniform", "low": 1, "high": 4}, -2.0),
    ],
)
def test_an_earlier_run_at_an_impossible_value_is_passed_over(entry, impossible):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    law = InputLaw({"a": marginal(normal), "t": marginal(entry)}, torch.device("cpu"))
    chosen, near, farther = {"a": 0.0, "t": 2.0}, {"a": 0.1, "t": impossible}, {"a": 0.5, "t": 2.0}
    assert nested(law, chosen, [near, farther], [chosen]) == farther
    assert nested(law, chosen, [near, near], [chosen]) == chosen
