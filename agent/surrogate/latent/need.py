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
FAILED = 3  # runs, before which nothing is known of the output beyond the limit state
RUNS_PER_INPUT = 3.5  # by then a smooth output has left little doubt
# For taking over from a model that is only loose. With four modes in 20 inputs it missed some, and
# bounded the probability at 0.6 of the truth.
MOST_INPUTS = 15
# Times that model's bound, as when planes cannot close round a small region of failure. With less,
# a model that has missed a mode wins for that very reason.
HIGHER = 8


def ceiling(runs: Observations, settings: ModelSettings, start: Refit) -> float:
    """It takes over if its own rough bound is under this: 0 for never, and infinity for always."""
    (count, dimension), smooth, tuning = runs.x.shape, start.others[0], settings.tuning
    assert isinstance(smooth, KrigingFit), "it comes first"
    dimension -= len(settings.covariates)
    failed, several = int((runs.values < 0).sum()), dimension >= SEVERAL_INPUTS
    if dimension > MANY_INPUTS or failed == count or not settings.inputs:
        return 0
    if settings.leads.by_signs:
        return math.inf
    if _mostly_flat(runs) and (several or not smooth.clipped):
        return math.inf  # too few values vary for any model of them
    due = start.previous or (start.thorough and count <= tuning.search_runs)
    if failed < FAILED or not due:
        return 0
    best = max(start.others, key=lambda each: each.log_likelihood)
    if not smooth.step and (sides := indicators_of(runs)):
        lead = sides.log_likelihood - SIGN_PRICE * count - best.log_likelihood
        if lead > (0 if start.previous else math.log(tuning.rival_odds)):
            return math.inf  # the output has one shape on the safe side, and another beyond
    tried = several and count >= RUNS_PER_INPUT * dimension
    if dimension > MOST_INPUTS or not (tried or start.previous):
        return 0
    estimate, upper = settings.inputs.rough_bound(best.system(runs))
    return HIGHER * upper if upper > tuning.loose[bool(start.previous)] * estimate else 0


def _mostly_flat(runs: Observations) -> bool:
    """At either end of its range. An output that goes in steps between them is not."""
    at_end = (runs.values == runs.values.min()) | (runs.values == runs.values.max())
    between = runs.values[~at_end]
    steps = len(between) - len(between.unique()) > max(2, len(between) / 2)
    return bool((at_end & on_plateau(runs)).sum() > len(runs) / 2) and not steps
