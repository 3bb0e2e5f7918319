"""`[design]`, checked."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from agent.config.inputs.entries import bad_name
from agent.config.spec import StudySpec
from agent.errors import InputError, Mistakes, about, suggest
from agent.problem.failure.condition import parse_condition, spelling, syntax_of
from agent.problem.failure.expression import compile_expression
from agent.problem.inputs.marginal import Array, Marginal
from agent.problem.layout import is_number
from agent.problem.objective import Objective

TRIED = 14  # two to this power of designs, in search of one that meets the constraints


def check_design(spec: StudySpec, mistakes: Mistakes) -> None:
    if not spec.design:
        return
    for name in spec.design.variables:
        others = [*(spec.inputs.keys() - {name}), *(spec.points or [{}])[0]]
        if problem := bad_name(name, others):
            mistakes.add(f'design.variables: "{name}" {problem}.')
        if not is_number(spec.inputs.get(name, 0)):
            mistakes.add(
                f'design.variables: "{name}" is no plain number in [inputs]. Remove it there. Or, '
                f'to keep its tolerance, give it mean = "{name}_mean" and vary "{name}_mean".'
            )
    clashes = {
        "solve": spec.solve,
        "stop": spec.stop,
        "sweep.limits": spec.sweep and spec.sweep.limits,
        "sweep.shared": spec.is_shared,
    }
    for key in (key for key, given in clashes.items() if given):
        mistakes.add(f"{key}: does not go with [design], which has a target of its own. Remove it.")


def objective_of(
    spec: StudySpec, marginals: Mapping[str, Marginal], constants: Mapping[str, float]
) -> Objective | None:
    if not (design := spec.design):
        return None
    known, names = [*design.variables, *constants], set[str]()
    with about("design.minimise"):
        formula = compile_expression(
            syntax_of(design.minimise, 'a formula such as "b * h"'), names, 0
        )
        _check_names(names, known)
        if names.isdisjoint(map(spelling, design.variables)):
            raise InputError("uses no variable, so any design would do. Name one in it.")
    with about("design.require"):
        required = {text: parse_condition(text) for text in design.require}
        for text, each in required.items():
            _check_names(set(each.names), known)
            if any(mode.equality for mode in each.modes):
                raise InputError(f'"{text}" needs <, <=, > or >=. Two equal variables are one.')
        objective = Objective(formula, required, constants)
        if np.all(objective.violation(tried_designs(design.variables, marginals)[1]) > 0):
            raise InputError(
                f"none of {2**TRIED:,} designs across the ranges meets these and has an objective. "
                "Check them, or narrow the ranges to where they can be met."
            )
    return objective


def tried_designs(
    variables: Collection[str], marginals: Mapping[str, Marginal]
) -> tuple[Array, dict[str, Array]]:
    """Across the ranges, from their middle on: the scores (variables, designs), and the values."""
    scores = ndtri(qmc.Sobol(len(variables), rng=0).random_base2(TRIED)).T
    scores[:, 0] = 0
    return scores, {k: marginals[k].draw(u) for k, u in zip(sorted(variables), scores, strict=True)}


def _check_names(names: set[str], known: list[str]) -> None:
    for name in sorted(names - set(map(spelling, known))):
        raise InputError(f'"{name}" is no variable or constant. {suggest(name, known)}')
