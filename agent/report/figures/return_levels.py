"""The level against its return period, as design codes draw it."""

import numpy as np
from matplotlib.figure import Figure

from agent.policy.goals.curve import Curve
from agent.report import text
from agent.report.figures import BLUE, FAINT, INK, RED, legend, logarithmic, panels, picture
from agent.report.figures.curve import WEAK
from agent.report.findings import safe_value
from agent.result import ReferencePeriod, Result

ONE_EVENT = ReferencePeriod(1, 1)  # so that return periods are counted in events
BEYOND = 100  # times the study's own return period, where the axis ends
PLAIN = 1e5  # up to which return periods are written out


@picture
def return_levels(found: Curve, result: Result) -> tuple[Figure, str]:
    period, solution = found.period or ONE_EVENT, result.solution
    unit = "years" if found.period else "runs"

    def waited(probability: float | None) -> float:
        """Between failures. Near 1, the probability no longer tells."""
        return (period.return_period(probability) or np.nan) if probability else 1e300

    levels = np.array([each.value for each in found.rows])
    supported = np.array([each.supported for each in found.rows])
    bounds = [each.bound for each in found.rows]
    middle, short, long = np.array(
        [[waited(p) for p in (each.estimate, each.upper, each.lower)] for each in bounds]
    ).T
    asked = [waited(p) for p in ([solution.probability] if solution else result.limits)]
    own = [*asked, *([waited(result.estimate)] if result.estimate else [])]
    first = np.nanmin([*middle, *own, period.years]) / 2
    last = BEYOND * np.nanmax([*own, period.years])
    figure, (axes,) = panels(1, 1, 3.2)
    edges = (np.nan_to_num(each, nan=first).clip(first, 1e3 * last) for each in (short, long))
    axes.fill_betweenx(levels, *edges, color=BLUE, alpha=0.15, lw=0, label="bounds")
    middle = middle.clip(max=1e3 * last)
    axes.plot(middle, levels, color=BLUE, lw=1.2, label="estimate")
    axes.plot(middle[supported], levels[supported], "o", c=BLUE, ms=3)
    if not supported.all():
        weak = middle[~supported], levels[~supported]
        axes.plot(*weak, "o", ms=4, c="white", mec=FAINT, label=WEAK)
    for each in asked:
        axes.axvline(each, color=FAINT, ls="--", lw=1, label="asked for" if solution else "limit")
    if solution and solution.safe is not None:
        axes.axhline(solution.safe, color=RED, lw=1, label=f"safe value, {safe_value(solution)}")
    elif not solution:
        axes.axhline(found.own, color=INK, lw=0.8, label=f"this study, {found.own:.6g}")
    axes.set(xlabel=f"return period [{unit}]", ylabel=found.name[:40], xscale="log")
    axes.set_xlim(first, last)
    seen = [*levels[~(short > last)], *([] if found.own is None else [found.own])]
    if np.ptp(seen):
        axes.set_ylim(min(seen), max(seen) + np.ptp(seen) / 10)
    logarithmic(axes.xaxis)
    if last <= PLAIN:
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.7g}")
    legend(figure)
    confidence = f"{text.percent(result.confidence)} " if result.confidence else "the study's "
    caption = (
        f"The same curve, as return levels: each level is exceeded once in so many {unit}, on "
        "average. The band's left edge, with the shorter return period, is the cautious one. It "
        f"holds with {confidence}confidence at each level by itself."
    )
    return figure, caption
