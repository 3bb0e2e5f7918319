"""Runs whose margin is exactly 0. A surrogate that passes through 0 calls them half failed."""

import numpy as np

from agent.problem.failure.condition import Comparison
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw

NUDGE = 1e-6  # of the usual margin
TIED = 1e-12  # of the largest margin; so much is rounding
# Of the nearest other margin: well above the doubt at a run, and a small part of the step.
CLEAR = 0.05


def to_their_side(mode: Comparison, margins: Array, law: InputLaw) -> Array:
    """With no 0 among them."""
    margins = margins + clearance(mode, margins, law)
    usual = np.median(np.abs(margins[margins != 0])) if margins.any() else 1.0
    return np.where(margins == 0, usual * (-NUDGE if mode.tie_fails else NUDGE), margins)


def clearance(mode: Comparison, margins: Array, law: InputLaw) -> float:
    """What to add to them all. With a discrete input a tie has a probability of its own, and so
    must lie clearly on its side. Moving the ties alone would put a dent in the margin."""
    tied = np.abs(margins) <= TIED * np.abs(margins).max()
    if tied.all() or not tied.any():
        return 0.0
    if not any(isinstance(each, Discrete) for each in law.frame.values()):
        return 0.0
    side = -1 if any(map(mode.fails, margins[tied])) else 1
    return side * CLEAR * float(np.abs(margins[~tied]).min())
