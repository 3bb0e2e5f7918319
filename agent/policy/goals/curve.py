"""The failure probability against a threshold, or against the variable of `[solve]`."""

import ast
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from torch import Generator

from agent.analysis.design_points import mode_shares
from agent.bounds.bound import Bound
from agent.bounds.quantile import QuantileBound, covering, quantile_bound, quantile_sample, within
from agent.config.inputs.variables import spans_decades
from agent.config.question import Question
from agent.details import LOOSE, SCATTERED
from agent.errors import InputError
from agent.policy.case import Case
from agent.policy.goals.cases import Cases, Thresholds
from agent.policy.goals.plain import Goal
from agent.policy.goals.search import LocalProbability, Survey, seen_at
from agent.policy.goals.solve import SolveGoal
from agent.policy.setup import CURVING
from agent.problem.failure.condition import Comparison, spelling
from agent.problem.failure.expression import compile_expression, source_of
from agent.result import ReferencePeriod
from agent.sampling.population import Population, populate

# Particles in a level of each population, and the points of each that draws are made at.
FINE, COARSE = (1500, 60), (200, 30)
MOST_NUMBERS = 30_000  # in a level of one population, which keeps memory flat with many inputs
ROWS = 20  # about
REUSED = (1 / 3, 100)  # times its own probability, that a sample is still used for
DEEPER = 1e-3  # times the study's own probability: where a curve gets sparse, or ends
SURE = 0.999  # likewise, at the other end


@dataclass(frozen=True)
class Row:
    value: float
    bound: Bound
    supported: bool


@dataclass(frozen=True)
class Curve:
    name: str  # of what varies
    meaning: str  # the same, in words
    rows: list[Row]  # by their values
    own: float | None = None  # the value that the study's result is for
    period: ReferencePeriod | None = None  # that the rows' probabilities are for


def curve_of(goal: Goal, known: Bound | None, coarse: bool = False) -> Curve:
    """Each bound holds by itself. `known` is the study's own, which is more precise."""
    question = goal.study.question
    generator = goal.study.setup.generator(CURVING, len(goal.evidence.points))
    if isinstance(goal, SolveGoal):
        cases, name, own = goal.cases, goal.solve.variable, goal.value
        meaning, values = name, _across_range(goal, generator)
    else:
        cases, name, meaning, own, values = _about_threshold(question, goal.case, generator)
    near = np.abs(np.diff(values)).min() / 4
    values = sorted(
        [own, *(v for v in values if abs(v - own) > near)], reverse=values[0] > values[-1]
    )
    sizes, confidence = COARSE if coarse else FINE, question.level.confidence
    models = cases.contenders(own, generator)
    found = [list(_bounds(each, values, sizes, confidence, generator)) for each in models]
    rows = [_row(cases.case(v), v, each) for v, *each in zip(values, *found, strict=True)]
    rows = [replace(each, bound=known) if known and each.value == own else each for each in rows]
    if (
        isinstance(cases, Thresholds)
        and (np.diff(list(map(cases.shifts, values)), axis=0) <= 0).all()
    ):
        rows = _in_order(rows)
        rows = _through(rows, values.index(own), known) if known else rows
    return Curve(name, meaning, sorted(rows, key=lambda each: each.value), own)


def _across_range(goal: SolveGoal, generator: Generator) -> list[float]:
    """From the safer end. They lie close where the probability is neither 1 nor negligible."""
    survey = Survey.of(goal.cases, goal.solve.range, generator)
    (risky, safe), (low, high) = survey.ends(), goal.solve.range
    ends = [low, high]
    if survey.turn is None:
        local = LocalProbability(goal.cases, goal.value, generator, COARSE[0] * 5)
        targets = SURE, goal.solve.probability * DEEPER
        ends = sorted(local.follow(p, (risky, safe)).root(p, (risky, safe))[0] for p in targets)
    inner = round_values(*ends) if ends[0] < ends[1] else round_values(low, high)
    return sorted({low, high, *(v for v in inner if low < v < high)}, reverse=safe > risky)


