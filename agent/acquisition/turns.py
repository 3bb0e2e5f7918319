"""Taking turns in given shares, with no memory and no random numbers.

The multiples of an irrational number spread evenly, and those of two such numbers are independent.
So no strategy is tied to one model, as it would be by the parity of the step.
"""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

GOLDEN, SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1


def in_turn(shares: Sequence[float], step: int, stride: float) -> int:
    """The number of the share that this step falls to."""
    ends = list(accumulate(shares))
    return bisect(ends[:-1], step * stride % 1 * ends[-1])
