"""The goal of `[design]`: runs go to the design that now seems best, or to one that may be better.

A search favours designs at which the surrogate errs on the safe side. So the last runs all go to
the best design, and the final search shuns designs that the runs have not tested.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy.special import ndtr

from agent import progress
from agent.analysis.optimum import DesignSearch
from agent.bounds.level import Level
from agent.details import Details, Trade
from agent.policy.audit import plan_audit
from agent.policy.bounding import bound_record, with_details, with_warning
from agent.policy.case import Case
from agent.policy.decisions import Finish
from agent.policy.evidence.evidence import Evidence
from agent.policy.focus import Focus, Optimum
from agent.policy.goals.plain import Goal
from agent.policy.goals.solve import DOUBT
from agent.policy.planner import CHOOSING, Proposal
from agent.policy.setup import SOLVING, TRACKING
from agent.problem.inputs.marginal import Array
from agent.problem.law import Point
from agent.problem.objective import Objective
from agent.problem.pinned import PinnedLaw
from agent.result import Caution, Design
from agent.sampling.population import populate
from storage.records import AuditRecord, BoundRecord
from storage.states import BoundKind

GENERATIONS = (12, 80)  # of each search: while runs are chosen, and at the end
HOPEFUL = 1.5  # standard deviations added to the margins, to find a design that may be better
WARY = -1.0  # the same, for the final design
EXPLORING = 3  # of so many runs, one goes to a design that may be better
CONFIRMING = 0.2  # the last share of the budget, which all goes to the best design
NEAR = 0.1  # of each variable's range: a run within it tests a design
FEWEST = 3  # such runs, or there is a warning
AIM = 0.95  # times the target: the bound that the final search aims at
CLOSE = 0.8  # times the target: a bound between this and the target ends that search
ROUNDS = 6  # of real bounds; two are usual
TRADED = (0.01, 0.1, 10, 100)  # times the target: the others for which a design is shown


class DesignGoal(Goal):
    @property
    def objective(self) -> Objective:
        assert self.study.question.objective
        return self.study.question.objective

    @cached_property
    def case(self) -> Case:
        return self.base.pinned(self.point or self._design_at(self._tracked.shares))

    def propose(self, count: int) -> tuple[list[Proposal], Focus | None]:
        if not self.can_learn:
            return self._initial(count), None
        made: list[Proposal] = []
        first, budget = len(self.evidence.taken), self.study.question.spec.budget
        last = (1 - CONFIRMING) * (budget.runs - budget.audit)
        exploring = (k < last and k % EXPLORING == 0 for k in range(first, first + count))
        for explores, steps in groupby(exploring):
            case = self.base.pinned(self._hopeful) if explores else self.case
            made += self.propose_for(case, made, len(list(steps)))
        return made, self._tracked

    def bound(self, kind: BoundKind, level: Level, walkers: int | None) -> BoundRecord:
        if self.point or kind == BoundKind.PROGRESS:
            record = bound_record(self.case, kind, level, walkers)
            return self.with_design(record, self.case.law.pinned, kind != BoundKind.PROGRESS)
        search, target = self._search(SOLVING, WARY), self.study.question.target
        shares, aim = np.array(self._tracked.shares), 0.85 * target / self._tracked.correction
        tried: list[tuple[BoundRecord, dict[str, float], Array]] = []
        for _ in range(ROUNDS):
            shares, first_order = search.best(shares, aim, GENERATIONS[1])
            values = search.design(shares)
            if again := [each[0] for each in tried if each[1] == values]:
                if (record := again[0]).upper_bound <= target or first_order > aim:
                    break  # a step of a catalogue, or the end of a range
            else:
                with progress.part(0.5):
                    record = bound_record(self.base.pinned(values), kind, level, walkers)
                tried.append((record, values, shares))
            if CLOSE * target <= record.upper_bound <= target:
                break
            aim = min(first_order * AIM * target / record.upper_bound, 0.4)
        record, values, shares = min(tried, key=lambda each: self._rank(*each[:2]))
        record = with_details(self.with_design(record, values, True), self._around(shares, aim))
        for each in self._cautions(record, values):
            record = with_warning(record, each)
        return record

    def finish(self) -> Finish:
        """With the focus that it started from, so that the same runs give the same design."""
        return replace(super().finish(), focus=self.now.focus)

    def audit(self, runs: int, level: Level, final: BoundRecord | None = None) -> AuditRecord:
        """Of the study's design, which is found first if it has none yet."""
        found = Details.from_data((final or self.final_bound()).details)
        assert found.design
        trade, working = found.trade, self.study.question.period.working
        if final:  # a stored bound has the period's probabilities
            trade = [replace(each, estimate=working(each.estimate)) for each in trade]
        kept = Details(design=found.design, trade=trade, binding=found.binding)
        return plan_audit(self.base.pinned(found.design.values), runs, level, kept)

    @cached_property
    def _tracked(self) -> Optimum:
        search, target, last = self._search(TRACKING), self.study.question.target, self.now.focus
        if not isinstance(last, Optimum):
            last = Optimum([0.5] * len(search.variables))
        aim = target / last.correction
        shares, first_order = search.best(np.array(last.shares), aim, GENERATIONS[0])
        if not 0.01 < first_order * last.correction / target < 100:  # the first order is no guide
            return replace(last, shares=shares.tolist())
        ratio = self._estimate(search.design(shares), DOUBT) / first_order
        most = 100 * (self.base.law.period.events if self.base.law.period.lasting else 1)
        # Halfway, since a small sample is noisy.
        correction = np.clip(np.sqrt(ratio * last.correction), 0.01, most)
        return Optimum(shares.tolist(), float(correction))

    @cached_property
    def _hopeful(self) -> dict[str, float]:
        aim = self.study.question.target / self._tracked.correction
        search = self._search(TRACKING, HOPEFUL)
        return search.design(search.best(np.array(self._tracked.shares), aim, GENERATIONS[0])[0])

    def _search(self, stream: int, optimism: float = 0.0) -> DesignSearch:
        rng = np.random.default_rng([self.study.setup.seed, stream, len(self.evidence.taken)])
        variables = self.study.question.variables
        return DesignSearch(
            self.base.system, self.base.law, variables, self.objective, rng, optimism
        )

    def _design_at(self, shares: list[float]) -> dict[str, float]:
        return self._search(TRACKING).design(np.array(shares))

    def _estimate(self, values: Point, doubt: float = 1.0) -> float:
        case = self.base.pinned(values)
        generator = self.study.setup.generator(TRACKING, len(self.evidence.taken))
        population = populate(case.system.widened(doubt), case.law, generator, 2 * CHOOSING)
        return min(population.expected, 1.0)

    def _initial(self, count: int) -> list[Proposal]:
        taken, made = self.evidence.taken, list[Proposal]()
        for each in self.study.planner.propose_many(Evidence(pending=taken), None, count):
            rng = np.random.default_rng([self.study.setup.seed, len(taken), len(made)])
            made.append(replace(each, point=self._within_constraints(each.point, rng)))
        return made

    def _within_constraints(
        self, start: dict[str, float], rng: np.random.Generator
    ) -> dict[str, float]:
        """The same scores of the inputs, with a design that meets `design.require`. Any other may
        be one that the simulator cannot even build."""
        law, names, point = self.study.setup.law, self.study.question.variables, start
        while self._violation(point):
            drawn = {name: law.marginals[name].draw(rng.standard_normal(1000)) for name in names}
            best = self.objective.violation(drawn).argmin()
            pinned = PinnedLaw(law, {name: float(drawn[name][best]) for name in names})
            point = pinned.point(pinned.scores(law.locate([start]))[0].tolist())
        return point

    def _value(self, values: Point) -> float:
        return float(self.objective(_as_designs(values, self.study.question.variables))[0])

    def _allowed(self, values: Point) -> bool:
        """Rounding for the simulator may move a design over a constraint by a hair."""
        return self._violation(values) < 1e-3

    def _violation(self, values: Point) -> float:
        designs = _as_designs(values, self.study.question.variables)
        return float(self.objective.violation(designs)[0])

    def _rank(self, record: BoundRecord, values: Point) -> tuple[bool, float, float]:
        excess = max(record.upper_bound - self.study.question.target, 0)
        return not self._allowed(values), excess, self._value(values)

    def with_design(
        self, record: BoundRecord, values: Point, final: bool, fixed: bool = False
    ) -> BoundRecord:
        question = self.study.question
        assert question.spec.design
        own = {name: values[name] for name in question.variables}
        safe = final and record.upper_bound <= question.target and self._allowed(own)
        design = Design(own, self._value(own), safe, question.spec.design.probability, fixed)
        return with_details(record, Details(design=design))

    def _around(self, shares: Array, aim: float) -> Details:
        """The best designs for other targets, and what holds this one in place."""
        search, trade = self._search(SOLVING, WARY), []
        for times in TRADED:
            values = search.design(search.best(shares, aim * times, 2 * GENERATIONS[0])[0])
            trade.append(Trade(values, self._value(values), self._estimate(values)))
        return Details(trade=trade, binding=search.binding(shares))

    def _cautions(self, record: BoundRecord, values: Point) -> Iterator[Caution]:
        law, target = self.study.setup.law, self.study.question.target
        if record.upper_bound > target or not self._allowed(values):
            advice = "Widen the variables' ranges, or ease design.require, in a new study."
            if record.estimate <= target:
                advice = "Its estimate does, so more runs may: use agent resume and --budget."
            yield Caution(
                "no_solution",
                f"No design has a bound that meets the target. The figures are for the one that "
                f"comes nearest. {advice}",
            )
        points = [values, *self.evidence.answered.points]
        shares = ndtr([law.marginals[k].score(np.array([p[k] for p in points])) for k in values])
        if (near := int((np.abs(shares[:, 1:] - shares[:, :1]).max(0) < NEAR).sum())) < FEWEST:
            yield Caution(
                "unconfirmed_design",
                f"Only {near} of the runs were made near this design, which was picked where the "
                "surrogate looks best. Confirm it with a few more: use agent resume and --budget.",
            )


def _as_designs(values: Point, names: list[str]) -> dict[str, Array]:
    return {name: np.array([values[name]]) for name in names}
