"""What a study asks, checked: all that is needed to learn from its runs, and no simulator."""

import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from adapters.numbers.arrays import in_brief
from adapters.simulators import Crash
from agent.bounds.level import Level, level_for
from agent.config.design import check_design, objective_of
from agent.config.inputs.entries import bad_name, check_count, read_inputs
from agent.config.inputs.variables import between
from agent.config.period import period_of
from agent.config.solve import check_compared, check_solve, with_role
from agent.config.spec import BudgetSpec, MethodSpec, StopSpec, StudySpec
from agent.config.stop_rule import StopRule, limits_of
from agent.errors import InputError, Mistakes, SeveralErrors, suggest
from agent.problem.dependence.copula import Correlations
from agent.problem.failure.condition import Condition, parse_condition, spelling
from agent.problem.failure.equality import check_equality
from agent.problem.failure.expression import ShapeError, Values
from agent.problem.failure.parts import Parts
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import Marginal, reach
from agent.problem.law import SMALLEST
from agent.problem.layout import Given, Layout
from agent.problem.objective import Objective
from agent.problem.period import Period
from agent.problem.seed import Seed, seeds_of
from agent.surrogate.settings import MANY_INPUTS, ModelSettings
from storage.records import Definition

RAREST = 10 * SMALLEST  # of a target
NO_REGION = "an audit's runs cannot be aimed at failure, since nobody knows which seeds fail."


@dataclass(frozen=True)
class Question:
    spec: StudySpec
    marginals: dict[str, Marginal]
    constants: dict[str, float]
    correlations: Correlations  # of the normal scores
    condition: Condition
    rule: StopRule
    surrogate: ModelSettings
    level: Level
    threshold: dict[str, float]  # of `[solve]`, if its variable is one: where margins are taken
    period: Period
    objective: Objective | None  # of `[design]`

    @property
    def target(self) -> float:
        """Of `[solve]` or `[design]`, as a working probability. So are the limits of the `rule`."""
        asked = self.spec.solve or self.spec.design
        assert asked
        return self.period.working(asked.probability)

    @property
    def input_names(self) -> list[str]:
        """With the constants, and the variables of a sweep or of `[solve]`."""
        return [*self.layout.inputs, *self.threshold]

    @cached_property
    def variables(self) -> list[str]:
        """Those of the `marginals` that the study sets, and that are not uncertain."""
        names = (name for name in self.layout.inputs if name in self.marginals)
        own = (name for name in names if name != self.spec.simulator.seed)
        return [name for name in own if not isinstance(self.spec.inputs.get(name), dict)]

    def at(self, value: float | None) -> Self:
        """With the threshold there, if there is one."""
        if value is None or not self.threshold:
            return self
        return replace(self, threshold=dict.fromkeys(self.threshold, value))

    @cached_property
    def layout(self) -> Layout:
        return Layout({**self.spec.layout.inputs, **self.constants})

    @cached_property
    def _compared(self) -> list[str]:
        """The inputs that failure.when names."""
        return [self.layout.spelt[name] for name in self.condition.names & self.layout.spelt.keys()]

    def values(self, inputs: Mapping[str, float]) -> Given:
        """With the constants, in the study file's order: some simulators go by position."""
        return withheld(self.spec, self.layout.given(inputs))

    def needed_outputs(self, known: Iterable[str] = ()) -> list[str]:
        """Those in the failure condition, spelt as the simulator or else `known` spells them."""
        spelt = {spelling(name): name for name in self.spec.simulator.output_names or known}
        return [spelt.get(name, name) for name in self.condition.unknown(self.input_names)]

    def compared(self, inputs: Mapping[str, float], outputs: Values) -> dict[str, Any]:
        """All of a run that failure.when may name, in its `spelling`."""
        values = {**self.layout.given(inputs, self._compared), **outputs, **self.threshold}
        return {spelling(name): value for name, value in values.items()}

    def margins(self, inputs: Mapping[str, float], outputs: Values) -> list[float]:
        """Raises `Crash` if the outputs do not settle the failure condition."""
        for name in outputs:
            if problem := bad_name(name, self.layout.spelt.keys() & {spelling(name)}):
                raise Crash(f'the output "{name}" {problem}')
        values = self.compared(inputs, outputs)
        if missing := self.condition.unknown(values):
            got = ", ".join(outputs) or "nothing"
            raise Crash(f'failure.when needs the output "{missing[0]}", and the run gave {got}')
        try:
            self.condition.check_flags(outputs)
            margins = self.condition.margins(values)
        except ShapeError as error:
            raise Crash(f"failure.when: {str(error).rstrip('.')}") from None
        if any(map(math.isnan, margins)):
            shown = ", ".join(f"{name} = {in_brief(value)}" for name, value in outputs.items())
            raise Crash(f"failure.when has no finite value at {shown}")
        return margins

    def parts(self, inputs: Mapping[str, float], outputs: Values) -> list[Parts | None]:
        """Of a run that has margins: for each comparison, the entries that it is the least of."""
        arrays = [name for name, value in outputs.items() if isinstance(value, Sized)]
        return self.condition.parts(self.compared(inputs, outputs), arrays)


