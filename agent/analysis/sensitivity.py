"""Total Sobol indices of the event of failure, on the surrogate's mean."""

from collections.abc import Sequence

import torch
from torch import Generator

from agent.problem.law import InputLaw
from agent.sampling.population import Population
from agent.surrogate.system import System

DRAWS = 2000  # failing points: each index is then known to about 0.01, and the population's error


def total_indices(
    system: System,
    law: InputLaw,
    population: Population,
    inputs: Sequence[int],
    generator: Generator,
) -> list[float]:
    """For each of these inputs, the chance that a failure ends when it alone is drawn anew, given
    the others, over the chance of no failure. Empty if nothing fails, or everything."""
    failing = (population.mean < 0).double()
    probability = float(population.weights @ failing / population.weights.sum())
    if not 0 < probability < 1 - 1e-9:
        return []
    u = population.u[population.draw(failing, DRAWS, generator)]
    axes = torch.eye(law.dimension, dtype=u.dtype, device=u.device)
    if law.mixing is not None:  # the directions along which only one input changes
        axes = torch.nn.functional.normalize(u.new_tensor(law.mixing).inverse(), dim=1)
    found = []
    for axis in axes[list(inputs)]:
        fresh = torch.empty_like(u[:, 0]).normal_(generator=generator)
        safe = system.mean(law.coordinates(u + torch.outer(fresh - u @ axis, axis))) >= 0
        found.append(min(float(safe.double().mean()) / (1 - probability), 1.0))
    return found
