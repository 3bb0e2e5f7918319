"""Design points over a reference period, as design codes define them.

The worst of the period's events counts as one variable. An event at the distance b from the medians
is passed with the chance Phi(-b), and so at least once in the period with a greater one, Phi(-g).
The period's scores have the length g in the place of b, and those of lasting inputs stay.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import log_ndtr, ndtri_exp
from torch import Tensor

from agent.analysis.form import nearest_failure
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.surrogate.system import System

START = 0.5  # the least length of the events' scores, from which a search begins


def index_over(events: float, index: Array | float) -> Array:
    """From the reliability index of one event to that of so many."""
    return np.asarray(ndtri_exp(events * log_ndtr(index)))


@dataclass(frozen=True)
class PeriodScores:
    """Stands for a law with lasting inputs, in the search for a design point."""

    law: InputLaw

    @property
    def discrete(self) -> list[bool]:
        return self.law.discrete

    def coordinates(self, scores: Tensor) -> Tensor:
        return self.law.coordinates(scores.new_tensor(self.of_event(scores.cpu().numpy())))

    def of_event(self, scores: Array) -> Array:
        return self._with_length(scores, 1 / self.law.period.events, 0.0)

    def design_point(self, system: System, u: Array) -> Array:
        """From that of one event. A period brings a rarer event, with likelier lasting inputs."""
        start = system.x.new_tensor(self._with_length(u, self.law.period.events, START))
        return nearest_failure(system, cast(InputLaw, self), start).cpu().numpy()

    def _with_length(self, scores: Array, events: float, least: float) -> Array:
        anew = np.array([name not in self.law.period.lasting for name in self.law.marginals])
        length = np.linalg.norm(scores * anew, axis=-1, keepdims=True).clip(min=1e-9)
        return np.where(anew, scores * index_over(events, length).clip(min=least) / length, scores)
