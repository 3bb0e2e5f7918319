"""An input whose parameters depend on other inputs."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from agent.errors import InputError, WorkError
from agent.problem.dependence.copula import Correlations, groups
from agent.problem.dependence.formula import Formula
from agent.problem.dependence.scores import Dependence
from agent.problem.inputs.distributions import builder, check_values, parts_of, positive_keys
from agent.problem.inputs.marginal import REACH, Array, Marginal, scores_of
from agent.problem.inputs.tabulated import Tabulated

SAMPLE = 1 << 14  # points at which the parameters are checked, and the overall law is found
SPREADS = np.array([1.0, 1.0, 2.0, 3.5])  # of that sample's scores, so that it reaches the tails


@dataclass(frozen=True)
class Rule:
    family: str
    parameters: Mapping[str, float | Formula]
    low: float
    high: float

    def at(self, given: Mapping[str, Array]) -> dict[str, Any]:
        """The parameters. Raises `ArithmeticError`."""
        return {k: v(given) if isinstance(v, Formula) else v for k, v in self.parameters.items()}

    def draw(self, scores: Array, given: Mapping[str, Array]) -> Array:
        """NaN where the parameters give no distribution."""
        with warnings.catch_warnings(action="ignore"):
            law, under, mass, over = self._law(given)
            below, above = under + mass * special.ndtr(scores), over + mass * special.ndtr(-scores)
            values = np.where(below < 0.5, law.ppf(below), law.isf(above))
        return np.where(mass > 1e-100, values.clip(self.low, self.high), np.nan)

    def score(self, values: Array, given: Mapping[str, Array]) -> Array:
        with warnings.catch_warnings(action="ignore"):
            law, under, mass, over = self._law(given)
            below, above = (law.cdf(values) - under) / mass, (law.sf(values) - over) / mass
        tail = special.ndtri(np.minimum(below, above).clip(0, 1)).clip(min=-REACH)
        return np.asarray(np.nan_to_num(np.where(below < above, tail, -tail)))

    def _law(self, given: Mapping[str, Array]) -> tuple[Any, Any, Any, Any]:
        """With the probabilities under, within and over its range."""
        parameters = self.at(given)
        for key in positive_keys(self.family) & parameters.keys():
            parameters[key] = np.where(parameters[key] > 0, parameters[key], np.nan)
        law = builder(self.family, parameters)(**parameters)
        if np.isinf([self.low, self.high]).all():
            return law, 0.0, 1.0, 0.0
        under, over = law.cdf(self.low), law.sf(self.high)
        mass = np.where(under < 0.5, law.cdf(self.high) - under, law.sf(self.low) - over)
        return law, under, mass, over


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditional(Marginal):
    """Its `distribution` is the overall one, from a sample, and serves only to scale and show it.
    Values are drawn exactly, by the rule."""

    rule: Rule

    tabled = False

    def draw(self, scores: Array, given: Mapping[str, Array] | None = None) -> Array:
        assert given
        try:
            values = self.rule.draw(scores.clip(-REACH, REACH), given)
        except ArithmeticError:
            values = np.array(np.nan)
        if not np.isfinite(values).all():  # in a place too narrow for the check before the runs
            raise WorkError(
                f"The parameters that depend on {', '.join(self.parents)} give no distribution "
                "at some of their values. Bound them with min or max, in a new study."
            )
        return values

    def score(self, values: Array, given: Mapping[str, Array] | None = None) -> Array:
        assert given
        try:
            return self.rule.score(values, given)
        except ArithmeticError:  # an imported run may lie where the law never goes
            return super().score(values)


def values_at(
    names: Sequence[str],
    marginals: Mapping[str, Marginal],
    scores: Callable[[str], Array],
    found: dict[str, Array],
) -> dict[str, Array]:
    """The values of these inputs at their own scores. `found` keeps them for the next call."""
    for name in names:
        if name not in found:
            given = values_at(marginals[name].parents, marginals, scores, found)
            found[name] = marginals[name].draw(scores(name), given)
    return {name: found[name] for name in names}


def conditional(
    entry: Mapping[str, Any], marginals: Mapping[str, Marginal], correlations: Correlations
) -> Conditional:
    """`entry` has formulas among its parameters, and `marginals` has all that they name."""
    family, parameters, ends = parts_of(entry)
    rule = Rule(family, parameters, *ends)
    formulas = [each for each in parameters.values() if isinstance(each, Formula)]
    parents = tuple(dict.fromkeys(name for each in formulas for name in each.parents))
    names = list(parents)
    for name in names:  # the list grows, to all on which they depend in turn
        tied = [each for group in groups(correlations) if name in group for each in group]
        names += [each for each in [*marginals[name].parents, *tied] if each not in names]

    def given(own: Array) -> dict[str, Array]:
        return values_at(parents, marginals, lambda name: own[:, names.index(name)], {})

    cube = stats.qmc.Sobol(len(names) + 1, rng=np.random.default_rng(0)).random(SAMPLE)
    # Every combination of the inputs' ranges, with a tenth of each at its very ends.
    box = (2.2 * REACH * (cube - 0.5)).clip(-REACH, REACH)
    box = box[np.argsort(np.linalg.norm(box[:, :-1], axis=1), kind="stable")]
    _check(rule, box[:, -1], given(box))
    u = special.ndtri(cube) * np.repeat(SPREADS, SAMPLE // len(SPREADS))[:, None]
    within = {group: each for group, each in correlations.items() if group[0] in names}
    own = Dependence(names, within).own(u[:, :-1])
    values = rule.draw(u[:, -1].clip(-REACH, REACH), given(own))
    overall = _overall(u, values)
    return Conditional(overall, logarithmic=family == "loguniform", parents=parents, rule=rule)


def _check(rule: Rule, scores: Array, given: Mapping[str, Array]) -> None:
    """Names the first of these points at which there is no distribution."""

    def valid(count: int) -> bool:
        try:
            values = rule.draw(scores[:count], {k: v[:count] for k, v in given.items()})
        except (ArithmeticError, ValueError):
            return False
        return bool(np.isfinite(values).all())

    if valid(SAMPLE):
        return
    good, bad = 0, SAMPLE
    while bad - good > 1:
        good, bad = (
            ((good + bad) // 2, bad) if valid((good + bad) // 2) else (good, (good + bad) // 2)
        )
    point = {name: values[good] for name, values in given.items()}
    why = "the parameters give no valid distribution."
    try:
        check_values(rule.family, {key: float(v) for key, v in rule.at(point).items()})
    except InputError as error:
        why = str(error).partition(" For a constant")[0]
    except ArithmeticError:
        why = "a parameter has no finite value."
    where = ", ".join(f"{name} = {value:.4g}" for name, value in point.items())
    raise InputError(
        f"at {where}, which the search can reach, {why} Truncate {' or '.join(point)}, or bound "
        "the parameter with min or max."
    )


def _overall(u: Array, values: Array) -> Tabulated:
    squares, count = (u**2).sum(1, keepdims=True), u.shape[1]
    drawn = special.logsumexp(-squares / (2 * SPREADS**2) - count * np.log(SPREADS), axis=1)
    order = np.argsort(values)
    weights, values = special.softmax(-squares[:, 0] / 2 - drawn)[order], values[order]
    mean = float(weights @ values)
    scores = scores_of(weights, 0.5).clip(-2 * REACH, 2 * REACH)
    return Tabulated(scores, values, (mean, float(weights @ (values - mean) ** 2) ** 0.5))
