"""Chooses the next points (Perrin's Algorithm 2), with no state of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from agent.acquisition.batches import best_new
from agent.acquisition.situation import History, Situation
from agent.acquisition.strategies import rankings
from agent.acquisition.turns import SILVER, in_turn
from agent.policy.case import Case, Fits
from agent.policy.evidence.evidence import Evidence
from agent.policy.setup import CHOICE, DESIGN, Setup
from agent.policy.sources.nesting import nested
from agent.problem.design import farthest_point, initial_design, wide_design
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw, Point
from agent.sampling.population import Population, populate
from agent.surrogate.posterior import Posterior
from agent.surrogate.system import System

CHOOSING = 500  # particles in a level: several times as many as a criterion keeps
IN_DESIGN, SPREAD_OUT = "part of the initial design", "to spread the runs out"

Ranking = tuple[list[list[float]], str]  # scores of points worth running, best first, and why


@dataclass(frozen=True)
class Proposal:
    point: dict[str, float]
    reason: str
    fit: Fits | None = None  # None for a point of the initial design


@dataclass(frozen=True)
class Planner:
    setup: Setup

    def can_learn(self, evidence: Evidence) -> bool:
        """Whether the initial design is all taken, and enough of it is in."""
        enough = max(self.setup.fewest_runs, self.setup.initial // 2)
        begun = len(evidence.taken) >= self.setup.initial and len(evidence.points) >= enough
        return begun and bool(evidence.answered.points)

    def propose(self, evidence: Evidence, previous: Fits | None) -> Proposal:
        """The next point, never one that is taken."""
        return self.propose_many(evidence, previous, 1)[0]

    def propose_many(
        self, evidence: Evidence, previous: Fits | None, count: int, case: Case | None = None
    ) -> list[Proposal]:
        """Each allows for those before it. They share one fitted `case`, which may be given, and
        one search for candidates."""
        proposals: list[Proposal] = []
        searched: dict[bool, Population] = {}
        while wanted := count - len(proposals):
            if not case and self.can_learn(evidence):
                case = Case.fitted(self.setup, evidence, previous)
            law = case.law if case else self.setup.law
            for ranked, reason in self._rankings(law, evidence, case, searched):
                if points := best_new(law, ranked, evidence.taken, wanted):
                    taken = [*evidence.taken, *points]
                    points[0] = nested(law, points[0], self._theirs(case), taken)
                    proposals += [
                        Proposal(each, reason, case.fits if case else None) for each in points
                    ]
                    break
            evidence, case = evidence.awaiting(points), case and case.awaiting(points)
        return proposals

    def population(
        self, system: System, law: InputLaw, wide: bool, generator: torch.Generator
    ) -> Population:
        """Where candidates come from."""
        size = max(CHOOSING // len(system.logic.cuts), CHOOSING // 3)
        return populate(system, law, generator, size, wide)

    def _theirs(self, case: Case | None) -> Sequence[Point]:
        """The runs of the first related model, if the simulator's are to be made there too."""
        if case:
            return next((each.points for each in case.covariates if each.posterior), ())
        wanted = self.setup.tuning.nested and not self.setup.law.seeds
        return next((each.points for each in self.setup.sources if wanted and each.points), ())

    def _rankings(
        self, law: InputLaw, evidence: Evidence, case: Case | None, searched: dict[bool, Population]
    ) -> Iterator[Ranking]:
        """Without end."""
        step = len(evidence.taken)
        if step < self.setup.initial:
            yield [self._design[step].tolist()], IN_DESIGN
        elif case:
            situation = self._situation(case, searched)
            for ranked, reason in rankings(situation):
                yield _clear_of_crashes(ranked, situation, evidence).tolist(), reason
        taken = law.locate(evidence.taken).cpu().numpy()
        rng = np.random.default_rng([self.setup.seed, DESIGN, step + 1])
        while True:
            yield [farthest_point(law, taken, rng).tolist()], SPREAD_OUT

    def _situation(self, case: Case, searched: dict[bool, Population]) -> Situation:
        setup, evidence, law, step = self.setup, case.evidence, case.law, len(case.evidence.taken)
        generator, posterior = setup.generator(CHOICE, step), _in_turn(case.posterior, step)

        def sample(system: System, wide: bool) -> Population:
            if wide in searched:
                return searched[wide].seen_by(system)
            return searched.setdefault(wide, self.population(system, law, wide, generator))

        system = posterior.believing(law.locate(evidence.pending)).system
        # The transform's slope at 0.
        unit = float(1e6 * posterior.margins[0].to_margin(posterior.x.new_tensor(1e-6)))
        from_design = len(evidence.first(setup.initial).answered.points)
        history = History(posterior, case.scores, from_design, step - setup.initial)
        given = system, sample, setup.criterion, generator, unit, step
        return Situation(*given, law=law, history=history, tuning=setup.tuning)

    @cached_property
    def _design(self) -> Array:
        setup = self.setup
        wide = setup.tuning.wide_design and not setup.surrogate.plain
        rng = np.random.default_rng([setup.seed, DESIGN])
        return (wide_design if wide else initial_design)(setup.law, setup.initial, rng)


def _in_turn(posterior: Posterior, step: int) -> Posterior:
    """Rival models share the runs equally, since the bound is that of the more cautious."""
    turns = (in_turn([1] * len(own), step, SILVER) for own in posterior.models)
    return posterior.taking(dict(enumerate(turns)))


def _clear_of_crashes(ranked: torch.Tensor, situation: Situation, runs: Evidence) -> torch.Tensor:
    """A crash teaches nothing about the margins, so points that may well crash go last."""
    if not ((zone := situation.system.crash_zone) and situation.law):
        return ranked
    mean, std = zone.predict(situation.law.coordinates(ranked))
    clearance = situation.tuning.crash_clearance * min(1, 5 * runs.crashes / len(runs.points))
    return ranked[(mean < clearance * std).argsort(stable=True)]
