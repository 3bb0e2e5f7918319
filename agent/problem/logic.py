"""How modes of failure, numbered from 0, make a system fail."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any, TypeVar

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

    def chance(self, chances: Sequence[Any]) -> Any:
        """Exactly, from those of independent modes, which may be arrays."""

        @cache
        def of(cuts: Cuts) -> Any:
            if not cuts or not cuts[0]:
                return float(bool(cuts))
            mode, if_failed, if_not = _branches(cuts)
            return chances[mode] * of(if_failed) + (1 - chances[mode]) * of(if_not)

        try:
            return of(self.cuts)
        finally:
            of.cache_clear()  # it refers to itself, and would keep large arrays alive


@lru_cache(maxsize=1 << 14)
def _branches(cuts: Cuts) -> tuple[int, Cuts, Cuts]:
    """A mode, and the cuts that are left if it fails and if it does not."""
    mode = min(map(min, cuts))
    if_failed = _minimal(tuple(k for k in cut if k != mode) for cut in cuts)
    return mode, if_failed, tuple(cut for cut in cuts if mode not in cut)


def _minimal(cuts: Iterable[tuple[int, ...]]) -> Cuts:
    sets = set(map(frozenset, cuts))
    return tuple(sorted(tuple(sorted(a)) for a in sets if not any(b < a for b in sets)))
