"""How modes of failure, numbered from 0, make a system fail."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

Cuts = tuple[tuple[int, ...], ...]
T = TypeVar("T")


@dataclass(frozen=True)
class Logic:
    """It fails if all the modes of any one cut do."""

    cuts: Cuts = ((0,),)

    def __or__(self, other: "Logic") -> "Logic":
        return Logic(_minimal(self.cuts + other.cuts))

    def __and__(self, other: "Logic") -> "Logic":
        return Logic(_minimal(a + b for a in self.cuts for b in other.cuts))

    def fails(self, modes: Sequence[bool]) -> bool:
        return any(all(modes[k] for k in cut) for cut in self.cuts)

    def by_cut(self, margins: Sequence[T], larger: Callable[[T, T], T]) -> list[T]:
        """Each cut's margin. The least of these is the system's."""
        return [reduce(larger, (margins[k] for k in cut)) for cut in self.cuts]


def _minimal(cuts: Iterable[tuple[int, ...]]) -> Cuts:
    sets = set(map(frozenset, cuts))
    return tuple(sorted(tuple(sorted(a)) for a in sets if not any(b < a for b in sets)))
