"""From the evidence to what the models are fitted to."""

import torch
from torch import Tensor

from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.zero_margins import NUDGE, clearance, to_their_side
from agent.policy.setup import Setup
from agent.problem.failure.parts import table_of
from agent.surrogate.observations import Observations


def observed(setup: Setup, evidence: Evidence) -> list[Observations]:
    """Each comparison's margins; and last, if any run crashed, which did."""
    x, found = setup.law.locate(evidence.answered.points), []
    for k, mode in enumerate(setup.condition.modes):
        margins = x.new_tensor(to_their_side(mode, evidence.answered.table[:, k], setup.law))
        found.append(Observations.exact(x, margins, _entries(setup, evidence, k, margins)))
    if evidence.crashes:
        crashed = x.new_tensor(evidence.table[:, 0]).isnan()
        found.append(Observations.signs(setup.law.locate(evidence.points), crashed))
    return found


def _entries(setup: Setup, evidence: Evidence, k: int, margins: Tensor) -> Tensor | None:
    """The table of a comparison's parts, if all runs have the same ones."""
    if (table := table_of([each[k] for each in evidence.parts])) is None:
        return None
    mode, found = setup.condition.modes[k], torch.as_tensor(table, device=margins.device)
    found = found + clearance(mode, evidence.answered.table[:, k], setup.law)
    tie = margins.abs().median() * (-NUDGE if mode.tie_fails else NUDGE)
    return found.where(found != 0, tie)
