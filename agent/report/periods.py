"""The words that name a probability's reference period. Without one, there are none."""

from agent.report import text
from agent.result import ReferencePeriod


def during(period: ReferencePeriod | None) -> str:
    """As in " in 50 years", to follow a probability or its name."""
    return f" in {years(period.years)}" if period else ""


def years(count: float) -> str:
    return "1 year" if count == 1 else f"{count:,.12g} years"


def asked_for(probability: float, period: ReferencePeriod | None) -> str:
    """A target, with the return period that it amounts to."""
    shown = text.target(probability) + during(period)
    if found := period and period.return_period(probability):
        return f"{shown} (a return period of {years(float(f'{found:.4g}'))})"
    return shown


def about_one_event(period: ReferencePeriod | None) -> list[str]:
    if not period or period.events == 1 or period.estimate is None or period.upper_bound is None:
        return []
    return [
        f"For a single event, of {period.events:,.12g} in that period, the probability is about "
        f"{text.estimate(period.estimate)}, and below {text.upper(period.upper_bound)}."
    ]