def _about_threshold(
    question: Question, case: Case, generator: Generator
) -> tuple[Cases, str, str, float, list[float]]:
    """That of the comparison which fails most. Others with the same threshold move with it."""
    setup, evidence = case.setup, case.evidence
    modes = question.condition.modes
    constants = {spelling(k): v for k, v in question.constants.items()}
    if not (open_ := [k for k, m in enumerate(modes) if not (m.equality or k in setup.fixed)]):
        raise InputError("failure.when has no threshold to vary. A curve needs <, <=, > or >=.")
    population = populate(case.system, case.law, generator)
    shares = mode_shares([each.system for each in case.posterior.margins], population)
    main = max(open_, key=shares.__getitem__)
    sides = {k: _threshold(modes[k], constants) for k in open_}
    text, own, way = sides[main]
    moving = [k for k in open_ if k == main or (text and sides[k][0] == text)]
    ways = np.array([sides[k][2] if k in moving else 0.0 for k in range(len(modes))])
    cases = Thresholds(case, lambda value: ways * (value - own))
    margins = evidence.answered.table[:, main]
    spare = np.ptp(margins) / 4 or abs(margins[0]) or 1.0
    ends = own - way * (max(margins.max(), 0) + spare), own - way * (min(margins.min(), 0) - spare)
    local = LocalProbability(cases, own, generator, COARSE[0] * 5)
    targets = 0.5 if local.own < 0.1 else SURE, max(local.own * DEEPER, case.law.floor)
    roots = [own, *(local.follow(p, ends).root(p, ends)[0] for p in targets)]
    values = round_values(min(roots), max(roots)) if np.ptp(roots) else round_values(*sorted(ends))
    where = " and ".join(f'"{modes[k].text}"' for k in moving)
    meaning = f"the threshold in {where}" if text else f"a threshold on the margin of {where}"
    name = text if text in constants else "threshold"
    return cases, name, meaning, own, sorted(values, reverse=way > 0)


def _threshold(mode: Comparison, constants: dict[str, float]) -> tuple[str, float, float]:
    """Its text, its value, and its sign in the margin. With no constant side, the margin's 0."""
    assert isinstance(mode.difference, ast.BinOp)
    for side, way in ((mode.difference.right, -1.0), (mode.difference.left, 1.0)):
        names: set[str] = set()
        expression = compile_expression(side, names, 0)
        if names <= constants.keys():
            return source_of(side), float(expression(constants)), way
    return "", 0.0, -1.0


def round_values(low: float, high: float) -> list[float]:
    """About `ROWS` of them, which cover that range."""
    if spans_decades(low, high):
        return [float(f"{each:.2g}") for each in np.geomspace(low, high, ROWS + 1)]
    decade = 10 ** math.floor(math.log10((high - low) / ROWS))
    step = next(k * decade for k in (1, 2, 2.5, 5, 10) if (high - low) / (k * decade) <= 1.4 * ROWS)
    steps = range(math.floor(low / step), math.ceil(high / step) + 1)
    return [float(f"{k * step:.12g}") for k in steps]


def _bounds(
    cases: Cases,
    values: Sequence[float],
    sizes: tuple[int, int],
    confidence: float,
    generator: Generator,
) -> Iterator[QuantileBound]:
    """From the safer end, since a sample is dense where failure is likelier than at its own."""
    sample: list[Population] = []
    own = 0.0
    for system, law in map(cases.view, values):
        seen = [seen_at(each, system, law, generator) for each in sample]
        total = sum(each.expected for each in seen)
        if not (seen and own > law.floor and REUSED[0] < total / own < REUSED[1]):
            size = min(sizes[0], MOST_NUMBERS // law.dimension)
            seen = sample = quantile_sample(system, law, generator, size, reused=True)
            own = sum(each.expected for each in sample)
        found = quantile_bound(system, seen, confidence, generator, sizes[1])
        yield replace(found, bound=within(found.bound, law.floor))


def _row(case: Case, value: float, found: Sequence[QuantileBound]) -> Row:
    """The runs support it if they lie on both sides, and leave little doubt."""
    bound, evidence, fails = covering(found), case.evidence, case.setup.condition.fails
    sides = {bool(np.isnan(row).any()) or fails(row) for row in evidence.table}
    factor = LOOSE * found[0].noise * (SCATTERED if case.law.seeds else 1)
    estimate = bound.estimate
    # Doubt raises the estimate too, so the lower bound may lie farther from it.
    sharp = estimate / factor**2 <= (bound.lower or 0.0) and bound.upper <= factor * estimate
    modelled = all(each.modelled for each in case.posterior.margins)
    return Row(value, bound, len(sides) == 2 and sharp and modelled and not bound.truncated)


def _in_order(rows: Sequence[Row]) -> list[Row]:
    """Each threshold fails wherever the one before does, so only sampling can say otherwise."""
    estimates = accumulate((each.bound.estimate for each in rows), max)
    uppers = accumulate((each.bound.upper for each in rows), max)
    lowers = reversed(list(accumulate((each.bound.lower or 0.0 for each in reversed(rows)), min)))
    return [
        replace(row, bound=Bound(estimate, lower, upper))
        for row, estimate, lower, upper in zip(rows, estimates, lowers, uppers, strict=True)
    ]


def _through(rows: Sequence[Row], own: int, known: Bound) -> list[Row]:
    """Rows that are in order give way to the study's own result, which is more finely sampled."""

    def held(bound: Bound, pick: Callable[[float, float], float]) -> Bound:
        lower = pick(bound.lower or 0.0, known.lower or 0.0)
        return Bound(pick(bound.estimate, known.estimate), lower, pick(bound.upper, known.upper))

    return [
        replace(row, bound=known if k == own else held(row.bound, min if k < own else max))
        for k, row in enumerate(rows)
    ]
