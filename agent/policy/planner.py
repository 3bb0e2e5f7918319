"""Chooses points and computes bounds (Perrin's Algorithm 2), with no state of its own.

Every answer is a function of the study, the evidence and the previous fit, and every random
stream derives from the seed and the step. So a resumed study is no special case.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch

from agent import progress
from agent.acquisition.batches import best_new
from agent.acquisition.criteria import CRITERIA
from agent.acquisition.follow_up import INWARD, foreseen_margins, surest_failure, unexplained
from agent.acquisition.situation import CriterionSettings, Situation
from agent.acquisition.tracing import next_trace
from agent.bounds.audit import AuditRegion, sample_region
from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.bounds.methods import surrogate_bound
from agent.details import Details
from agent.policy.evidence.evidence import Evidence
from agent.policy.evidence.zero_margins import NUDGE, clearance, to_their_side
from agent.problem.condition import Condition
from agent.problem.design import farthest_point, initial_design, wide_design
from agent.problem.law import InputLaw
from agent.problem.marginal import Array
from agent.problem.parts import table_of
from agent.sampling.population import Population, populate
from agent.surrogate import fitting
from agent.surrogate.diagnostics import Diagnostics
from agent.surrogate.fit import Fit
from agent.surrogate.regimes.zone import crash_zone
from agent.surrogate.settings import ModelSettings
from agent.surrogate.system import System

DESIGN, CHOICE, BOUND, AUDIT, ROUGH, DRIVERS = range(6)  # the random streams
TRACKING, SOLVING, LOOKING, BOUNDING, CURVING = range(100, 105)  # and those of the goals
CHOOSING = 600  # particles in a level: several times as many as a criterion keeps
FOLLOWING = 2  # at most one run in so many follows up a failing run
# Runs after the design, by which most studies have met failure. One that has not could end with a
# bound that no failing run supports, so it then aims straight at failure.
PATIENCE = 8
SETTLING = 6  # runs after the design, before the surrogate can say where it expects the edge
TRACED = 5  # inputs; with fewer, other runs lie near enough to the way to any failing run
CLEARANCE = 1.0  # standard deviations outside the crash zone, once a fifth of the runs crashed

Fits = Sequence[Fit]  # one for each comparison in the failure condition


@dataclass(frozen=True)
class Proposal:
    point: dict[str, float]
    fit: Fits | None  # None for a point of the initial design


@dataclass(frozen=True)
class Planner:
    law: InputLaw
    condition: Condition
    seed: int
    initial: int
    criterion: CriterionSettings = CriterionSettings()
    surrogate: ModelSettings = ModelSettings()
    fixed: Collection[int] = ()  # the comparisons that have only constants

    @property
    def fewest_runs(self) -> int:
        return self.surrogate.fewest_runs(self.law.dimension)

    def can_learn(self, evidence: Evidence) -> bool:
        """Whether the initial design is all taken, and enough of it is in."""
        enough = max(self.fewest_runs, self.initial // 2)
        begun = len(evidence.taken) >= self.initial and len(evidence.points) >= enough
        return begun and bool(evidence.answered.points)

    def propose(self, evidence: Evidence, previous: Fits | None) -> Proposal:
        """The next point, never one that is taken."""
        return self.propose_many(evidence, previous, 1)[0]

    def propose_many(
        self, evidence: Evidence, previous: Fits | None, count: int, fitted: Fits | None = None
    ) -> list[Proposal]:
        """Each allows for those before it. They share one fit, which may be given, and one search
        for candidates."""
        proposals: list[Proposal] = []
        searched: dict[bool, Population] = {}
        while wanted := count - len(proposals):
            if not fitted and self.can_learn(evidence):
                fitted = self.fit(evidence, previous)
            rankings = self._candidates(evidence, fitted, searched)
            new = (best_new(self.law, each, evidence.taken, wanted) for each in rankings)
            points = next(filter(None, new))
            proposals += [Proposal(each, fitted) for each in points]
            evidence = replace(evidence, pending=[*evidence.pending, *points])
        return proposals

    def fit(self, evidence: Evidence, previous: Fits | None) -> Fits:
        x, margins = self.training_data(evidence)
        starts = previous if previous and len(previous) == len(margins) else [None] * len(margins)
        return [
            fitting.fit_margin(x, y, self.surrogate, start, self._entries(evidence, k, y))
            for k, (y, start) in enumerate(zip(margins, starts, strict=True))
        ]

    def comparisons(self, evidence: Evidence, fitted: Fits) -> list[System]:
        """The surrogate of each."""
        x, margins = self.training_data(evidence)
        found = [each.system(x, y) for each, y in zip(fitted, margins, strict=True)]
        for k, each in enumerate(found):
            # Doubt about a flag that was set in every run would only lower the bound.
            flag = "constant_margin" in fitted[k].fallbacks and bool((margins[k] < 0).all())
            if (flag and len(found) > 1) or k in self.fixed:
                found[k] = each.widened(1e-6)
        return found

    def system(self, evidence: Evidence, fitted: Fits) -> System:
        """The modes of each comparison, and a last one for the crash zone if there is any."""
        zone = None
        if evidence.crashes:
            x = self.law.locate(evidence.points)
            zone = crash_zone(x, x.new_tensor(evidence.table[:, 0]).isnan())
        return System.joined(self.comparisons(evidence, fitted), self.condition.logic, zone)

    def contenders(self, evidence: Evidence, fitted: Fits) -> list[System]:
        """The system, and its rival where the runs do not decide between two models."""
        return [self.system(evidence, each) for each in filter(None, [fitted, rivals(fitted)])]

    def diagnose(self, evidence: Evidence, fitted: Fits) -> list[Diagnostics]:
        """For each comparison."""
        x, margins = self.training_data(evidence)
        return [each.diagnose(x, y) for each, y in zip(fitted, margins, strict=True)]

    def bound(
        self, evidence: Evidence, fitted: Fits, level: Level, walkers: int | None = None
    ) -> Bound:
        """Where the runs do not decide between two models, it allows for both."""
        generator, rival = self.generator(BOUND, len(evidence.points)), rivals(fitted)
        asked = self.law, level, generator, walkers
        with progress.part(0.5 if rival else 1):
            own = surrogate_bound(self.system(evidence, fitted), *asked)
        if not rival:
            return own
        other = surrogate_bound(self.system(evidence, rival), *asked)
        lower = own.lower and other.lower and min(own.lower, other.lower)
        if other.upper <= own.upper:
            return replace(own, lower=lower)
        details = own.details | Details(path_estimates=other.details.path_estimates, by_rival=True)
        return replace(own, lower=lower, upper=other.upper, details=details)

    def surprises(self, evidence: Evidence, fitted: Fits) -> torch.Tensor:
        """The numbers of the answers that failed where the others foretold safety."""
        (x, margins), fails = self.training_data(evidence), self.condition.fails
        foreseen = [foreseen_margins(each, x, y) for each, y in zip(fitted, margins, strict=True)]
        rows = zip(evidence.answered.table, torch.stack(foreseen, 1).tolist(), strict=True)
        return x.new_tensor([fails(own) and not fails(told) for own, told in rows]).nonzero()[:, 0]

    def unexplained(
        self,
        evidence: Evidence,
        surprises: torch.Tensor,
        system: System,
        search: Callable[[], Population],
    ) -> torch.Tensor:
        """Scores (k, d) of those `surprises` that the other runs do not account for."""
        # Runs that crashed or are in flight may be the follow-ups.
        u = self.law.scores(self.law.locate([*evidence.answered.points, *evidence.taken]))
        if self.law.pinned:  # a run that failed at another value need not fail at this one
            surprises = surprises[system.mean(self.law.coordinates(u[surprises])) < 0]
        return u[unexplained(system, self.law, search, u, surprises)]

    def audit(
        self, evidence: Evidence, fitted: Fits, runs: int, level: Level, unseen: int = 0
    ) -> tuple[AuditRegion | None, list[dict[str, float]]]:
        """The region to audit, None for plain Monte Carlo, and independent points in it.

        `unseen` counts earlier runs that the evidence lacks, so that theirs are not drawn again.
        """
        generator = self.generator(AUDIT, len(evidence.taken) + unseen)
        region = None
        if level.method == "importance":
            systems = self.contenders(evidence, fitted)
            region, u = sample_region(systems, self.law, runs, level, generator)
        else:
            u = self.law.sample((runs,), generator)
        return region, [self.law.point(row) for row in u.tolist()]

    def population(self, system: System, wide: bool, generator: torch.Generator) -> Population:
        """Where candidates come from."""
        size = max(CHOOSING // len(system.logic.cuts), CHOOSING // 3)
        return populate(system, self.law, generator, size, wide)

    def generator(self, stream: int, step: int) -> torch.Generator:
        state = np.random.SeedSequence([self.seed, stream, step]).generate_state(1, np.uint64)
        return torch.Generator(self.law.device).manual_seed(int(state[0]))

    def _candidates(
        self, evidence: Evidence, fitted: Fits | None, searched: dict[bool, Population]
    ) -> Iterator[list[list[float]]]:
        """Rankings of the scores of points worth running, best first and without end."""
        step = len(evidence.taken)
        if step < self.initial:
            yield [self._design[step].tolist()]
        elif fitted:
            turn = (rivals(fitted) if step % 2 else None) or fitted
            for ranked in self._ranked(evidence, turn, searched):
                yield ranked.tolist()
        taken = self.law.locate(evidence.taken).cpu().numpy()
        rng = np.random.default_rng([self.seed, DESIGN, step + 1])
        while True:
            yield [farthest_point(self.law, taken, rng).tolist()]

    def _ranked(
        self, evidence: Evidence, fitted: Fits, searched: dict[bool, Population]
    ) -> Iterator[torch.Tensor]:
        """Any follow-ups, and then the criterion's situation."""
        step, pending = len(evidence.taken), self.law.locate(evidence.pending)
        generator, known = self.generator(CHOICE, step), self.system(evidence, fitted)
        system = known.believing(pending)

        def sample(system: System, wide: bool) -> Population:
            if wide in searched:
                return searched[wide].seen_by(system)
            return searched.setdefault(wide, self.population(system, wide, generator))

        unit = float(1e6 * fitted[0].to_margin(pending.new_tensor(1e-6)))  # the map's slope at 0
        situation = Situation(system, sample, self.criterion, generator, unit, step, law=self.law)
        auto = self.criterion.name == "auto"
        if auto and step % FOLLOWING == 0:
            surprises, population = self.surprises(evidence, fitted), situation.population
            yield INWARD * self.unexplained(evidence, surprises, system, lambda: population)
            if step >= self.initial + SETTLING and self.law.dimension >= TRACED:
                yield self._trace(evidence, known)
        elif auto and not system.has_failed and step >= self.initial + PATIENCE:
            yield surest_failure(situation.population)
        ranked = CRITERIA[self.criterion.name](situation)
        if zone := system.crash_zone:  # a crash teaches nothing about the margins
            mean, std = zone.predict(self.law.coordinates(ranked))
            clearance = CLEARANCE * min(1, 5 * evidence.crashes / len(evidence.points))
            ranked = ranked[(mean < clearance * std).argsort(stable=True)]
        yield ranked

    def _trace(self, evidence: Evidence, system: System) -> torch.Tensor:
        answered = np.flatnonzero(~np.isnan(evidence.table[:, 0]))
        order = [*answered, *np.setdiff1d(range(len(evidence.taken)), answered)]
        u, first = self.law.scores(self.law.locate(evidence.taken)), sum(answered < self.initial)
        return next_trace(system, self.law, u[order], len(answered), first)

    def training_data(self, evidence: Evidence) -> tuple[torch.Tensor, list[torch.Tensor]]:
        """Of the runs that gave an answer."""
        x = self.law.locate(evidence.answered.points)
        columns = zip(self.condition.modes, evidence.answered.table.T, strict=True)
        return x, [x.new_tensor(to_their_side(mode, each, self.law)) for mode, each in columns]

    def _entries(self, evidence: Evidence, k: int, margins: torch.Tensor) -> torch.Tensor | None:
        """The table of a comparison's parts, if all runs have the same ones."""
        if (table := table_of([each[k] for each in evidence.parts])) is None:
            return None
        mode, found = self.condition.modes[k], torch.as_tensor(table, device=margins.device)
        found = found + clearance(mode, evidence.answered.table[:, k], self.law)
        tie = margins.abs().median() * (-NUDGE if mode.tie_fails else NUDGE)
        return found.where(found != 0, tie)

    @cached_property
    def _design(self) -> Array:
        design = initial_design if self.surrogate.plain else wide_design
        return design(self.law, self.initial, np.random.default_rng([self.seed, DESIGN]))


def rivals(fitted: Fits) -> Fits | None:
    """With the other model wherever the runs do not decide between two; None if they all do."""
    return [each.rival or each for each in fitted] if any(each.rival for each in fitted) else None
