"""What is fixed for a study's statistics: the law, the condition, the settings and the seed.

Every random stream derives from the seed and the step. So a resumed study is no special case.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from agent.acquisition.situation import CriterionSettings
from agent.problem.failure.condition import Condition
from agent.problem.law import InputLaw, Point
from agent.surrogate.posterior import MarginPosterior
from agent.surrogate.settings import ModelSettings
from agent.tuning import Tuning

DESIGN, CHOICE, BOUND, AUDIT, ROUGH, DRIVERS, RIVALS, LOOSENESS = range(8)  # the random streams
TRACKING, SOLVING, LOOKING, BOUNDING, CURVING = range(100, 105)  # and those of the goals


@dataclass(frozen=True)
class Related:
    """A cheap model, or earlier runs."""

    name: str
    margins: Callable[[], Sequence[MarginPosterior]]  # of each comparison, once it has learnt them
    points: Sequence[Point]  # at which it has answered


@dataclass(frozen=True)
class Setup:
    law: InputLaw
    condition: Condition
    seed: int
    initial: int  # the size of the initial design
    criterion: CriterionSettings = CriterionSettings()
    surrogate: ModelSettings = ModelSettings()
    fixed: Collection[int] = ()  # the comparisons that have only constants
    sources: Sequence[Related] = ()
    indicators: Collection[str] | None = None  # the outputs that may be learnt from; None for all

    @property
    def tuning(self) -> Tuning:
        return self.surrogate.tuning

    @property
    def fewest_runs(self) -> int:
        return self.surrogate.fewest_runs(self.law.dimension)

    def generator(self, stream: int, step: int) -> torch.Generator:
        state = np.random.SeedSequence([self.seed, stream, step]).generate_state(1, np.uint64)
        return torch.Generator(self.law.device).manual_seed(int(state[0]))
