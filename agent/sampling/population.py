"""One weighted sample of the inputs that is dense wherever failure is plausible: subset simulation
on the surrogate, with every level kept."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Generator, Tensor

from agent import progress
from agent.problem.law import InputLaw
from agent.sampling.lasting import CENTRES, Nested
from agent.sampling.subset import descend
from agent.surrogate.device import free_rows, work_size
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System

SIZE = 1000  # particles in a level: a probability to about 20%
# For a cut that a pilot found negligible: a share of the particles, and a number.
LEAST_EFFORT, FEWEST = 0.15, 100
PILOT = 400  # particles in a level, to find where one event of a period fails
LEFT_OUT = 1e-5  # of the probability, at most, from each level of a population with a pilot


@dataclass(frozen=True)
class Population:
    u: Tensor  # (k, d)
    x: Tensor  # (k, d)
    weights: Tensor  # (k,), adding up to 1 on average
    mean: Tensor  # (k,)
    std: Tensor  # (k,)
    unseen: Tensor | float = 0.0  # (k,): the chance of failing that those two do not show

    @classmethod
    def at(
        cls, system: System, law: InputLaw, u: Tensor, weights: Tensor, generator: Generator
    ) -> "Population":
        x = law.coordinates(u)
        means, stds = system.predict_modes(x)
        unseen = system.unseen_chance(x, means / stds, generator)
        return cls(u, x, weights, *system.combine(means, stds), unseen)

    @classmethod
    def joined(cls, parts: Sequence["Population"]) -> "Population":
        """Their weights add up."""
        return cls(*map(torch.cat, zip(*(each._columns() for each in parts), strict=True)))

    def rows(self, index: Tensor) -> "Population":
        return Population(*(each.index_select(0, index) for each in self._columns()))

    @property
    def failing(self) -> Tensor:
        """Each point's posterior probability of failure, (k,)."""
        return (normal_cdf(-self.mean / self.std) + self.unseen).clamp_(0, 1)

    @property
    def doubt(self) -> Tensor:
        """The probability that the mean has the wrong sign, (k,): Bect et al.'s tau."""
        return normal_cdf(-self.mean.abs() / self.std)

    @cached_property
    def expected(self) -> float:
        """The posterior mean of the failure probability."""
        return float(self.weights @ self.failing)

    def seen_by(self, system: System) -> "Population":
        """The same points, which are a fair sample whichever surrogate they were found on."""
        return Population(self.u, self.x, self.weights, *system.predict(self.x))

    def thin(self, odds: Tensor, count: int, generator: Generator) -> tuple[Tensor, Tensor]:
        """Indices of `count` distinct points, and new weights that keep every sum unbiased.

        This is priority sampling, which surely keeps those of great weight times `odds`.
        """
        if count >= len(odds):
            return torch.arange(len(odds), device=odds.device), self.weights
        size = self.weights * (odds / odds.max().clamp(min=1e-300)).clamp(min=1e-100)
        luck = 1 - torch.empty_like(size).uniform_(generator=generator)
        priorities, best = (size / luck).topk(count + 1)
        kept = best[:-1]
        return kept, self.weights[kept] * (priorities[-1] / size[kept]).clamp(min=1)

    def doubtful(self, count: int, generator: Generator) -> tuple[Tensor, Tensor]:
        """Thinned to the points at which a draw's sign may differ from the mean's."""
        return self.thin((self.doubt + self.unseen).maximum(self.doubt).sqrt(), count, generator)

    def draw(self, odds: Tensor, count: int, generator: Generator) -> Tensor:
        """Indices (count,) drawn in proportion to weight times `odds`."""
        return torch.multinomial(self.weights * odds, count, replacement=True, generator=generator)

    def _columns(self) -> list[Tensor]:
        unseen = torch.zeros_like(self.mean) + self.unseen
        return [self.u, self.x, self.weights, self.mean, self.std, unseen]


def populate(
    system: System,
    law: InputLaw,
    generator: Generator,
    size: int = SIZE,
    wide: bool = False,
    reused: bool = False,
) -> Population:
    return populate_groups(system, law, generator, 1, size, wide, None, reused)[0]


