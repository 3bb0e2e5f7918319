"""One output that the surrogate takes for the worst of several hidden modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from agent.problem.inputs.marginal import Array
from agent.report.figures import (
    AMBER,
    BAND,
    BLUE,
    INK,
    MOST_REGIONS,
    PURPLE,
    RED,
    WIDTH,
    legend,
    picture,
    room,
)
from agent.result import FailurePoint
from agent.service.fitted import FittedStudy
from agent.surrogate.posterior import MarginPosterior
from agent.surrogate.system import System

COLOURS = (BLUE, AMBER, PURPLE, "#2e8b57", "#8c564b", "#d6609f", "#17a2b8", INK)
MARKERS = "os^DvPX*"  # which tell the modes apart in grey print
BEYOND = 1.3  # times the distance of a design point, to which the way through it is drawn


@picture
def pieces(
    fitted: FittedStudy, mode: int, system: System, points: Sequence[FailurePoint]
) -> tuple[Figure, str]:
    """Of the comparison `mode`, whose own `system` has hidden modes."""
    law, fit, (hidden,) = fitted.case.law, fitted.margins[mode], system.hidden
    ways = [each for each in points[:MOST_REGIONS] if each.reliability_index > 0]
    figure = Figure((WIDTH, 4.6 if ways else 2.7), layout="constrained")
    grid = figure.add_gridspec(1 + bool(ways), max(len(ways), 1))
    x = fitted.case.posterior.x
    top = figure.add_subplot(grid[0, :])
    _runs(top, system, x, fit.values.cpu().numpy())
    top.set_title(fitted.question.condition.modes[mode].text[:60], loc="left")
    steps = torch.linspace(0, BEYOND, 200, dtype=x.dtype, device=x.device)
    for k, point in enumerate(ways):
        axes, u = figure.add_subplot(grid[1, k]), law.scores(law.locate([point.inputs]))
        distances = steps.cpu().numpy() * point.reliability_index
        _along(axes, system, fit, law.coordinates(steps[:, None] * u), distances)
        axes.plot(point.reliability_index, 0, "*", ms=13, c="gold", mec=INK, label="design point")
        axes.set(xlabel="distance from the medians", ylabel="" if k else "margin")
        axes.set_title(f"Towards region {k + 1} ({point.share:.0%})", loc="left")
    legend(figure)
    caption = (
        f"The surrogate takes this margin for the least of {hidden.count} smooth modes, which it "
        "has inferred from the runs. Each run shows only the mode that is worst there, and a "
        "margin under the red line means failure."
    )
    if ways:
        caption += (
            " The lower panels follow the straight way from the medians through a design point, in "
            "standard normal space. A mode is solid where it governs, with its 95% band, and "
            "dotted elsewhere."
        )
    if hidden.switched is not None:
        caption += f" Mode {hidden.switched + 1} applies only beyond a jump in the output."
    return figure, caption


def _runs(axes: Any, system: System, x: Tensor, margins: Array) -> None:
    governing = _governing(system, x)
    for k in range(system.hidden[0].count):
        own = np.flatnonzero(governing == k)
        label = f"mode {k + 1}: {len(own)} run{'s' * (len(own) != 1)}"
        marker = MARKERS[k % len(MARKERS)]
        axes.scatter(own + 1, margins[own], 20, _colour(k), marker=marker, lw=0, label=label)
    axes.axhline(0, color=RED, lw=0.8, zorder=0)
    axes.set(xlabel="runs that gave an answer, in their order", ylabel="margin")
    axes.xaxis.get_major_locator().set_params(integer=True)


def _along(axes: Any, system: System, fit: MarginPosterior, x: Tensor, distances: Array) -> None:
    (hidden,), (means, stds) = system.hidden, system.predict_modes(x)
    edge = hidden.outputs(0 * means, stds)[0]  # it is not 0 if the threshold has been solved for
    low, middle, high = (
        fit.to_margin(hidden.outputs(means + k * stds, stds)[0] - edge).cpu().numpy()
        for k in (-BAND, 0, BAND)
    )
    if hidden.switched is not None:
        middle[hidden.switched, (means[hidden.count] > 0).cpu().numpy()] = np.nan
    governing = np.nanargmin(middle, 0)
    for k, own in enumerate(middle):
        colour, governs = _colour(k), governing == k
        axes.plot(distances, own, color=colour, lw=1, ls=":")
        axes.plot(distances, np.where(governs, own, np.nan), color=colour, lw=1.8)
        axes.fill_between(distances, low[k], high[k], governs, color=colour, alpha=0.2, lw=0)
    axes.axhline(0, color=RED, lw=0.8)
    bottom, top = room(np.append(np.nanmin(middle, 0), 0))
    axes.set(xlim=(0, distances[-1]), ylim=(bottom, top + (top - bottom) / 2))


def _governing(system: System, x: Tensor) -> Array:
    shown = system.shown(*system.predict_modes(x))
    return shown[: system.hidden[0].count].argmax(0).cpu().numpy()


def _colour(mode: int) -> str:
    return COLOURS[mode % len(COLOURS)]
