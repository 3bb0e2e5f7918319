"""Runs on a ray from the medians: towards failure, or back from a run that failed."""

import torch
from torch import Tensor

from agent.acquisition.situation import Situation
from agent.analysis.unexplained import likely_failure, unexplained
from agent.problem.law import InputLaw
from agent.surrogate.settings import SEVERAL_INPUTS
from agent.surrogate.system import System

LINES, STEPS = 3, 3  # at most; these runs teach less about the likely part of the edge
SHARES = [each / 20 for each in range(17, 5, -1)]  # of the last run's distance, to try
ON_LINE = 0.995  # a cosine; a format may round a point off its line
NEAR_EDGE = 0.25  # of the first run's margin; a run that fails by less has found the edge


def follow_up(situation: Situation) -> Tensor:
    """One isolated failing run may belong to a large region that the model underestimates."""
    if not (history := situation.history):
        return situation.system.x[:0]
    return situation.tuning.inward * unexplained(
        history.posterior, history.scores, lambda: situation.population
    )


def surest_failure(situation: Situation) -> Tensor:
    """The likely point that most surely fails, or comes nearest, if no run has failed for long."""
    history, system = situation.history, situation.system
    if not history or history.since_design < situation.tuning.patience or system.has_failed:
        return system.x[:0]
    population = situation.population
    if not len(likely := likely_failure(population)):
        # An output that runs away often gives little sign of it, beyond a slope.
        return population.u[population.mean.argsort(stable=True)[:1]]
    return population.u[likely[(population.mean / population.std)[likely].argsort(stable=True)[:1]]]


def trace(situation: Situation) -> Tensor:
    """A far-out run may fail in two ways at once. The surrogate then credits the way that it knows,
    and never learns that the other begins nearer to the medians. So a run goes where it expects the
    edge, on the ray to that run. If this one fails by far too, the search goes on inwards."""
    history = situation.history
    if (
        not history
        or history.since_design < situation.tuning.settling
        or history.scores.shape[1] < SEVERAL_INPUTS
    ):
        return situation.system.x[:0]
    posterior, u = history.posterior, history.scores
    return next_trace(posterior.system, posterior.law, u, len(posterior.x), history.from_design)


def next_trace(system: System, law: InputLaw, u: Tensor, answered: int, first: int) -> Tensor:
    """Scores (1, d) of the next such run, or (0, d). Of the points `u` that are taken, so many
    were `answered`, and the `first` of those are the initial design."""
    margins = system.mean(law.coordinates(u[:answered]))
    radii, directions = u.norm(dim=1), torch.nn.functional.normalize(u, dim=1)
    starts = (margins[:first] < 0).nonzero()[:, 0]
    lines = {
        int(i): ((directions @ directions[i] > ON_LINE) & (radii < radii[i])).nonzero()[:, 0]
        for i in starts
    }
    # Lines that were begun keep their places. Then come the runs that failed by most.
    for start in sorted(lines, key=lambda i: (not len(lines[i]), float(margins[i])))[:LINES]:
        made = lines[start]
        if len(made) >= STEPS or (made >= answered).any():
            continue
        last = made[radii[made].argmin()] if len(made) else start
        if margins[last] < NEAR_EDGE * margins[start]:
            tries = torch.outer(u.new_tensor(SHARES), u[last])
            if len(safe := tries[system.mean(law.coordinates(tries)) > 0]):
                return safe[:1]
    return u[:0]
