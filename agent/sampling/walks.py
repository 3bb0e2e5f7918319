"""Decreasing random walks (Perrin, section 2.3), for many functions at once.

A walk goes from each state to a draw from the inputs given a lower score. Its number of
non-negative states is Poisson with mean -log P(score < 0), whatever the function.

All walks of a function advance in stages, until each has its first state under their median.
Those states are draws from the inputs given a score under that level. So in the next stage any
of them that lies under a walker is a valid start for the walker's next state, and a few Markov
moves make it new. Starting from the walker itself, or from a walker that has moved on within
the stage, would be biased.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Generator, Tensor

from agent import progress
from agent.sampling.mcmc import Particles, move
from agent.surrogate.device import must_wait

# In the first stages, and at most: one more for every five, as the steps shrink with depth. At 1e-9
# the estimate then has about 1.15 times Poisson's spread, where six throughout give 1.4.
MOVES, MOST_MOVES = 6, 10
BLIND_ROUNDS = 8  # one walker in a million needs more steps to halve its probability

Score = Callable[[Tensor, Tensor], Tensor]  # functions numbered (p,), at (p, k, d), as (p, k)


@dataclass(frozen=True)
class Walks:
    walkers: int
    events: Tensor  # (m,) non-negative states, summed over each function's walks
    capped: Tensor  # (m,) stopped early: too few events, and so too high an estimate
    ends: Tensor  # (m, q, d) the first negative states, where not capped

    @property
    def estimates(self) -> Tensor:
        """Unbiased estimates of each function's probability (equation 13)."""
        return (1 - 1 / self.walkers) ** self.events


def walk(score: Score, start: Tensor, depth: float, generator: Generator) -> Walks:
    """Walks from independent draws `start` (m, q, d), down to a probability of exp(-depth)."""
    count, walkers, _ = start.shape
    rows = torch.arange(count, device=start.device)
    events = start.new_zeros(count)
    arrived = torch.zeros_like(rows, dtype=torch.bool)
    particles = Particles(start, score(rows, start))
    stride, ends = torch.ones_like(start[:, :1, :1]), torch.empty_like(start)
    highest, stages = particles.scores.median().clamp(min=1e-300), 0
    while len(rows):
        donors = particles.take(particles.scores.argsort(dim=1, stable=True))
        level = donors.scores[:, walkers // 2, None].clamp(min=0)
        flat = donors.scores[:, 0] >= level[:, 0]  # a plateau: there is nowhere lower to start
        percent = 100 * (1 - level.max() / highest).clamp(0, 1).nan_to_num()
        level = level.masked_fill(flat[:, None], torch.inf)
        moves, stages = min(MOVES + stages // 5, MOST_MOVES), stages + 1
        stage = Stage(partial(score, rows), donors, level, stride, moves)
        arrived[rows], width = level[:, 0] == 0, walkers - walkers // 2
        while width:
            events[rows] += stage.advance(width, generator)
            going = ~(arrived[rows] | flat) & (events[rows] < depth * walkers)
            # The one wait for the device.
            width, remaining, done = torch.stack([stage.left, going.sum(), percent.long()]).tolist()
        progress.reached(done / 100)
        ends[rows] = stage.u
        kept = going.argsort(descending=True, stable=True)[:remaining]
        rows, stride = rows[kept], stage.stride[kept]
        particles = Particles(stage.u[kept], stage.scores[kept])
    capped = ~arrived | (events > depth * walkers)
    return Walks(walkers, events.clamp(max=depth * walkers), capped, ends)


@dataclass
class Stage:
    """Takes walkers, sorted by score, to their first states under `level` (p, 1)."""

    score: Callable[[Tensor], Tensor]
    donors: Particles
    level: Tensor
    stride: Tensor
    moves: int

    def __post_init__(self) -> None:
        self.u, self.scores, self._tuned = self.donors.u.clone(), self.donors.scores.clone(), False

    @property
    def left(self) -> Tensor:
        """The most walkers that any function has above the level."""
        return (self.scores >= self.level).sum(1).max()

    def advance(self, width: int, generator: Generator) -> Tensor:
        """The steps taken, (p,). Where asking what is left means a wait, it goes on unasked."""
        rounds = range(BLIND_ROUNDS if must_wait(self.u.device) else 1)
        widths = (max(width >> k, min(width, 8)) for k in rounds)
        return torch.stack([self._step(each, generator) for each in widths]).sum(0)

    def _step(self, width: int, generator: Generator) -> Tensor:
        """Moves the highest walkers of each function on, if they are above the level."""
        ceiling, who = self.scores.topk(width, dim=1)
        lower = torch.searchsorted(self.donors.scores, ceiling)
        picked = (torch.empty_like(ceiling).uniform_(generator=generator) * lower).long()
        start = self.donors.take(picked)
        moved, tuned = move(self.score, start, ceiling, self.stride, self.moves, generator)
        if not self._tuned:  # later rounds have too few walkers to tune on
            self.stride, self._tuned = tuned, True
        above, stayed = ceiling >= self.level, Particles(self.u, self.scores).take(who)
        row = torch.arange(len(who), device=who.device)[:, None]
        self.u[row, who] = moved.u.where(above[..., None], stayed.u)
        self.scores[row, who] = moved.scores.where(above, ceiling)
        return above.sum(1)
