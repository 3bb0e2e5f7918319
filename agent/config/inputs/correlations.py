"""`[[correlation]]` and the inputs' fields, checked."""

from collections.abc import Mapping

from agent.config.spec import CorrelationSpec
from agent.errors import InputError, Mistakes, suggest
from agent.problem.dependence.copula import (
    Correlations,
    check_possible,
    from_pearson,
    from_spearman,
    groups,
    mixing,
    tail_parameter,
)
from agent.problem.dependence.field import Field, read_field
from agent.problem.dependence.tail_copulas import Clayton, Gumbel, Student, TailCopula
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import Marginal
from agent.problem.inputs.measured import Measured
from agent.problem.layout import Layout, input_of

Pair = tuple[str, ...]


def read_correlations(
    given: list[CorrelationSpec],
    layout: Layout,
    marginals: Mapping[str, Marginal],
    mistakes: Mistakes,
) -> Correlations:
    specs: dict[Pair, CorrelationSpec] = {}
    parameters: dict[Pair, float] = {}
    for pair in given:
        first, second = pair.between
        with mistakes.about(f'correlation: between "{first}" and "{second}"'):
            for name in pair.between:
                _check_member(name, layout)
            if specs.keys() & {(first, second), (second, first)}:
                raise InputError("is given twice. Keep one.")
            if marginals.keys() >= {first, second}:
                parameters[first, second] = _parameter(pair, marginals)
                specs[first, second] = pair
    found: dict[Pair, float | Field | TailCopula] = {}
    for group in groups(parameters):
        own = {pair: each for pair, each in parameters.items() if pair[0] in group}
        with mistakes.about("correlation"):
            names = [name for name in marginals if name in group]
            found |= _joined(names, own, [specs[pair] for pair in own])
    for name, entry in layout.inputs.items():
        if isinstance(entry, dict) and "field" in entry:
            with mistakes.about(f"inputs.{name}: field"):
                field = read_field(entry["field"])
                found[tuple(layout.entries(name))] = field
    return found


def _joined(
    names: list[str], pairs: dict[Pair, float], specs: list[CorrelationSpec]
) -> Correlations:
    """One group of inputs that pairs link."""
    (copula, freedom), *others = {(each.copula or "gaussian", each.freedom) for each in specs}
    listed = ", ".join(f'"{name}"' for name in names)
    if others:
        raise InputError(f"{listed} are linked. Give all their pairs one copula and one freedom.")
    if copula in ("gumbel", "clayton"):
        if len(names) > 2:
            raise InputError(f"a {copula} copula joins two inputs, not {listed}. Use student.")
        kind = Gumbel if copula == "gumbel" else Clayton
        return {pair: kind(theta) for pair, theta in pairs.items()}
    check_possible(names, pairs)
    return {tuple(names): Student(mixing(names, pairs), freedom)} if freedom else pairs


def _check_member(name: str, layout: Layout) -> None:
    whole = input_of(name)
    if length := layout.lengths.get(whole):
        if "field" in layout.inputs[whole]:
            raise InputError(f'"{whole}" is a field, whose kernel gives all its correlations.')
        if name not in layout.entries(whole):
            raise InputError(f"name one entry, from {whole}[0] to {whole}[{length - 1}].")
    elif name not in layout.uncertain:
        laws = dict.fromkeys(map(input_of, layout.uncertain))
        raise InputError(f'"{name}" is no uncertain input. {suggest(name, laws)}')


def _parameter(pair: CorrelationSpec, marginals: Mapping[str, Marginal]) -> float:
    first, second = (marginals[name] for name in pair.between)
    for name, each in zip(pair.between, (first, second), strict=True):
        if isinstance(each, Discrete) and (each.words or not each.in_order):
            raise InputError(
                f'"{name}" has words, or a rare value between likelier ones, and cannot be '
                "correlated. Let the other input's parameters depend on it."
            )
        if pair.pearson is not None and isinstance(each, Discrete | Measured):
            raise InputError(
                f'pearson cannot be met for a law like that of "{name}". Use spearman.'
            )
    if pair.copula in (None, "gaussian"):
        if pair.pearson is None:
            return from_spearman(pair.spearman or 0)
        return from_pearson(pair.pearson, first, second)
    if pair.pearson is None:
        return tail_parameter(pair.copula, pair.freedom, pair.spearman or 0)
    return tail_parameter(pair.copula, pair.freedom, pair.pearson, (first, second))
