"""The goal of a shared sweep: runs go to the points whose verdicts are most in doubt.

To look at every point before each run would take too long. So each step looks at a few that are
next in turn, and again at those that were most in doubt when last seen.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from torch import Generator

from agent import progress
from agent.bounds.quantile import quantile_bound
from agent.policy.case import Case
from agent.policy.decisions import Finish
from agent.policy.evidence.evidence import Evidence
from agent.policy.focus import Focus, Ledger
from agent.policy.goals.plain import Goal
from agent.policy.goals.point_bounds import PointBounds
from agent.policy.planner import Proposal
from agent.policy.setup import LOOKING
from agent.policy.stopping import reason_to_stop, wariness
from agent.problem.inputs.marginal import Array
from agent.problem.law import Point
from agent.problem.pinned import PinnedLaw
from agent.sampling.population import populate
from agent.surrogate.system import System
from storage.records import BoundRecord

SIZE, POINTS = 240, 80  # particles in a level of a look, and those of them that draws are made at
NOISE = 2.0  # the factor by which so few can be off
IN_TURN, AGAIN = 3, 2  # looks in a step, at least
ROUND = 0.4  # of the runs after the design, by when every point has had a look
NEAR = 0.25  # of its doubt counts for a point that only that noise brings to a limit
SHARP = math.log(1.25)  # between its bounds; no run can then do much for a point's verdict
BEYOND = 100.0  # times past a limit; how much farther a bound lies does not matter
GROWTH = 1.25  # of the runs, between checks by real bounds
TIGHT_ALLOWANCE = 1.15  # by which a real bound lies above a rough one


class SharedGoal(Goal):
    @cached_property
    def points(self) -> list[Point]:
        """The values of the variables, as runs have them."""
        marginals, names = self.study.question.marginals, self.study.question.variables
        points = self.study.question.spec.points
        return [{name: marginals[name].written(each[name]) for name in names} for each in points]

    @property
    def typical_case(self) -> Case:
        doubts = self._ledger.doubts
        return self.base.pinned(self.points[max(doubts, key=doubts.__getitem__, default=0)])

    def propose(self, count: int) -> tuple[list[Proposal], Focus | None]:
        if not self.can_learn:
            return self._design(count), None
        made: list[Proposal] = []
        ledger, generator = self._ledger, self._generator
        for _ in range(count):
            pending = [*self.evidence.pending, *(each.point for each in made)]
            system = self._wary.believing(self.base.law.locate(pending))
            ledger, best = self._look(ledger, system, generator)
            made += self.propose_for(self.base.pinned(self.points[best]), made, 1)
        return made, ledger

    def promising(self) -> bool:
        ledger, answers = self._ledger, len(self.evidence.points)
        if ledger.looks < len(self.points) or answers < GROWTH * ledger.checked:
            return False
        if max(ledger.doubts.values(), default=0) > SHARP:
            return False
        return not any(each.rejected for each in self.base.posterior.diagnostics)

    def finish(self) -> Finish:
        doubts = self.symptoms(self.base.fits)
        bounds = tuple(self.as_result(each, doubts) for each, _ in self._bounds)
        return Finish("budget", self.base.fits, None, self._ledger, bounds)

    def check(self) -> Finish | Focus | None:
        """A point that lies right on a limit stays undecided, and holds nothing up."""
        rule, doubts = self.study.question.rule, {}
        for k, (bound, doubt) in enumerate(self._bounds):
            on_limit = rule.limits and doubt <= SHARP
            if not (reason_to_stop(rule, bound) or on_limit):
                doubts[k] = max(doubt, 2 * SHARP)
        if doubts:
            return replace(self._ledger, doubts=doubts, checked=len(self.evidence.points))
        return replace(self.finish(), reason="limit" if rule.limits else "tightness")

    @cached_property
    def _bounds(self) -> list[tuple[BoundRecord, float]]:
        bounds = PointBounds(self.study.question, self.base, len(self.points))
        found = []
        for k, each in enumerate(self.points):
            with progress.part(1 / (len(self.points) - k)):
                found.append(bounds.at(k, each))
        return found

    def _design(self, count: int) -> list[Proposal]:
        """A design over the inputs and the variables, with each run moved to the nearest point."""
        law, taken = self.study.setup.law, self.evidence.taken
        names, made = self.study.question.variables, list[Proposal]()

        def located(points: list[Point]) -> Array:
            columns = [law.marginals[k].coordinate([each[k] for each in points]) for k in names]
            return np.reshape(columns, (len(names), len(points))).T

        places = located(self.points)
        for _ in range(count):
            proposal = self.study.planner.propose(Evidence(pending=taken), None)
            point = proposal.point
            nearest = np.linalg.norm(places - located([point]), axis=1).argmin()
            pinned = PinnedLaw(law, self.points[nearest])
            if any(point[name] != pinned.pinned[name] for name in names):
                point = pinned.point(pinned.scores(law.locate([point]))[0].tolist())
            made.append(replace(proposal, point=point))
            taken = [*taken, point]
        return made

    def _look(self, ledger: Ledger, system: System, generator: Generator) -> tuple[Ledger, int]:
        """The ledger after one step's looks, and the point among them that is most in doubt."""
        budget, count = self.study.question.spec.budget, len(self.points)
        steps = max(1, ROUND * (budget.runs - self.study.setup.initial))
        turns = min(count, max(IN_TURN, math.ceil(count / steps))) if ledger.looks < count else 1
        order = np.random.default_rng(self.study.setup.seed).permutation(count)
        chosen = [int(order[(ledger.looks + k) % count]) for k in range(turns)]
        chosen += sorted(ledger.doubts, key=lambda k: -ledger.doubts[k])[:AGAIN]
        found = {k: self._doubt(k, system, generator) for k in dict.fromkeys(chosen)}
        doubts = ledger.doubts | {k: round(doubt, 2) for k, (doubt, _) in found.items()}
        doubts = {k: doubt for k, doubt in doubts.items() if doubt}
        ledger = replace(ledger, doubts=doubts, looks=ledger.looks + turns)
        return ledger, max(found, key=found.__getitem__)

    def _doubt(self, k: int, system: System, generator: Generator) -> tuple[float, float]:
        """The logarithm of the ratio of a point's rough bounds: as far as it matters, and whole."""
        law, rule = PinnedLaw(self.base.law, self.points[k]), self.study.question.rule
        sample = [populate(system, law, generator, SIZE, wide=len(self.evidence.taken) % 4 == 3)]
        rough = quantile_bound(system, sample, 0.9, generator, POINTS).bound
        upper = max(rough.upper, law.floor)
        lower = max(rough.lower or 0.0, law.floor, upper / BEYOND**2)
        width = math.log(upper / lower)
        if rule.tightness and upper * TIGHT_ALLOWANCE <= rule.tightness * max(
            rough.estimate, law.floor
        ):
            return 0.0, width
        if not rule.limits or rule.verdict(lower, upper) == "undecided":
            return max(width, 2 * SHARP * (not rule.limits)), width
        near = rule.verdict(lower / NOISE, upper * NOISE) == "undecided"
        return NEAR * width * near, width

    @cached_property
    def _wary(self) -> System:
        """As for a stop rule, a verdict must hold with much to spare at first."""
        return self.base.system.widened(wariness(self.base))

    @property
    def _ledger(self) -> Ledger:
        return self.now.focus if isinstance(self.now.focus, Ledger) else Ledger()

    @property
    def _generator(self) -> Generator:
        return self.study.setup.generator(LOOKING, len(self.evidence.taken))