def withheld(spec: StudySpec, values: Given) -> Given:
    """Without the variables that the simulator does not take."""
    solve, hidden = spec.solve, (spec.design and spec.design.withheld) or []
    hidden = [solve.variable] if solve and solve.role == "parameter" else hidden
    return {name: value for name, value in values.items() if name not in hidden}


def pose(spec: StudySpec) -> Question:
    mistakes, spec = Mistakes(), with_role(spec)
    check_count(spec)
    check_solve(spec, mistakes)
    check_design(spec, mistakes)
    _check_seed(spec, mistakes)
    if spec.points:
        _check_sweep(spec, mistakes)
    mistakes.check()
    if spec.runs_in_points:  # its first point stands for all
        return replace(pose(spec.at(1, spec.points[0])), spec=spec)
    inputs = read_inputs(spec.changed("simulator", seed=None), mistakes)
    marginals, constants, correlations = inputs.marginals, inputs.constants, inputs.correlations
    if spec.simulator.seed:
        marginals = marginals | {spec.simulator.seed: Seed()}
    responses = spec.simulator.responses or []
    for name in [*spec.simulator.outputs, *responses]:
        twice = "is named twice" if responses.count(name) > 1 else None
        if problem := twice or bad_name(name, spec.layout.inputs):
            key = "responses" if responses else "outputs"
            mistakes.add(f"simulator.{key}.{name}: {problem}.")
    with mistakes.about("failure.when"):
        condition = parse_condition(spec.failure.when)
        if not any(each.startswith("simulator.") for each in mistakes.found):
            _check_names(condition, spec)
            _check_words(condition, spec.layout)
            check_compared(spec, condition)
            if spec.simulator.seed:
                seeds_of(condition)
    method = spec.method
    with mistakes.about("method"):
        level = level_for(method.bound, method.alpha, method.beta, method.confidence, method.paths)
        if spec.budget.audit:
            audit_level(method)
    surrogate = ModelSettings(method.kernel, method.trend, method.plain, method.variance_factor)
    with mistakes.about():
        _check_budget(spec.budget, surrogate, len(marginals))
        if not mistakes.found:
            _check_enough_points(spec.budget, list(marginals.values()))
    mistakes.check()
    stop = spec.stop or StopSpec()
    objective = objective_of(spec, marginals, constants)
    period = period_of(spec, marginals, correlations)
    limits = map(period.working, limits_of(spec.model_dump(exclude_none=True)))
    _check_reach(spec, period)
    rule = StopRule(tuple(limits), stop.tightness, two_stage=bool(spec.budget.audit))
    if stop.tightness:  # or sampling alone would keep the bound too far above the estimate
        level = replace(level, variation=min(level.variation, math.log(stop.tightness) / 5))
    solve, threshold = spec.solve, {}
    if solve and solve.role == "threshold":
        threshold[solve.variable] = between(solve.range[0], solve.range[1], 0.5)
    return Question(
        spec,
        marginals,
        constants,
        correlations,
        condition,
        rule,
        surrogate,
        level,
        threshold,
        period,
        objective,
    )


def question_of(stored: Definition) -> Question:
    return pose(StudySpec.from_data(stored.definition))


def audit_level(method: MethodSpec) -> Level:
    return level_for("importance", method.alpha, method.beta, method.confidence)


