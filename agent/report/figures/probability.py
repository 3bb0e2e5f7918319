"""The probability: how it was homed in on, and how unsure it still is."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from agent.bounds.bound import Bound
from agent.details import Details
from agent.report import text
from agent.report.figures import BLUE, FAINT, INK, RED, legend, logarithmic, panels, picture
from agent.report.periods import during
from agent.result import ReferencePeriod, Result
from storage.records import BoundRecord
from storage.states import BoundKind

DEEPEST = 1e-4  # times the estimate; an early guess that was far too low must not flatten the rest
SPAN = 10  # the least ratio of the axis's ends, so that sampling noise does not look like drift


@picture
def history(
    bounds: Sequence[BoundRecord], replayed: dict[int, Bound], result: Result
) -> tuple[Figure, str]:
    figure, (axes,) = panels(1, 1, 2.7)
    least = min([b.estimate or 1 for b in bounds] + [b.estimate for b in replayed.values()]) / 5
    least = max(least, (result.estimate or 0) * DEEPEST)
    if replayed:
        ends = np.array([[each.lower, each.upper] for each in replayed.values()]).clip(least)
        axes.fill_between(
            list(replayed), *ends.T, color=BLUE, alpha=0.13, lw=0, label="rough range"
        )
        means = [max(each.estimate, least) for each in replayed.values()]
        axes.plot(list(replayed), means, color=BLUE, lw=1, alpha=0.6, label="rough estimate")
    for kind, size in ((BoundKind.PROGRESS, 4), (BoundKind.FINAL, 8)):
        if own := [each for each in bounds if each.kind == kind]:
            runs = [each.runs_done for each in own]
            name = "" if kind == BoundKind.PROGRESS else "final "
            axes.plot(runs, [b.estimate for b in own], "o", c=BLUE, ms=size * 0.8, label="estimate")
            axes.plot(runs, [b.upper_bound for b in own], "v", c=RED, ms=size, label=f"{name}bound")
    solution, asked = result.solution, result.solution or result.design
    for limit in [asked.probability] if asked else result.limits:
        axes.axhline(limit, color=FAINT, ls="--", lw=1, label="asked for" if asked else "limit")
    axes.set(
        xlabel="runs that gave an answer",
        ylabel=f"probability{during(result.period)}",
        yscale="log",
    )
    low, high = axes.get_ylim()
    spare = max(1.0, SPAN * low / high) ** 0.5
    axes.set_ylim(max(low / spare, least / 2), high * spare)
    axes.xaxis.get_major_locator().set_params(integer=True)
    logarithmic(axes.yaxis)
    legend(figure)
    caption = (
        "Markers are the bounds that were stored on the way, which are coarse until the last. The "
        "line and the band replay the runs in their order, and show how the surrogate settled. The "
        "band holds roughly 95% of what it thought possible. Both come from a far smaller sample "
        "than the final bound, and its error is not drawn, so they may end above or below that."
    )
    if solution:
        caption += (
            f" The band is for {solution.variable} = {solution.value:.6g}, and each marker for the "
            "value that then seemed to be the solution."
        )
    if result.design:
        caption += (
            " The band is for the last design, and each marker for the one that then seemed best."
        )
    if any(each.kind != "indicator" for each in result.sources):
        caption += " The replay has all cheap and earlier runs from its start."
    return figure, caption


@picture
def spread(bound: BoundRecord, period: ReferencePeriod | None = None) -> tuple[Figure, str]:
    figure, (axes,) = panels(1, 1, 2.0)
    details = Details.from_data(bound.details)
    estimates = np.array(details.path_estimates)
    low = max(estimates.min(), bound.upper_bound / 1e6)
    high = max(estimates.max(), bound.upper_bound)
    wide = high > 5 * low
    bins = (np.geomspace if wide else np.linspace)(low * 0.99, high * 1.01, 25)
    axes.hist(estimates.clip(low), bins, color=BLUE, alpha=0.55, rwidth=0.92)
    axes.axvline(bound.estimate, color=INK, label=f"estimate {text.estimate(bound.estimate)}")
    axes.axvline(bound.upper_bound, color=RED, label=f"bound {text.upper(bound.upper_bound)}")
    axes.set(xlabel=f"a path's failure probability{during(period)}", ylabel="paths")
    axes.yaxis.get_major_locator().set_params(integer=True)
    if wide:
        axes.set_xscale("log")
        logarithmic(axes.xaxis)
    else:
        axes.xaxis.set_major_formatter(lambda value, _: text.estimate(max(float(value), 0)))
    legend(figure)
    caption = (
        f"Each of {len(estimates)} sample paths is one way in which the simulator could behave, "
        "given the runs. Their spread shows how unsure the surrogate is. A few may lie above "
        "the bound, as its confidence allows. It also allows for the error of sampling."
    )
    if details.by_rival:
        caption += (
            " The runs do not decide between two models. The estimate is that of the likelier, and "
            "these paths and the bound are those of the more cautious."
        )
    if under := int((estimates < low).sum()):
        caption += (
            f" The first bar includes {under} that came out at 0 or under {text.upper(low)}, "
            "where the axis ends."
        )
    return figure, caption
