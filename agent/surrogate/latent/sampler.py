"""Sequential Monte Carlo: a batch of chains that takes in new runs by tempering.

At each temperature all parameters are moved by Hamiltonian Monte Carlo, and each further mode is
drawn anew from its prior. There are many ways to share the runs among the modes, and a chain seldom
passes from one to another. So chains give way only within their own group: what the groups disagree
about stays in the bound as doubt.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Generator, Tensor

from agent.surrogate.latent.density import Density, Point
from agent.surrogate.latent.prior import PLANES, Draws

GROUPS, CHAINS = 4, 96
LEAPS = 16  # in a trajectory
ACCEPTED = 0.6  # the share of trajectories that the step is tuned for
STEPS = (0.005, 0.5)  # under the first, the chains hardly move
EFFECTIVE = 0.1  # the share of the chains that a rise in temperature must leave effective
MOST_STAGES = 20
ROUNDS, MOST_BLOCKS = 4, 15  # of moves in a block, and blocks after the last stage
WEAK = 0.3  # of its group's median weight, under which a chain may give way
BEHIND = 3.0  # times the distance from the median log likelihood to the upper quartile


@dataclass(frozen=True)
class Chains:
    draws: Draws
    step: float = 0.3  # of a leap
    mixed: bool = True  # see `settled`


@torch.no_grad()
def tempered(chains: Chains, density: Callable[[float], Density], generator: Generator) -> Chains:
    """From the `density` at 0, which they follow, to that at 1."""
    ends, heat = (density(0.0), density(1.0)), 0.0
    for stage in range(1, MOST_STAGES + 1):
        before, after = (each.at(chains.draws).log_likelihood.double() for each in ends)
        rise = _rise(after - before, 1 - heat) if stage < MOST_STAGES else 1 - heat
        draws, heat = _controlled(chains.draws, rise * (after - before), generator), heat + rise
        chains = replace(chains, draws=draws)
        if heat > 1 - 1e-9:
            break
        chains = moved(chains, density(heat), generator, ROUNDS // 2)
    return settled(chains, ends[1], generator)


@torch.no_grad()
def settled(chains: Chains, density: Density, generator: Generator) -> Chains:
    """Moved until a block of moves no longer raises their likelihood by more than chance. If they
    do not get there, or hardly move at all, they have not `mixed`."""
    chains = moved(chains, density, generator, ROUNDS)
    before = density.at(chains.draws).log_likelihood
    for _ in range(MOST_BLOCKS):
        chains = moved(chains, density, generator, ROUNDS)
        gains = (after := density.at(chains.draws).log_likelihood) - before
        if gains.mean() < 3 * gains.std() / math.sqrt(len(gains)):
            return replace(chains, mixed=chains.step > STEPS[0])
        before = after
    return replace(chains, mixed=False)


def moved(chains: Chains, density: Density, generator: Generator, rounds: int) -> Chains:
    draws = _unstuck(chains.draws, density.at(chains.draws).log_likelihood, generator)
    step = chains.step
    for _ in range(rounds):
        now, accepted = _trajectory(density, density.at(draws), draws.present, step, generator)
        draws = density.draws(now.position, draws.present)
        draws = _with_other_modes(density, draws, now.log_likelihood, generator)
        step = min(step * math.exp(accepted - ACCEPTED), STEPS[1])
    return replace(chains, draws=draws, step=step)


def _trajectory(
    density: Density, start: Point, present: Tensor, step: float, generator: Generator
) -> tuple[Point, float]:
    """And the share that was accepted. Steps vary, so that a chain in a narrow place moves too."""
    momentum = torch.empty_like(start.position).normal_(generator=generator)
    steps = torch.empty_like(momentum[:, :1]).uniform_(-1, 0.5, generator=generator).exp()
    steps = step * steps * density.strides
    before, now = start.log_density - momentum.square().sum(1) / 2, start
    for leap in range(LEAPS):
        momentum.addcmul_(steps, now.gradient, value=1 if leap else 0.5)
        now = density(torch.addcmul(now.position, steps, momentum), present)
    momentum.addcmul_(steps, now.gradient, value=0.5)
    kept = _accepted(now.log_density - momentum.square().sum(1) / 2 - before, generator)
    pairs = zip(now, start, strict=True)
    ends = (a.where(kept[:, None] if a.dim() > 1 else kept, b) for a, b in pairs)
    return Point(*ends), float(kept.float().mean())


def _with_other_modes(
    density: Density, draws: Draws, log_likelihood: Tensor, generator: Generator
) -> Draws:
    """A mode that no run has felt is drawn anew, or comes or goes."""
    for mode in range(density.prior.certain, PLANES):
        others = density.prior.redrawn(draws, mode, generator)
        theirs = density.at(others).log_likelihood
        kept = _accepted(theirs - log_likelihood, generator)
        draws, log_likelihood = others.where(kept, draws), theirs.where(kept, log_likelihood)
    return draws


def _accepted(gains: Tensor, generator: Generator) -> Tensor:
    """Never where a trajectory has overflowed."""
    luck = torch.empty_like(gains).uniform_(generator=generator).log()
    return gains.isfinite() & (luck < gains)


def _rise(gains: Tensor, most: float) -> float:
    rises = most * 0.7 ** torch.arange(40, dtype=gains.dtype, device=gains.device)
    effective = 1 / (rises[:, None] * gains).softmax(1).square().sum(1) / len(gains)
    return float(rises[(effective < EFFECTIVE).sum().clamp(max=len(rises) - 1)])


def _controlled(draws: Draws, log_weights: Tensor, generator: Generator) -> Draws:
    """Rejection control (Liu, Chen and Wong): a chain that foresaw the new runs badly may give way
    to a copy of another. Resampling them all would make them too much alike."""
    log_weights = log_weights.view(GROUPS, -1)
    weights = (log_weights - log_weights.median(1, keepdim=True).values).clamp(max=0).exp()
    kept = WEAK * torch.empty_like(weights).uniform_(generator=generator) <= weights
    return _replaced(draws, kept, weights, generator)


def _unstuck(draws: Draws, log_likelihood: Tensor, generator: Generator) -> Draws:
    """So does one that is far behind the others."""
    log_likelihood = log_likelihood.view(GROUPS, -1)
    middle, high = log_likelihood.quantile(log_likelihood.new_tensor([0.5, 0.75]), 1, keepdim=True)
    kept = log_likelihood >= middle - BEHIND * (high - middle + 1)
    return _replaced(draws, kept, kept.float(), generator)


def _replaced(draws: Draws, kept: Tensor, odds: Tensor, generator: Generator) -> Draws:
    rows = torch.arange(kept.numel(), device=kept.device).view_as(kept)
    others = rows.gather(1, torch.multinomial(odds, kept.shape[1], True, generator=generator))
    return draws.take(rows.where(kept, others).flatten())
