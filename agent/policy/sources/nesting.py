"""Running the simulator where a related model has been run.

Their difference is then seen exactly, and not through the errors of that model's surrogate.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from agent.policy.evidence.evidence import Evidence
from agent.policy.sources.covariates import Covariate
from agent.problem.inputs.discrete import Discrete
from agent.problem.law import InputLaw, Point
from agent.surrogate.inherited import inheriting
from agent.surrogate.posterior import Posterior

# How far a source's run may differ from a chosen point and still stand in for it: in each
# covariate, and in half the distance from the medians.
ALIKE = 1.0
AHEAD = 2  # a source's points are used once it has so many times the simulator's runs


def nested(
    law: InputLaw, point: Point, theirs: Sequence[Point], taken: Sequence[Point]
) -> dict[str, float]:
    """The nearest of the source's points, `theirs`, that the simulator has not run and that is like
    the chosen `point`. If there is none, that point itself."""
    if len(theirs) < AHEAD * len(taken):  # then the errors of its surrogate matter more
        return dict(point)
    free = [each for each in theirs if each not in taken and _may_be_run(law, each)]
    if not free:
        return dict(point)
    with np.errstate(invalid="ignore", divide="ignore"):  # a logarithm may not take theirs
        x = law.locate([point, *free])
    u = law.scores(x)
    levels = torch.cat([x[:, len(point) :], u.norm(dim=1, keepdim=True) / 2], 1)
    unlike = ((levels[1:] - levels[0]).abs().amax(1) > ALIKE) | ~x[1:].isfinite().all(1)
    distances = (u[1:] - u[0]).norm(dim=1).masked_fill(unlike, math.inf)
    return dict(point if unlike.all() else free[int(distances.argmin())])


def _may_be_run(law: InputLaw, point: Point) -> bool:
    """Earlier runs were made for other laws, and may have a value that is no longer listed."""
    return law.pinned.items() <= point.items() and all(
        point[name] == each.written(point[name])
        for name, each in law.marginals.items()
        if isinstance(each, Discrete)
    )


def with_their_doubt(
    posterior: Posterior, covariates: Sequence[Covariate], evidence: Evidence
) -> Posterior:
    """The posterior, widened by the errors of the sources' own surrogates.

    Runs at points that both models have made cannot show those errors. The simulator's other runs
    do, so the widening shrinks with their share of all its runs, and is nil at their points.
    """
    points, first = evidence.answered.points, posterior.x.shape[1] - len(covariates)
    for column, each in reversed(list(enumerate(covariates, first))):
        others = [k for k, point in enumerate(points) if point not in each.points]
        if each.posterior and len(others) < len(points):
            modes = each.posterior.system.believing(posterior.x[others, :first])
            scale = math.sqrt(1 - len(others) / len(points)) / each.slope
            source = each.posterior.base.fit.model(modes)
            inherit = partial(inheriting, source=source, modes=modes, column=column, scale=scale)
            posterior = posterior.inheriting(each.comparison, inherit)
    return posterior
