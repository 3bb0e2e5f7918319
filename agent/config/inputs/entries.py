"""`[inputs]`, checked."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from adapters.simulators.formats import as_written
from adapters.text import is_numeric
from agent.config.inputs.correlations import read_correlations
from agent.config.limits import MOST_INPUTS
from agent.config.spec import NOTES, StudySpec
from agent.errors import InputError, Mistakes, about
from agent.problem.dependence.conditional import conditional
from agent.problem.dependence.copula import Correlations
from agent.problem.dependence.formula import Formula
from agent.problem.failure.condition import is_name, spelling
from agent.problem.inputs.distributions import OTHER_KEYS, builder, check_keys, marginal, parts_of
from agent.problem.inputs.marginal import Marginal
from agent.problem.layout import Layout, input_of, is_discrete, is_finite, is_word, length_of

RESERVED = ("run", "ticket", "state", "study_dir")
FRACTILE = "characteristic"  # a note on an input, for its partial factor
CALL = re.compile(r"\w+ *\(.*\)")  # as in "normal(0, 1)", which is not meant as a word

Law = dict[str, Any]  # the keys that give a distribution


@dataclass(frozen=True)
class Inputs:
    """Those that have no mistake, as the solver is given them."""

    marginals: dict[str, Marginal]  # those that are alike share one, and so its tables
    constants: dict[str, float]  # the numbers among them
    correlations: Correlations


def check_count(spec: StudySpec) -> None:
    """First of all, since every other check takes time for each entry of a vector."""
    count = sum(length_of(each) or 1 for each in spec.inputs.values() if isinstance(each, dict))
    if count > MOST_INPUTS:
        raise InputError(
            f"inputs: {count} are uncertain, with each entry of a vector, and the limit is "
            f"{MOST_INPUTS}. Make those that matter least constants, or give a field fewer places."
        )


def read_inputs(spec: StudySpec, mistakes: Mistakes) -> Inputs:
    entries = spec.layout.inputs
    constants = spec.written({name: each for name, each in entries.items() if is_finite(each)})
    layout = Layout({**entries, **constants})
    if not Layout(spec.inputs).uncertain:
        mistakes.add(
            f"inputs: from 1 to {MOST_INPUTS} must have a distribution, got 0. "
            'Write an uncertain one as x = { distribution = "normal", mean = 0, std = 1 }.'
        )
    laws = _laws(layout, mistakes)
    marginals: dict[str, Marginal] = {}
    built: dict[str, Marginal] = {}

    def build(name: str, correlations: Correlations) -> None:
        law, styles = laws[name], spec.formats_of(name)
        with mistakes.about(f"inputs.{name}"):
            if (key := repr((law, styles))) not in built:
                found = (
                    conditional(law, marginals, correlations) if _parents(law) else marginal(law)
                )
                rounding = partial(as_written, styles=styles)
                built[key] = replace(found, rounding=rounding) if styles else found
            marginals.update(dict.fromkeys(layout.entries(name), built[key]))

    dependent = {name: parents for name, law in laws.items() if (parents := _parents(law))}
    for name in (name for name in laws if name not in dependent):
        build(name, {})
    pairs = spec.correlation or []
    for name in {input_of(each) for pair in pairs for each in pair.between} & {*dependent}:
        mistakes.add(
            f'correlation: "{name}" has parameters that depend on other inputs, and cannot be '
            "correlated too. Put all its dependence into them."
        )
    correlations = read_correlations(pairs, layout, marginals, mistakes)
    for name in _parents_first(dependent, mistakes):
        if marginals.keys() >= dependent[name]:
            build(name, correlations)
    ordered = {name: marginals[name] for name in layout.uncertain if name in marginals}
    return Inputs(ordered, constants, correlations)


def named_in_formulas(spec: StudySpec) -> set[str]:
    """The inputs and constants on which a distribution depends."""
    words = words_in_formulas(spec)
    return {name for name in spec.layout.inputs if spelling(name) in words}


def words_in_formulas(spec: StudySpec) -> set[str]:
    entries = (each for each in spec.inputs.values() if isinstance(each, dict))
    texts = (value for each in entries for key, value in each.items() if _is_formula(key, value))
    return set(re.findall(r"\w+", spelling(" ".join(texts))))


def _laws(layout: Layout, mistakes: Mistakes) -> dict[str, Law]:
    laws: dict[str, Law] = {}
    spelt: dict[str, str] = {}
    for name, entry in layout.inputs.items():
        with mistakes.about(f"inputs.{name}"):
            if problem := bad_name(name, {spelt.setdefault(spelling(name), name)} - {name}):
                raise InputError(f"{problem}.")
            if isinstance(entry, dict):
                laws[name] = _with_formulas(law_of(entry), layout)
            elif not (is_finite(entry) or _is_plain_word(entry)):
                raise InputError(
                    "expected a finite number without quotes, a word in quotes, or "
                    f"{{ distribution = ... }}, got {entry!r:.80}."
                )
    return laws


def _is_plain_word(entry: Any) -> bool:
    return is_word(entry) and not is_numeric(entry) and not CALL.fullmatch(entry)


def law_of(entry: dict[str, Any]) -> Law:
    """Without its notes and its size."""
    for key in NOTES:
        if key != FRACTILE and not isinstance(entry.get(key, ""), str):
            raise InputError(f"{key} must be text in quotes, got {entry[key]!r:.60}.")
    if not (is_finite(share := entry.get(FRACTILE, 0.5)) and 0 < share < 1):
        raise InputError(
            f"{FRACTILE} is the probability of a value under the characteristic one, such as "
            f"0.05 for a strength or 0.98 for a load, got {share!r:.60}."
        )
    if "size" in entry:
        size = entry["size"]
        if type(size) is not int or size < 1:
            raise InputError(f"size must be a whole number from 1 up, got {size!r:.60}.")
        if size != length_of(entry):
            raise InputError(
                f"size is {size}, and the field has {length_of(entry)} places. Mend one of them."
            )
    if "data" in entry and length_of(entry):
        raise InputError(
            "a vector cannot be fitted to data, since its entries would share the doubt in the "
            "parameters. Give the mean as an input of its own, and let the vector depend on it."
        )
    others = (*NOTES, FRACTILE, "size", "field")
    return {key: value for key, value in entry.items() if key not in others}


def _is_formula(key: str, value: Any) -> bool:
    plain = key in ("distribution", "values", "weights", *OTHER_KEYS)
    return isinstance(value, str) and not plain and not is_numeric(value)


def _with_formulas(law: Law, layout: Layout) -> Law:
    """A formula in constants alone is just its value."""
    if not (texts := {key: value for key, value in law.items() if _is_formula(key, value)}):
        return law
    family, parameters, _ = parts_of(law)
    if family == "discrete" or parameters.keys() & {"data", "prior", "quantiles"}:
        return law  # which has no such key, and is told so
    check_keys(family, parameters | dict.fromkeys(texts, 1.0))
    builder(family, parameters)
    law = dict(law)
    for key, text in texts.items():
        with about(key):
            formula = Formula(text, layout)
            try:
                law[key] = formula if formula.parents else float(formula({}))
            except (ArithmeticError, TypeError):
                raise InputError(f'"{text}" has no finite value.') from None
    if is_discrete(law) and _parents(law):
        raise InputError(
            "a law of whole numbers may depend on constants, but on no uncertain input."
        )
    return law


def _parents(law: Law) -> set[str]:
    return {name for each in law.values() if isinstance(each, Formula) for name in each.parents}


def _parents_first(dependent: Mapping[str, set[str]], mistakes: Mistakes) -> list[str]:
    graph = {name: sorted(parents) for name, parents in dependent.items()}
    try:
        return [name for name in TopologicalSorter(graph).static_order() if name in dependent]
    except CycleError as error:
        first, *rest = reversed(error.args[1])
        mistakes.add(
            f"inputs.{first}: depends on {', which depends on '.join(rest)}. Break the circle: "
            "give one of them parameters that are numbers."
        )
        return []


def bad_name(name: str, inputs: Iterable[str]) -> str | None:
    if name in RESERVED:
        return "has a reserved name. Rename it"
    if not is_name(name):
        return "needs a name of letters, digits and underscores that starts with no digit"
    if spelling(name) in map(spelling, inputs):
        return "has the name of an input. Rename it"
    return None