def populate_groups(
    system: System,
    law: InputLaw,
    generator: Generator,
    groups: int,
    size: int,
    wide: bool,
    pilot: Population | None = None,
    reused: bool = False,
) -> list[Population]:
    """Independent ones. Each cut has a search of its own, and keeps the part of the inputs where
    it is the weakest.

    With a `pilot`, the cuts share the particles as they share failure, and points that add nothing
    to the probability of failure are left out.

    If it is to be `reused` at other thresholds, a cut keeps the part that is nearest to its edge.
    Else a cut that is known well would keep no safe point, since one in doubt is weaker there.
    """
    if law.period.lasting:
        return list(over_period(system, law, generator, groups, size // 2, wide))
    parts, found, owners, known = system.parts(), [], [], system.x.new_zeros(())
    size = int(size * law.particles) if size > SIZE else size
    probability, size = pilot.expected if pilot else 0.0, full_size(system, groups, size)
    least, depth = LEFT_OUT * probability, max(1, -math.log(max(probability, law.floor)))
    spreads = _spreads(system, law, generator) if reused and len(parts) > 1 else 0.0
    sifted = bool(least) or len(parts) > 1
    for cut, (part, effort) in enumerate(zip(parts, _efforts(system, pilot), strict=True)):
        shape = groups, max(int(effort * size), min(size, FEWEST))
        for u, weights, whole in descend(part, law, generator, shape, wide, known):
            progress.reached((cut + min(1, -math.log(max(whole, law.floor)) / depth)) / len(parts))
            owner = torch.arange(groups, device=law.device).repeat_interleave(u.shape[1])
            u, weights = u.flatten(0, 1), weights.flatten()
            if least and len(parts) > 1:  # before the other cuts' modes are asked about them
                alone = Population.at(part, law, u, weights, generator)
                rows = (alone.failing * whole >= least).nonzero()[:, 0]
                owner, u, weights = owner[rows], u[rows], weights[rows]
            x = law.coordinates(u)
            means, stds = system.predict_modes(x)
            unseen = system.unseen_chance(x, means / stds, generator)
            level = Population(u, x, weights, *system.combine(means, stds), unseen)
            if sifted:
                weakest, failing = system.weakest(means / (stds + spreads)), level.failing
                own = (failing * whole >= least) & (weakest == cut)
                owner, known = owner.where(own, groups), known + weights * own @ failing / groups
                # The rest are in no group. To drop them now is a wait, so only room calls for it.
                if depth * u.numel() > work_size(law.device):
                    rows = own.nonzero()[:, 0]
                    owner, level = owner[rows], level.rows(rows)
            found.append(level)
            owners.append(owner)
    joined, owner = Population.joined(found), torch.cat(owners)
    if groups == 1 and not sifted:
        return [joined]
    counts = owner.new_zeros(groups + 1).index_add(0, owner, torch.ones_like(owner)).tolist()
    return [joined.rows(each) for each in owner.argsort(stable=True).split(counts)[:groups]]


def over_period(
    system: System, law: InputLaw, generator: Generator, groups: int, size: int, wide: bool
) -> Iterator[Population]:
    """Each from so many draws of the lasting inputs. Its weights are no probabilities: only their
    sums over failing points are."""

    def failing(u: Tensor) -> Tensor:
        return Population.at(system, law, u, u[:, 0], generator).failing

    event = populate(system, law.of_one_event(), generator, PILOT, wide)
    starts = event.u[event.thin(event.failing.sqrt(), CENTRES, generator)[0]]
    nested = Nested.aimed(system, law, starts, failing, generator)
    for _ in range(groups):
        yield Population.at(system, law, *nested.draw(size, failing, generator), generator)


def full_size(system: System, groups: int, size: int) -> int:
    """More particles in each group, if the device takes no longer for them."""
    return max(size, math.ceil(free_rows(system.x.device, max(system.x.shape)) / groups))


def _spreads(system: System, law: InputLaw, generator: Generator) -> Tensor:
    """Of each mode's mean over the inputs, (modes, 1). A mean over that is about a distance."""
    x = law.coordinates(law.sample((FEWEST,), generator))
    return system.predict_modes(x)[0].std(1, keepdim=True)


def _efforts(system: System, pilot: Population | None) -> list[float]:
    count = len(system.logic.cuts)
    if not (count > 1 and pilot and pilot.expected):
        return [1.0] * count
    cuts, failing = system.weakest_cut(pilot.x), pilot.weights * pilot.failing
    shares = failing.new_zeros(count).index_add(0, cuts, failing) / pilot.expected
    return shares.clamp(min=LEAST_EFFORT).tolist()
