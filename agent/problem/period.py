"""A reference period of many events, such as 50 years of sea states. It needs no numerical library.

Where all inputs are drawn anew, the period's probability follows from one event's, and the study
works with that. Where some last, it works with the period's own.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Period:
    events: float = 1.0
    lasting: Collection[str] = ()  # the inputs that keep their values through it

    def working(self, probability: float) -> float:
        """From the period's probability to the one that the study works with."""
        return probability if self.lasting else at_least_once(probability, 1 / self.events)

    def shown(self, probability: float) -> float:
        """From the probability that the study works with to the period's."""
        return probability if self.lasting else at_least_once(probability, self.events)


def at_least_once(probability: float, events: float) -> float:
    if events == 1 or probability >= 1:
        return probability
    return -math.expm1(events * math.log1p(-probability))
