"""For each input, the mean and the scatter at which a target would just be met."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

import torch
from scipy.optimize import brentq

from agent import progress
from agent.config.inputs.entries import law_of
from agent.errors import InputError, WorkError
from agent.policy.case import Case
from agent.problem.dependence.conditional import Conditional
from agent.problem.inputs.distributions import marginal
from agent.problem.inputs.families import POSITIVE_VALUES
from agent.problem.inputs.marginal import Marginal
from agent.problem.law import InputLaw
from agent.problem.layout import input_of, is_finite
from agent.service.fitted import FittedStudy
from agent.service.questions.glance import ALLOWANCE, DRAWS, Glance
from agent.service.questions.parameters import Entry, parameter_of, with_parameter
from agent.service.questions.wording import SLACK

STREAM = 201  # of random numbers, beside those of `policy.setup`
MOST = 20  # inputs; of more, those that matter most are tried
SHIFT, SCALE = 10.0, 30.0  # the farthest change: in standard deviations, and as a factor on one
STRIDES = (0.03, 0.12, 0.4, 1.0)  # of the way to that, in search of a crossing
TRUSTED = 40.0  # times less or more than its own probability, that a glance can measure
CARRIED = 1.6  # a bound is carried so far, at most, in proportion to the estimate
LOOSE = 4.0  # bound over estimate; beyond it, the value would mostly pay for the lack of runs
ROUNDS = 9
TAIL = 0.025  # of a changed input, that may lie beyond the runs on either side


@dataclass(frozen=True)
class Change:
    input: str
    parameter: str  # "mean" or "std"
    present: float
    value: float | None  # None if no change within reach takes the probability to the target
    supported: bool  # then a bound meets the target there; otherwise only the estimate does


@dataclass(frozen=True)
class Knob:
    """One parameter of an input, turned from -1 to 1. At 0 it is as in the study."""

    law: InputLaw
    names: list[str]  # the input's entries
    entry: Entry
    parameter: str
    present: float
    std: float
    tried: dict[float, InputLaw] = field(default_factory=dict)

    def value(self, turn: float) -> float:
        if self.parameter == "std":
            return float(self.present * SCALE**turn)
        shift = turn * SHIFT * self.std
        if self.entry["distribution"] in POSITIVE_VALUES or "cov" in self.entry:
            return self.present * math.exp(max(-5, min(5, shift / self.present)))
        return self.present + shift

    def law_at(self, turn: float) -> InputLaw:
        if turn not in self.tried:
            self.tried[turn] = self.law.changed(dict.fromkeys(self.names, self.marginal(turn)))
        return self.tried[turn]

    def marginal(self, turn: float) -> Marginal:
        own = self.law.marginals[self.names[0]]
        entry = with_parameter(self.entry, self.parameter, self.value(turn))
        if not isinstance(own, Conditional):
            return marginal(law_of(entry))
        kept = {k: v for k, v in own.rule.parameters.items() if k in entry}
        parameters = kept | {self.parameter: entry[self.parameter]}
        return replace(own, rule=replace(own.rule, parameters=parameters))

    def end(self, way: float) -> float:
        """The farthest turn that way, of some that are tried, which gives a distribution."""
        for turn in (way * 0.7**k for k in range(12)):
            try:
                self.law_at(turn)
            except InputError:
                continue
            return turn
        return 0.0


def changes_for(fitted: FittedStudy, target: float, met: bool, sound: bool) -> list[Change]:
    """If the target is `met` already, they say how much is to spare. None is supported unless the
    surrogate is `sound`."""
    case = fitted.case
    generator = case.setup.generator(STREAM, len(case.evidence.points))
    start = Glance.at([each.system for each in case.contenders], case.law, generator)
    knobs, found = list(_knobs(fitted, start)), list[Change]()
    for knob in knobs:
        with progress.part(1 / (len(knobs) - len(found))):
            try:
                turn, supported = _search(case, knob, start, target, met)
            except (InputError, WorkError):  # on the way, it or one that depends on it has no law
                turn, supported = None, False
        value = None if turn is None else knob.value(turn)
        name = input_of(knob.names[0])
        found.append(Change(name, knob.parameter, knob.present, value, supported and sound))
    return found


def _knobs(fitted: FittedStudy, start: Glance) -> Iterator[Knob]:
    """Of the inputs that matter most first."""
    question, law, points = fitted.question, fitted.case.law, start.points
    shares = points.weights * points.failing / max(points.expected, 1e-300)
    effects = (shares @ points.u).abs() + (shares @ points.u.square() - 1).abs()
    ranked = [list(law.marginals)[k] for k in effects.argsort(descending=True).tolist()]
    names = dict.fromkeys(input_of(name) for name in ranked if name not in law.seeds)
    for name in list(names)[:MOST]:
        entry, entries = question.layout.inputs[name], question.layout.entries(name)
        own = law.marginals[entries[0]]
        for key in ("mean", "std"):
            if isinstance(own, Conditional):  # then only its plain numbers can change
                if is_finite(entry.get(key)):
                    yield Knob(law, entries, entry, key, entry[key], own.moments()[1])
                continue
            try:
                present, std = parameter_of(entry, key), parameter_of(entry, "std")
                with_parameter(entry, key, present * 1.001)
            except InputError:
                continue
            yield Knob(law, entries, entry, key, present, std)


def _search(
    case: Case, knob: Knob, start: Glance, target: float, met: bool
) -> tuple[float | None, bool]:
    """The turn that meets the target, and whether the runs support that."""
    nudged = {way: start.under(knob.law_at(knob.end(way) * STRIDES[0])) for way in (-1.0, 1.0)}
    end = knob.end((max if met else min)(nudged, key=nudged.__getitem__))
    turn, glance, supported = 0.0, start, True
    for _ in range(ROUNDS):
        factor = ALLOWANCE
        if target / TRUSTED < glance.estimate < CARRIED * target:
            looseness = glance.upper / glance.estimate
            supported = supported and (looseness < LOOSE or not turn)
            factor = min(looseness, LOOSE) if supported else ALLOWANCE
        aim = target / factor
        near = min(max(aim, glance.estimate / TRUSTED), glance.estimate * TRUSTED)
        onward = (near > glance.estimate) == met
        moved = _crossing(glance, knob, near, turn, end if onward else 0.0)
        if moved is None and onward:
            # What the estimate alone could reach is still worth knowing.
            if met or not (supported and factor > ALLOWANCE):
                return None, False
            supported = False
            continue
        if moved is None:  # the study as it is lies too near the target to tell a change
            return (0.0, True) if met else (None, False)
        if 1 / CARRIED < aim / glance.estimate < CARRIED:
            tight = supported and glance.upper <= factor * glance.estimate * (1 + 1e-9)
            return moved, tight and _within_runs(case, knob, glance, moved)
        turn, glance = moved, glance.moved(knob.law_at(moved))
    return (turn, False) if target / LOOSE < glance.estimate < target else (None, False)


def _crossing(glance: Glance, knob: Knob, aim: float, start: float, end: float) -> float | None:
    @cache
    def excess(share: float) -> float:
        turn = start + share * (end - start)
        there = glance.under(knob.law_at(turn)) if share else glance.estimate
        return 0.0 if abs(over := math.log(there / aim)) < 0.015 else over

    for near, far in zip((0.0, *STRIDES), STRIDES, strict=False):
        if excess(near) * excess(far) <= 0:
            share = brentq(excess, near, far, xtol=1e-4 * far, maxiter=20, disp=False)
            return start + float(share) * (end - start)
    return None


def _within_runs(case: Case, knob: Knob, glance: Glance, turn: float) -> bool:
    """As a what-if asks of the failure, and of the middle 95% of the input."""
    low, high = case.posterior.x.aminmax(dim=0)
    low, high = low - SLACK * (high - low), high + SLACK * (high - low)
    law = knob.law_at(turn)
    columns = dict(zip(law.marginals, law.free, strict=True))
    own, seeds = ([columns[name] for name in each] for each in (knob.names, law.seeds))
    low[seeds], high[seeds] = -math.inf, math.inf  # a run's luck has no place of its own
    usual = law.coordinates(law.sample((DRAWS,), glance.generator))
    outside = torch.stack([usual < low, usual > high]).double().mean(1)[:, own]
    return bool(outside.max() < TAIL) and not glance.beyond(low, high)
