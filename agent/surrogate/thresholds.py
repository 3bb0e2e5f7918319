"""Models for one threshold, asked about another, at which every margin is higher alike.

The processes stay as they are. Only the level moves, under which they count as failing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor

from agent.surrogate.system import Hidden, System

UNREACHED = 1e3  # for a level that a logarithm cannot take; the models work near 1


def lowered(system: System, level: Tensor, by: float) -> System:
    """The `system` of one margin, once that is higher `by` so much, which puts the edge of failure
    at `level` on the models' scale. They share their factors."""
    if not system.hidden:
        return System([system.modes[0].lowered(finite(level, by))])
    (hidden,) = system.hidden
    levels = [finite(each(level), by) for each in hidden.maps]
    pieces = [mode.lowered(own) for mode, own in zip(system.modes, levels, strict=False)]
    return System(
        [*pieces, *system.modes[hidden.count :]],  # the zone of a jump stays where it is
        system.logic,
        hidden=[LoweredPieces(**vars(hidden), levels=levels)],
        x=system.x,
    )


@dataclass(frozen=True)
class LoweredPieces(Hidden):
    levels: Sequence[float] = ()

    def outputs(self, means: Tensor, stds: Tensor) -> tuple[Tensor, Tensor]:
        raised = means.clone()
        raised[self.first : self.first + self.count] += means.new_tensor(self.levels)[:, None]
        return super().outputs(raised, stds)


def finite(level: Tensor, by: float) -> float:
    return float(level) if level.isfinite() else -UNREACHED if by > 0 else UNREACHED
