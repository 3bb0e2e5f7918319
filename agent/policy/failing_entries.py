"""Which entries of an array fail most."""

from collections import Counter

import numpy as np
import torch

from agent.policy.case import Case
from agent.result import Entry
from agent.sampling.population import Population
from agent.surrogate.device import work_size
from agent.surrogate.normal import normal_cdf

POINTS = 1500  # failing ones: a share to about 2%
MOST, MINOR = 100, 0.005  # entries that are listed, and the least share that is


def failing_entries(case: Case, population: Population, generator: torch.Generator) -> list[Entry]:
    """The probability that each fails, given that the system does; the largest first."""
    arrays = [(k, each) for k, each in enumerate(case.posterior.margins) if each.base.entries]
    if not (arrays and population.expected):
        return []
    kept, weights = population.thin(population.failing, POINTS, generator)
    failing, shares = population.failing[kept], Counter[str]()
    for k, margin in arrays:
        parts = case.evidence.parts[0][k]
        assert parts
        entries, places = np.unique(parts.entries, return_inverse=True)
        index, total = torch.as_tensor(places, device=kept.device), weights.new_zeros(len(entries))
        together = max(64, work_size(kept.device) // len(places))
        for rows in torch.arange(len(kept), device=kept.device).split(together):
            predicted = margin.entries(population.x[kept[rows]])
            assert predicted
            chances = normal_cdf(-torch.div(*predicted)).minimum(failing[rows, None])
            # An entry has several parts where `abs` lets it fail on either side.
            own = chances.new_zeros(len(rows), len(entries))
            total += weights[rows] @ own.scatter_reduce(
                1, index.expand_as(chances), chances, "amax"
            )
        pairs = zip(entries.tolist(), (total / (weights @ failing)).tolist(), strict=True)
        shares.update({parts.name(each): share for each, share in pairs if each >= 0})
    return [Entry(name, min(1.0, v)) for name, v in shares.most_common(MOST) if v >= MINOR]
