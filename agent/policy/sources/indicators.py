"""Other outputs, as sources for a margin that jumps, runs away or lies flat.

An output is an indicator of a mode of failure if the runs that reach farthest in it have all
failed. A smooth margin has nothing to gain: its own values tell as much.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from agent.policy.evidence.evidence import Evidence
from agent.policy.setup import Setup
from agent.policy.sources.covariates import Covariate
from agent.problem.failure.condition import spelling
from agent.problem.inputs.marginal import Array
from agent.surrogate.gp.fit import fit_kriging
from agent.surrogate.observations import Observations

Mask = NDArray[np.bool_]

MOST = 3  # indicators for one comparison
BY_CHANCE = 0.05  # the risk of taking any of many useless outputs
VARIED = 0.8  # an indicator's distinct values, at least, as a share of the runs
PREDICTED = 0.8  # the least share of its variance that is predicted when each run is left out


def candidates(setup: Setup, evidence: Evidence) -> list[str]:
    """Single numbers that every run has, and that are not judged themselves."""
    outputs, allowed = evidence.answered.outputs, setup.indicators
    names = [name for name in (outputs[0] if outputs else ()) if allowed is None or name in allowed]
    return [
        name
        for name in names
        if spelling(name) not in setup.condition.names
        and all(isinstance(each.get(name), float | int) for each in outputs)
    ]


def of_indicators(
    setup: Setup, evidence: Evidence, k: int, before: Collection[str]
) -> Iterator[Covariate]:
    """Those that served `before` come first, since a change of covariates costs a fresh fit."""
    x, runs = setup.law.with_covariates(()).locate(evidence.answered.points), evidence.answered
    failed, names = runs.table[:, k] < 0, candidates(setup, evidence)
    table = {name: np.array([each[name] for each in runs.outputs], float) for name in names}
    table = {name: v for name, v in table.items() if len(np.unique(v)) >= VARIED * len(v)}
    kept = [name for each in before for name in table if each == f"{k} output {name}"]
    for name, margins in _telling(table, failed, kept):
        own = Observations.exact(x, x.new_tensor(margins))
        fit = fit_kriging(own, replace(setup.surrogate, tuning=replace(setup.tuning, noise=False)))
        model, y = fit.system(own).modes[0], fit.from_margin(own.values)
        errors = model.leave_one_out()[0]
        if name in kept or errors.square().mean() < (1 - PREDICTED) * y.var():
            found = Covariate.of(name, k, model, x, by_signs=True)
            yield replace(found, left_out=found.scaled(y - errors))


def _telling(
    table: dict[str, Array], failed: Mask, kept: Sequence[str]
) -> Iterator[tuple[str, Array]]:
    """The outputs that set failing runs apart, each with its margins. After those that are `kept`,
    each is the one that accounts for most of the remaining failures."""
    if failed.all():
        return
    left, margins = failed.copy(), {name: _margins(v, failed) for name, v in table.items()}

    def accounted(name: str) -> int:
        return int((left & (margins[name] < 0)).sum())

    for turn in range(min(MOST, len(table))):
        name = kept[turn] if turn < len(kept) else max(margins, key=accounted)
        count, runs = accounted(name), int((left | ~failed).sum())
        chance = 2 * len(table) * comb(left.sum(), count) / comb(runs, count)
        if turn >= len(kept) and chance > BY_CHANCE:
            return
        left &= (own := margins.pop(name)) > 0
        yield name, own


def _margins(values: Array, failed: Mask) -> Array:
    """From just beyond the safe run that reaches farthest, on the side where more runs fail."""
    sides = values[~failed].max() - values, values - values[~failed].min()
    margins: Array = max(sides, key=lambda each: int((each < 0).sum()))
    return np.asarray(margins + np.abs(margins[margins != 0]).min() / 2)
