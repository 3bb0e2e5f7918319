"""Advice and partial factors as plain text."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from agent.report import text
from agent.report.periods import during
from agent.result import Caution

if TYPE_CHECKING:
    from agent.service.questions.advice import Advice
    from agent.service.questions.changes import Change
    from agent.service.questions.factors import Factors

OUTLOOKS = {
    "met": "That meets the target of {}.",
    "needs_runs": "The estimate meets the target of {}, and more runs can be expected to show it.",
    "too_close": "That is so near the target of {} that no number of runs is likely to settle it: "
    "the bound stays about 10% above a perfect estimate.",
    "not_met": "That misses the target of {}, and more runs are not likely to change that.",
}


def describe_advice(advice: "Advice") -> str:
    figures = f"about {text.estimate(advice.estimate)}, and below {text.upper(advice.upper_bound)}"
    outlook = "For the changes that would meet a target, add --target P."
    if advice.outlook and advice.target:
        outlook = OUTLOOKS[advice.outlook].format(text.target(advice.target))
    bounds = (f"{text.upper(each.upper_bound)} after {each.runs}" for each in advice.more_runs)
    lines = [
        f"{advice.study}: the failure probability{during(advice.period)} is {figures}. {outlook}",
        *_changes(advice),
        f"Expect an upper bound of about {text.listed(list(bounds))} more runs.",
    ]
    return "\n".join([*lines, *_warnings(advice.warnings)])


def _changes(advice: "Advice") -> Iterator[str]:
    met = advice.outlook == "met"
    found = [(each, each.value) for each in advice.changes if each.value is not None]
    if found and met and all(each.present == value for each, value in found):
        yield "It has no reserve: the bound is so near the target that no input may worsen."
    elif found:
        yield "Any one of these could go so far:" if met else "Any one of these would meet it:"
        rows = [
            [_key(each), f"{each.present:.6g}", _rounded(each, value, met), _support(each)]
            for each, value in found
        ]
        yield text.table([["change", "from", "to", "the runs support it"], *rows])
    if others := [_key(each) for each in advice.changes if each.value is None]:
        effect = "No change within reach takes the probability to the target"
        yield f"{effect}: {', '.join(others)}."


def _key(change: "Change") -> str:
    return f"{change.input}.{change.parameter}"


def _rounded(change: "Change", value: float, met: bool) -> str:
    """To the safer side."""
    return text.limit(value, (value > change.present) != met, change.present)


def _support(change: "Change") -> str:
    return "yes" if change.supported else "no: an estimate; try agent bound --set"


def describe_factors(factors: "Factors") -> str:
    lines = []
    for number, point in enumerate(factors.design_points, 1):
        lines.append(
            f"{factors.study}: design point {number}, where {point.when}, has the reliability "
            f"index {point.reliability_index:.3f}{during(factors.period)} and "
            f"{text.share(point.share)} of the probability."
        )
        rows = [
            [
                each.input,
                f"{each.sensitivity_factor:+.3f}",
                text.brief(each.design_value, 5),
                "-" if each.characteristic_value is None else f"{each.characteristic_value:.5g}",
                "-" if each.partial_factor is None else f"{each.partial_factor:.3f}",
            ]
            for each in point.inputs
        ]
        headings = ["input", "alpha", "design value", "characteristic", "partial factor"]
        lines.append(text.table([headings, *rows]))
    if all(each.characteristic_value is None for each in factors.design_points[0].inputs):
        lines.append("For a partial factor, give an input its fractile: characteristic = 0.05.")
    return "\n".join([*lines, *_warnings(factors.warnings)])


def _warnings(warnings: Sequence[Caution]) -> list[str]:
    return [f"Warning ({each.code}): {each.message}" for each in warnings]
