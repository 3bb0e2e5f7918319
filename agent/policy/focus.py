"""What a study with variables remembers from one choice to the next. It is stored with the fit."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Root:
    """Of `[solve]`."""

    value: float  # where the probability last seemed to be as asked
    anchor: float  # the threshold at which the fit's margins were taken
    ends: tuple[float, float]  # of the search: the least cautious value, and the safest
    surveyed: int  # the number of answers when those were found


@dataclass(frozen=True)
class Ledger:
    """Of a shared sweep, whose points are numbered from 0."""

    doubts: dict[int, float] = field(default_factory=dict)  # of those that were open when last seen
    looks: int = 0  # that have gone round the points in turn
    checked: int = 0  # the number of answers when real bounds last left some open


@dataclass(frozen=True)
class Optimum:
    """Of `[design]`."""

    shares: list[float]  # of the variables' ranges, at the design that last seemed best
    correction: float = 1.0  # its probability, over that to the first order


Focus = Root | Ledger | Optimum
FOCUSES: dict[str, type[Focus]] = {"aim": Root, "ledger": Ledger, "optimum": Optimum}
