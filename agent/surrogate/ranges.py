"""Where a run gives only a range of the margin: its output is rounded, or clipped on a plateau.

Runs that tie with the limit are a plateau too. Taken at face value, a plateau just under 0 would
leave half of each sample path above it, and the bound far too low.
"""

import math

import numpy as np
from torch import Tensor

from agent.surrogate.observations import Observations

# Margins nearest to 0. With a fixed number of digits the step changes by decades farther out.
NEAREST, FEWEST = 12, 6
FINEST = 10  # steps between the two closest margins; rounding that is finer does not matter yet
TOLERANCE = 0.01  # of a step: six margins lie on a lattice by chance once in millions


def as_ranges(runs: Observations, step: float, clipped: bool) -> Observations:
    """Of margins that are rounded to a `step`, unless that is 0."""
    runs = runs.between(*unrounded(runs.values, step)) if step else runs
    return runs.beyond(plateau_sides(runs.values, step)) if clipped else runs


def rounding_step(margins: Tensor) -> float:
    """The spacing of the values that the margins can take, or 0 if they show none."""
    values = np.unique(margins.cpu().numpy())
    values = np.sort(values[np.argsort(np.abs(values), kind="stable")[:NEAREST]])
    if len(values) < FEWEST:
        return 0.0
    gaps = np.diff(values)
    # Differences in the last bits are no gaps.
    gaps = np.sort(gaps[gaps > 1e-9 * np.abs(values).max()])
    for parts in range(1, FINEST + 1) if len(gaps) >= FEWEST - 1 else []:
        counts = gaps / (step := gaps[0] / parts)
        if counts[-1] < 1e6 and np.abs(counts - counts.round()).max() < TOLERANCE:
            span = np.ptp(np.delete(values, np.abs(values).argmin()))  # a tie is a little off
            return float(span / round(span / step))
    return 0.0


def safe_steps(nearest: float, step: float) -> int:
    """By how many steps this margin lies above the least safe one. A margin of 0 is taken to fail,
    unless this run is that tie, and so has been put on its side."""
    steps = nearest / step
    return math.floor(steps if abs(steps) < TOLERANCE else steps - 1e-6)


def unrounded(margins: Tensor, step: float) -> tuple[Tensor, Tensor]:
    """The intervals of a smooth margin that is negative exactly where the rounded one is."""
    nearest = float(margins[margins.abs().argmin()])
    edge = nearest - step * (safe_steps(nearest, step) + 0.5)  # between the values on either side
    return margins - edge - step / 2, margins - edge + step / 2


def plateau_sides(margins: Tensor, step: float = 0.0) -> Tensor:
    """-1 for runs that share a failing margin, 1 for those that share the highest safe one, and
    else 0, (n,). Any failing value counts, as a crash or a later drop may lie under the floor.

    Margins that are rounded to a `step` often repeat, so of those only the two ends can count.
    """
    _, places, counts = margins.unique(return_inverse=True, return_counts=True)
    extreme = (margins < 0) | (margins == margins.max())
    if step:
        ends = (margins == margins.min()) | (margins == margins.max())
        extreme &= ends & (margins.abs() > 1.5 * step) & (counts[places] > 2)
    return margins.sign().where(extreme & (counts[places] > 1), 0)
