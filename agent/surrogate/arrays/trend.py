"""One polynomial basis for all entries: the inputs, and the products that the runs call for.

An entry often depends on a few inputs of its own, which one set of length scales cannot express. A
product of two inputs, or of two entries' slopes, costs the other entries only one run's worth.
"""

import math
from dataclasses import dataclass, field

import torch
from torch import Tensor

EXACT = 1e-5  # of an entry's spread: a smaller error changes no probability, and is never claimed
PAIRED = 100  # inputs at most, those with the steepest slopes, whose products are tried
DIRECTIONS = 8  # slopes of entries whose products are tried
SURE = 3.0  # in log likelihood, beyond the best of all tries: chance adds a term once in twenty
NEW = 1e-6  # the least share of a term's square that the earlier terms must leave


@dataclass(frozen=True)
class Trend:
    """Each term is the product of two factors. These count 1, the inputs, then the directions."""

    terms: list[list[int]] = field(default_factory=lambda: [[0, 0]])
    directions: list[list[float]] = field(default_factory=list)

    def basis(self, like: Tensor) -> "Basis":
        directions = like.new_tensor(self.directions).view(-1, like.shape[1])
        return Basis(directions, torch.tensor(self.terms, device=like.device))


@dataclass(frozen=True)
class Basis:
    directions: Tensor  # (j, d)
    terms: Tensor  # (terms, 2)

    def __call__(self, x: Tensor) -> Tensor:
        """At (k, d), as (k, terms)."""
        factors = torch.cat([torch.ones_like(x[:, :1]).T, x.T, self.directions @ x.T])
        return (factors[self.terms[:, 0]] * factors[self.terms[:, 1]]).T


def choose_trend(x: Tensor, table: Tensor) -> Trend:
    """For a `table` whose columns have a spread of 1."""
    (runs, dimension), none = x.shape, x[:0]
    selection = TermSearch(table)
    linear = torch.tensor([[0, i] for i in range(1, dimension + 1)], device=x.device)
    # With runs to spare every slope is fitted. One that was left out would be doubt, but rough.
    spare = runs >= 1.2 * dimension + 4
    chosen = linear[selection.add(Basis(none, linear)(x), tested=not spare)]
    if not len(chosen):
        return Trend()
    terms = torch.cat([linear[:1] * 0, chosen])
    span, triangle = torch.linalg.qr(Basis(none, terms)(x))
    fitted = torch.linalg.solve_triangular(triangle, span.T @ table, upper=True)
    slopes = x.new_zeros(table.shape[1], dimension).index_copy(1, chosen[:, 1] - 1, fitted[1:].T)
    directions = _directions(slopes, selection.left.norm(dim=0))
    inputs = 1 + slopes.abs().amax(0).argsort(descending=True, stable=True)[:PAIRED]
    along = 1 + dimension + torch.arange(len(directions), device=x.device)
    pairs = torch.cat([torch.combinations(each, with_replacement=True) for each in (inputs, along)])
    products = pairs[selection.add(Basis(directions, pairs)(x), tested=True)]
    used = bool((products > dimension).any())
    return Trend(torch.cat([terms, products]).tolist(), directions.tolist() if used else [])


class TermSearch:
    """Forward selection by least squares. It starts with the constant."""

    def __init__(self, table: Tensor) -> None:
        self.span = torch.full_like(table[:, :1], len(table) ** -0.5)
        self.left = table - table.mean(0)

    def add(self, candidates: Tensor, tested: bool) -> list[int]:
        """The numbers of the columns that it takes: those that help an entry for certain, and
        leave half of the spare runs to the process; or, if not `tested`, all that are new."""
        sizes, taken = candidates.square().sum(0), list[int]()
        rest = candidates - self.span @ (self.span.T @ candidates)
        needed = math.log(candidates.shape[1] * self.left.shape[1]) + SURE
        spare = len(rest) - self.span.shape[1]
        for number in range((spare - 2) // 2 if tested else candidates.shape[1]):
            if tested:
                shares = self._shares(rest, sizes)
                number = int(shares.argmax())
                if (spare - len(taken) - 1) / 2 * -(-shares[number]).log1p() <= needed:
                    break
            if rest[:, number].square().sum() > NEW * sizes[number]:
                unit = rest[:, number] / rest[:, number].norm()
                rest.addr_(unit, unit @ rest, alpha=-1)
                self.left = self.left - unit.outer(unit @ self.left)
                self.span = torch.cat([self.span, unit[:, None]], 1)
                taken.append(number)
        return taken

    def _shares(self, rest: Tensor, sizes: Tensor) -> Tensor:
        """The most that each candidate explains of what is left of any entry."""
        left = self.left.square().sum(0).clamp(min=EXACT**2 * len(rest))
        own = rest.square().sum(0)
        shares = ((self.left / left.sqrt()).T @ rest).square().amax(0) / own
        return shares.where(own > NEW * sizes, 0).clamp(max=1)


def _directions(slopes: Tensor, errors: Tensor) -> Tensor:
    """Unit rows that differ. The slopes that are known best come first."""
    units = torch.nn.functional.normalize(slopes[errors.argsort(stable=True)], dim=1)
    rest, kept = units.clone(), list[int]()
    while len(kept) < DIRECTIONS and (new := rest.norm(dim=1) > 0.3).any():
        kept.append(int(new.nonzero()[0]))
        unit = rest[kept[-1]] / rest[kept[-1]].norm()
        rest -= (rest @ unit).outer(unit)
    return units[kept]