def initial_size(dimension: int, runs: int, least: int = 3, helped: bool = False) -> int:
    """Enough to see every input's effect, and most of the budget left for learning. If a related
    model has `helped` with that, only enough to see whether it agrees."""
    if helped:
        return min(initial_size(dimension, runs, least), max(runs // 4, least, 6))
    if dimension > MANY_INPUTS:  # then runs at the edge of failure teach the slopes as well as any
        return min(runs, max(runs // 5, min(20, runs // 2), least))
    usual = min(max(5 * dimension, runs // 5), runs // 3)
    return min(runs, max(usual, min(dimension + 2, runs // 2), least))


def _check_budget(budget: BudgetSpec, surrogate: ModelSettings, dimension: int) -> None:
    fewest = surrogate.fewest_runs(dimension)
    if budget.runs - budget.audit < fewest:
        model = f"a {surrogate.trend} trend" if surrogate.degree else "the surrogate"
        rest = f", and budget.audit takes {budget.audit}" if budget.audit else ""
        raise InputError(
            f"budget.runs: {model} needs {fewest} runs{rest}. Give at least "
            f"{fewest + budget.audit}, not {budget.runs}."
        )


def _check_reach(spec: StudySpec, period: Period) -> None:
    asked = spec.solve or spec.design
    targets = [asked.probability] if asked else limits_of(spec.model_dump(exclude_none=True))
    for target in (each for each in targets if period.working(each) < RAREST):
        raise InputError(
            f"period: the target of {target:.3g} is {period.working(target):.1g} for one event, "
            f"and the least that can be shown is {RAREST:g}. Let each run cover a longer time, so "
            "that there are fewer events."
        )


def _check_seed(spec: StudySpec, mistakes: Mistakes) -> None:
    if (name := spec.simulator.seed) is None:
        return
    if problem := bad_name(name, spec.changed("simulator", seed=None).layout.inputs):
        mistakes.add(f'simulator.seed: "{name}" {problem}. The agent gives each run its seed.')
    if spec.budget.audit:
        mistakes.add(f"budget.audit: {NO_REGION} Remove this key.")
    if spec.method.plain or (spec.method.kernel, spec.method.trend) != ("auto", "auto"):
        mistakes.add("method: plain, kernel and trend do not go with simulator.seed. Remove them.")


def _check_enough_points(budget: BudgetSpec, marginals: list[Marginal]) -> None:
    """No point is run twice."""
    counts = [
        len(each.tried(reach(len(marginals)))) for each in marginals if isinstance(each, Discrete)
    ]
    if len(counts) == len(marginals) and (count := math.prod(counts)) < budget.runs - budget.audit:
        raise InputError(
            f"budget.runs: the inputs are all discrete, and have only {count} combinations to "
            f"run. The study can have at most {count + budget.audit} runs. If the simulator is "
            "random, name its seed in simulator.seed: a combination is then run many times."
        )


def _check_words(condition: Condition, layout: Layout) -> None:
    for mode in condition.modes:
        if mode.equality:
            check_equality(mode.equality, layout)
        elif words := sorted(n for n in mode.names if layout.is_text(layout.spelt.get(n, n))):
            raise InputError(f'"{words[0]}" is a word. Compare it with == or !=.')


def _check_sweep(spec: StudySpec, mistakes: Mistakes) -> None:
    for name in spec.points[0]:
        uncertain = isinstance(spec.inputs.get(name), dict)
        clash = "has a distribution in [inputs]. Remove it there" if uncertain else None
        if problem := clash or bad_name(name, spec.inputs.keys() - {name}):
            mistakes.add(f'sweep: the variable "{name}" {problem}.')
    if spec.stop and spec.stop.limit and spec.sweep and spec.sweep.limits:
        mistakes.add("stop.limit: has no meaning with sweep.limits. Remove one.")
    if spec.is_shared and spec.budget.audit:
        mistakes.add(
            "budget.audit: does not go with sweep.shared. Audit the points that matter "
            f"afterwards, as in: agent audit {spec.name}@1"
        )


def _check_names(condition: Condition, spec: StudySpec) -> None:
    inputs = [*spec.layout.inputs, *([spec.solve.variable] if spec.solve else [])]
    if (seed := spec.simulator.seed) and spelling(seed) in condition.names:
        raise InputError(f'"{seed}" is the seed, whose size means nothing. Compare an output.')
    if outputs := spec.simulator.output_names:
        known = [*outputs, *inputs]
        if unknown := condition.unknown(known):
            raise SeveralErrors(
                *(f'"{name}" is no output or input. {suggest(name, known)}' for name in unknown)
            )
    arrays = {name: None for name, each in spec.simulator.outputs.items() if each.reduce == "all"}
    condition.check_shapes({**spec.layout.lengths, **arrays})
    if not condition.unknown(inputs):
        raise InputError('uses no output of the simulator. Compare one, as in "y < 0".')
