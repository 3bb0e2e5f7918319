"""What the runs of one model say about one margin: exact values, ranges and signs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

FAR = 1e9  # for models that work near 1


@dataclass(frozen=True, eq=False)
class Observations:
    """Each run puts the margin between `low` and `high`. It is exact if they meet."""

    x: Tensor  # (n, d)
    values: Tensor  # (n,) as read, and never 0; of a sign, 1 or -1
    low: Tensor  # (n,)
    high: Tensor  # (n,)
    entries: Tensor | None = None  # (n, g): the margins of an array, whose least is the value

    @classmethod
    def exact(cls, x: Tensor, values: Tensor, entries: Tensor | None = None) -> Self:
        return cls(x, values, values, values, entries)

    @classmethod
    def signs(cls, x: Tensor, failed: Tensor) -> Self:
        values = 1 - 2 * failed.to(x.dtype)
        return cls.exact(x, values).between(0 * values, 0 * values).beyond(values)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Tensor | slice) -> Self:
        entries = None if self.entries is None else self.entries[rows]
        x, values, low, high = (each[rows] for each in (self.x, self.values, self.low, self.high))
        return type(self)(x, values, low, high, entries)

    @property
    def sides(self) -> Tensor:
        """1 where the range is open above, -1 where it is open below, and else 0."""
        return self.high.isinf().to(self.x.dtype) - self.low.isinf().to(self.x.dtype)

    @property
    def centres(self) -> Tensor:
        """Of the ranges; of one that is open, its other end."""
        low, high = self.low, self.high
        return (low.where(low.isfinite(), high) + high.where(high.isfinite(), low)) / 2

    def between(self, low: Tensor, high: Tensor) -> Self:
        return replace(self, low=low, high=high)

    def beyond(self, sides: Tensor) -> Self:
        """With the ranges opened on these `sides`."""
        return self.between(
            self.low.where(sides >= 0, -math.inf), self.high.where(sides <= 0, math.inf)
        )

    def mapped(self, transform: Callable[[Tensor], Tensor], slopes: Tensor) -> Self:
        """The ends move by the `slopes` at the values, as they may lie outside the map's range.
        A value that does so is as far off as can be."""
        inside = (values := transform(self.values)).isfinite()
        values = values.where(inside, FAR * self.values.sign())
        slopes = torch.where(inside, slopes, 1)
        low, high = (values + slopes * (end - self.values) for end in (self.low, self.high))
        return replace(self, values=values, low=low, high=high)

    def misses(self, expected: Tensor) -> Tensor:
        """Each centre less what was `expected`; 0 where that lies in a range with an open end."""
        errors = self.centres - expected
        return torch.where(self.sides * errors >= 0, errors, 0)

    def errors(self, mean: Tensor, std: Tensor) -> Tensor:
        """The misses of a forecast in its standard deviations, with room for a range's width."""
        widths = (self.high - self.low).nan_to_num(posinf=0)
        return self.misses(mean) / (std**2 + widths**2 / 3).sqrt()
