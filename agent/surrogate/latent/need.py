"""Whether the latent margin takes the place of the models of the values.

Those are the tighter wherever they suit the output. Their likelihoods cannot decide, since a model
may explain the values well and still not know where the limit state lies.
"""

import math

from agent.surrogate.fit import Refit
from agent.surrogate.gp.fit import KrigingFit
from agent.surrogate.latent.indicators import indicators_of, on_plateau
from agent.surrogate.observations import Observations
from agent.surrogate.settings import MANY_INPUTS, SEVERAL_INPUTS, ModelSettings

SIGN_PRICE = 0.25  # in log likelihood: about what it takes to explain one run's sign
# For each input, and in all that failed. By then a smooth output has left little doubt.
RUNS_PER_INPUT, FAILED = 3.5, 3
# For taking over from a model that is only loose. With four modes in 20 inputs it missed some, and
# bounded the probability at 0.6 of the truth.
MOST_INPUTS = 15


def needed(runs: Observations, settings: ModelSettings, start: Refit) -> bool:
    (count, dimension), smooth, tuning = runs.x.shape, start.others[0], settings.tuning
    assert isinstance(smooth, KrigingFit), "it comes first"
    failed = int((runs.values < 0).sum())
    if dimension > MANY_INPUTS or failed == count or not settings.inputs:
        return False
    several = dimension >= SEVERAL_INPUTS
    if _mostly_flat(runs) and (several or not smooth.clipped):
        return True  # too few values vary for any model of them
    if not failed or not (start.previous or (start.thorough and count <= tuning.search_runs)):
        return False
    best = max(start.others, key=lambda each: each.log_likelihood)
    if not smooth.step and (sides := indicators_of(runs)):
        lead = sides.log_likelihood - SIGN_PRICE * count - best.log_likelihood
        if lead > (0 if start.previous else math.log(tuning.rival_odds)):
            return True  # the output has one shape on the safe side, and another beyond
    if dimension > MOST_INPUTS:
        return False
    tried = several and count >= RUNS_PER_INPUT * dimension and failed >= FAILED
    if not (tried or start.previous):
        return False
    return settings.inputs.looseness(best.system(runs)) > tuning.loose[bool(start.previous)]


def _mostly_flat(runs: Observations) -> bool:
    """At either end of its range. An output that goes in steps between them is not."""
    at_end = (runs.values == runs.values.min()) | (runs.values == runs.values.max())
    between = runs.values[~at_end]
    steps = len(between) - len(between.unique()) > max(2, len(between) / 2)
    return bool((at_end & on_plateau(runs)).sum() > len(runs) / 2) and not steps
