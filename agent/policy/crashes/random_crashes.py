"""Tells crashes that are scattered at random from those in a zone.

A crash is taken to be in a zone, which is the cautious reading, unless there is evidence that it is
a stray. The direct evidence is a *twin*: a run right beside it that works. A twin also gives the
answer that the crashed run owed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from agent.config.question import Question
from agent.policy.crashes.neighbours import Point, beside, coordinates
from agent.problem.inputs.marginal import Array
from storage.records import RunRecord
from storage.states import RunState

# Spreads from a crash to its twin. A zone's edge is learnt to about 0.002, so it rarely parts them.
STEP = 1e-4
MOST_TWINS = 3  # of one crash. Where a fifth of all runs crash, so do all three under 1% of times
NEAR = (MOST_TWINS + 1) * STEP
WASTE = 2  # twins that may crash, beyond one for each that worked: all that a real zone costs
PRECEDENTS = 2  # proven strays, after which a crash that had no twin is presumed to be one too
FEWEST = 5  # crashes, and one for every two inputs, or a pattern in them might not show
SHUFFLES = 400  # put a level of 5% within a per cent
PATTERN = 0.05  # the level of each test for one. All pass on about 85% of random scatters


@dataclass(frozen=True)
class Site:
    """A crashed run and its twins."""

    crash: RunRecord
    twins: list[RunRecord]

    @property
    def stray(self) -> bool:
        return any(twin.state == RunState.DONE for twin in self.twins)

    @property
    def crashes(self) -> list[RunRecord]:
        return [run for run in [self.crash, *self.twins] if run.state == RunState.CRASHED]


def strays(question: Question, runs: Sequence[RunRecord]) -> set[int]:
    """The numbers of the crashed runs that are taken to say nothing about where they were."""
    sites = _sites(question, runs)
    proven = [site for site in sites if site.stray]
    confirmed = any(len(site.crashes) > 1 and not site.stray for site in sites)
    telling = len(proven) >= PRECEDENTS or len(sites) >= max(FEWEST, len(question.marginals) / 2)
    presumed = telling and not confirmed and not _patterned(question, runs, sites)
    return {run.number for site in (sites if presumed else proven) for run in site.crashes}


def next_twin(question: Question, runs: Sequence[RunRecord]) -> Point | None:
    """A point that would tell whether a crash is a stray, if one is worth a run."""
    sites = _sites(question, runs)
    proven = sum(site.stray for site in sites)
    if sum(len(site.twins) for site in sites if not site.stray) >= WASTE + proven:
        return None
    # Until a later run has worked, the whole simulator may be down.
    worked = max((run.number for run in runs if run.state == RunState.DONE), default=0)
    doubtful = [
        site
        for site in sites
        if not site.stray
        and len(site.twins) < (MOST_TWINS if proven else 1)
        and all(run.ended and run.number < worked for run in [site.crash, *site.twins])
    ]

    def urgency(site: Site) -> tuple[int, float]:
        """A zone near the medians would raise the bound most."""
        return len(site.twins), float(np.linalg.norm(coordinates(question, [site.crash.inputs])))

    for site in sorted(doubtful, key=urgency):
        twin = beside(question, site.crash.inputs, (len(site.twins) + 1) * STEP)
        apart = np.linalg.norm(np.diff(coordinates(question, [site.crash.inputs, twin]), axis=0))
        if apart < NEAR and all(twin != run.inputs for run in runs):
            return twin
    return None


def _sites(question: Question, runs: Sequence[RunRecord]) -> list[Site]:
    crashed = [i for i, run in enumerate(runs) if run.state == RunState.CRASHED]
    if not crashed:
        return []
    x, sites = coordinates(question, [run.inputs for run in runs]), []
    placed: set[int] = set()
    for i, distances in zip(crashed, cdist(x[crashed], x), strict=True):
        if i not in placed:
            near = np.flatnonzero(distances < NEAR).tolist()
            sites.append(Site(runs[i], [runs[j] for j in near if j != i]))
            placed.update(near)
    return sites


def _patterned(question: Question, runs: Sequence[RunRecord], sites: Sequence[Site]) -> bool:
    """Whether the crashes lie to one side, far out, or together, more than by chance."""
    twins = {run.number for site in sites for run in site.twins}
    done = [run for run in runs if run.state == RunState.DONE and run.number not in twins]
    if len(done) <= len(sites):
        return True  # what crashes more often than not is no accident
    x = coordinates(question, [run.inputs for run in [*(site.crash for site in sites), *done]])
    crashed = (np.arange(len(x)) < len(sites)).astype(float)
    shuffled = np.random.default_rng(0).permuted(np.tile(crashed, (SHUFFLES, 1)), axis=1)
    signs = _signs_of_a_zone(x, np.vstack([crashed, shuffled]))
    return bool(((signs[1:] >= signs[0]).mean(0) < PATTERN).any())


def _signs_of_a_zone(x: Array, crashed: Array) -> Array:
    """For each of several labellings (m, n) of the runs at (n, d), as (m, 4)."""
    x = (x - x.mean(0)) / np.maximum(x.std(0), STEP)
    distances = cdist(x, x) + np.diag(np.full(len(x), np.inf))
    neighbours = distances.argsort(1)[:, :2]
    together = (crashed[:, :, None] * crashed[:, neighbours]).sum((1, 2))
    sideways, outwards = crashed @ x, crashed @ (x**2 - 1)
    return np.column_stack(
        [(sideways**2).sum(1), outwards.max(1), np.abs(outwards.sum(1)), together]
    )
