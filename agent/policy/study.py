"""A study's question together with the planner that answers it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from agent.acquisition.situation import CriterionSettings
from agent.config.question import Question
from agent.policy.focus import Focus, Root
from agent.policy.planner import Planner
from agent.policy.setup import Setup
from agent.policy.tuned import tuning_in_force
from agent.problem.failure.condition import spelling
from agent.problem.inputs.marginal import Marginal
from agent.problem.law import SMALLEST, InputLaw
from agent.problem.seed import Seed, seeds_of
from agent.surrogate.device import find_device
from agent.tuning import Tuning

CLEARLY_UNDER = 0.01  # times a limit: far enough that sampling noise cannot change a verdict


@dataclass(frozen=True)
class PlannedStudy:
    question: Question
    planner: Planner

    @classmethod
    def of(cls, question: Question, tuning: Tuning | None = None) -> Self:
        return cls(question, Planner(setup_for(question, tuning=tuning)))

    @property
    def setup(self) -> Setup:
        return self.planner.setup

    def at(self, focus: Focus | None) -> Self:
        """With a threshold where the stored fit was made for it."""
        anchor = focus.anchor if isinstance(focus, Root) else None
        return replace(self, question=self.question.at(anchor))


def setup_for(
    question: Question, frame: Mapping[str, Marginal] | None = None, tuning: Tuning | None = None
) -> Setup:
    """With a `frame` it answers a new question, from runs that were made for those marginals."""
    seed, initial, method = question.spec.seed, question.spec.budget.initial, question.spec.method
    assert seed is not None, "settled when the study is created"
    assert initial is not None, "settled when the study is created"
    device, sweep = find_device(method.device), question.spec.sweep
    # How safe a safe point is matters little, and following it down is most of a sweep's time.
    classifying = sweep and sweep.limits and not frame
    floor, period = question.rule.limits[0] if classifying else 0.0, question.period
    if (question.spec.solve or question.spec.design) and not frame:
        floor = question.target
    floor = max(SMALLEST, floor * CLEARLY_UNDER / (period.events if period.lasting else 1))
    tuning = tuning or tuning_in_force()
    if question.spec.design:  # the far corners of the variables' ranges are nobody's design
        tuning = replace(tuning, wide_design=False)
    surrogate = replace(question.surrogate, tuning=tuning)
    name = question.spec.simulator.seed
    more = {f"{name} {k}": Seed() for k in seeds_of(question.condition) if k} if name else {}
    marginals, frame = question.marginals | more, frame and {**frame, **more}
    law = InputLaw(
        marginals, device, question.correlations, frame, floor, surrogate.tuning.particles, period
    )
    given = method.model_dump(
        include={"quadrature", "pruning", "window", "kappa"}, exclude_none=True
    )
    criterion = CriterionSettings(method.criterion, limits=question.rule.limits, **given)
    constants = set(
        map(spelling, [*question.constants, *question.layout.fixed_words, *question.threshold])
    )
    fixed = [k for k, mode in enumerate(question.condition.modes) if mode.names <= constants]
    rest = criterion, surrogate, fixed
    return Setup(law, question.condition, seed, initial, *rest, indicators=method.indicators)
