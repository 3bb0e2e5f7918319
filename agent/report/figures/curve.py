"""The failure probability against a threshold, or against the variable that is solved for."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agent.config.inputs.variables import spans_decades
from agent.policy.goals.curve import Curve
from agent.report import text
from agent.report.figures import BLUE, FAINT, INK, RED, legend, logarithmic, panels, picture
from agent.report.findings import safe_value
from agent.report.periods import during
from agent.result import Result, Solution

WEAK = "extrapolated or uncertain"
ABOUT_WEAK = (
    " At a hollow marker, all runs lie on one side of the value, or the bounds are far from the "
    "estimate, so the estimate there is weak."
)
NEAR = 30  # times the probability that is asked for, either way, in the closer look


@picture
def curve(found: Curve, result: Result) -> tuple[Figure, str]:
    solution = result.solution
    near = _near(found, solution) if solution else None
    figure, all_axes = panels(2 if near else 1, 2, 3.2)
    for axes in all_axes:
        _draw(axes, found, result)
    confidence = f"{text.percent(result.confidence)} " if result.confidence else "the study's "
    caption = (
        f"The probability{during(result.period)} against {found.meaning}. Each bound holds with "
        f"{confidence}confidence at its own value, and not for all values at once. Away from the "
        'study\'s own value the bounds are coarse here, and "agent curve" gives closer ones.'
    )
    if result.design:
        caption += " The design is held at the values on the first page."
    if "latent_margin" in result.fallbacks:
        caption += " The output's values are not modelled, so other thresholds say little."
    if not all(each.supported for each in found.rows):
        caption += ABOUT_WEAK
    if solution and near:
        whole, close = all_axes
        close.set(
            xlim=near, ylim=(solution.probability / NEAR, min(solution.probability * NEAR, 1.5))
        )
        close.set(xscale="linear", ylabel="")
        close.xaxis.get_major_locator().set_params(nbins=5)
        logarithmic(close.yaxis)
        whole.set_title("Over the whole range", loc="left")
        close.set_title("Around the safe value", loc="left")
        caption += " At the safe value, the upper bound meets the probability that was asked for."
    legend(figure)
    return figure, caption


def _draw(axes: Any, found: Curve, result: Result) -> None:
    values, estimates, lowers, uppers = np.array(
        [[r.value, r.bound.estimate, r.bound.lower or 0.0, r.bound.upper] for r in found.rows]
    ).T
    supported, solution = np.array([each.supported for each in found.rows]), result.solution
    sought = solution or result.design
    asked = [sought.probability] if sought else result.limits
    least = min([*estimates[supported], *asked, result.estimate or 1]) / 100
    axes.fill_between(
        values, lowers.clip(least), uppers, color=BLUE, alpha=0.15, lw=0, label="bounds"
    )
    axes.plot(values, estimates, color=BLUE, lw=1, ls=":")
    axes.plot(values, np.where(supported, estimates, np.nan), "o-", c=BLUE, ms=3, label="estimate")
    if not supported.all():
        weak = values[~supported], estimates[~supported]
        axes.plot(*weak, "o", ms=4, c="white", mec=FAINT, label=WEAK)
    for each in asked:
        label = f"asked for, {text.target(each)}" if sought else "limit"
        axes.axhline(each, color=FAINT, ls="--", lw=1, label=label)
    if solution and solution.safe is not None:
        axes.axvline(solution.safe, color=RED, lw=1, label=f"safe value, {safe_value(solution)}")
    elif not solution:
        axes.axvline(found.own, color=INK, lw=0.8, label=f"this study, {found.own:.6g}")
    axes.set_ylabel(f"failure probability{during(result.period)}")
    axes.set(xlabel=found.name[:40], yscale="log", ylim=(least, 1.5))
    logarithmic(axes.yaxis)
    # Thresholds within a jump from 0 may begin at almost 0, and would crowd out the study's own.
    if spans_decades(values[0], values[-1]) and (
        solution or "latent_margin" not in result.fallbacks
    ):
        logarithmic(axes.xaxis)


def _near(found: Curve, solution: Solution) -> tuple[float, float] | None:
    """The values for a closer look: those near the probability, and one more on each side."""
    if solution.safe is None or solution.estimate is None:
        return None
    values = np.array([each.value for each in found.rows])
    ratios = np.array([each.bound.estimate for each in found.rows]) / solution.probability
    close = [*values[(ratios > 1 / NEAR) & (ratios < NEAR)], solution.safe, solution.estimate]
    below, above = values[values < min(close)], values[values > max(close)]
    return max(below, default=values[0]), min(above, default=values[-1])
