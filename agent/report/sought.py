"""What `agent check` says of a study's design, period, seed and sources."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from agent.report import text
from agent.report.periods import years

if TYPE_CHECKING:
    from agent.service.check import Sought


def describe_sought(sought: "Sought") -> Iterator[str]:
    if sought.design:
        yield from _design(sought.design)
    if period := sought.period:
        lasting = f"But for {text.listed(period['lasting'])}, each" if period["lasting"] else "Each"
        length = years(period["years"])
        yield (
            f"Probabilities are for a period of {length}, with {period['events']:,.10g} events. "
            f"One run is one event. {lasting} input is drawn anew for every event."
        )
    if seed := sought.seed:
        yield (
            f"The simulator is random. Each run gets its own whole number as {seed['name']}, and "
            f"the trial run gets {seed['trial']}."
        )
    for name, runs in sought.cheap.items():
        yield f"The cheap model {name} may make up to {runs} runs. The trial run does not try it."
    if sought.learn_from:
        yield f"It learns from the runs of {text.listed(sought.learn_from)}, copied as it begins."


def _design(design: Mapping[str, Any]) -> Iterator[str]:
    required = f", with {text.listed(design['require'])}" if design["require"] else ""
    yield (
        f"It seeks the design with the least {design['minimise']} whose failure probability is "
        f"below {design['probability']:.3g}{required}."
    )
    for name, given in design["variables"].items():
        values = (
            f"is one of {', '.join(f'{each:g}' for each in given['values'])}"
            if isinstance(given, dict)
            else f"goes from {given[0]:g} to {given[1]:g}"
        )
        hidden = ", and is not given to the simulator" * (name in design["withheld"])
        yield f"  {name} {values}{hidden}. The trial run takes {design['trial'][name]:.6g}."
