"""The warnings that come from the inputs' laws, and not from the surrogate."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agent.details import Details
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import Marginal
from agent.problem.inputs.measured import Measured
from agent.problem.law import Point
from agent.result import Caution

MATTERS = 0.1  # the share of a failure point that is worth a warning
FAR = 1.0  # standard deviations of the data, beyond the most extreme of them


def about_inputs(
    marginals: Mapping[str, Marginal], tried: Sequence[Point], details: Details
) -> Iterator[Caution]:
    yield from beyond_data(marginals, details)
    yield from _untried(marginals, tried)


def main_failure_points(details: Details) -> list[dict[str, Any]]:
    return [each.inputs for each in details.failure_points if each.share >= MATTERS]


def beyond_data(marginals: Mapping[str, Marginal], details: Details) -> Iterator[Caution]:
    points = main_failure_points(details)
    for name, each in marginals.items():
        if isinstance(each, Measured) and points:
            value = max((point[name] for point in points), key=each.beyond)
            if each.beyond(value) > FAR:
                yield Caution(
                    "few_data",
                    f"A main design point has {name} = {value:.4g}, and the {len(each.data)} "
                    f"data span {each.data.min():.4g} to {each.data.max():.4g}. The bound allows "
                    f"for the doubt in the parameters, but takes the {each.family} tail on trust. "
                    "Try other distributions with agent bound --inputs, or get more data.",
                )


def _untried(marginals: Mapping[str, Marginal], tried: Sequence[Point]) -> Iterator[Caution]:
    untried = []
    for name, each in marginals.items():
        if isinstance(each, Discrete) and each.listed:
            left = sorted(set(each.levels) - {point[name] for point in tried})
            untried += [f"{name} = {each.words[int(v)] if each.words else f'{v:g}'}" for v in left]
    if untried:
        more = f", nor {len(untried) - 3} more such values" if untried[3:] else ""
        yield Caution(
            "extrapolation",
            f"No run has had {' or '.join(untried[:3])}{more}, so the surrogate only guesses what "
            "happens there. Import such runs, or start a study with a larger budget.initial.",
        )
