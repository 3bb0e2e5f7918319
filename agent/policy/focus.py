"""What a study with a variable remembers from one choice to the next. It is stored with the fit."""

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


Focus = Root | Ledger
FOCUSES: dict[str, type[Focus]] = {"aim": Root, "ledger": Ledger}
