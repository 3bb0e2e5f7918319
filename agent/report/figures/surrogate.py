"""The surrogate, where it is unsure, and the runs that it rests on."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import ndtri

from agent.problem.inputs.marginal import SCORES, Array
from agent.report import text
from agent.report.figures import (
    AMBER,
    BAND,
    BLUE,
    FAINT,
    INK,
    PURPLE,
    RED,
    legend,
    logarithmic,
    panels,
    picture,
    room,
)
from agent.report.figures.labels import titled
from agent.result import FailurePoint
from agent.service.fitted import FittedStudy

RINGS = (1e-1, 1e-3, 1e-5)  # of the probability lies outside each
MANY_INPUTS = 50  # from which a map's grid is coarser, as each prediction costs more

Point = Mapping[str, float]


@picture
def curves(
    fitted: FittedStudy, names: Sequence[str], modes: Sequence[int], through: Point, held: str
) -> tuple[Figure, str]:
    """The margin of each of these comparisons, along each of these inputs. `held` says in words
    where the point `through` is."""
    alone = len(fitted.question.marginals) == 1
    cells = [(mode, name) for mode in modes for name in names]
    figure, all_axes = panels(len(cells), len(names), 2.9 if alone else 2.1, sharey="row")
    seen: dict[int, list[float]] = {mode: [0.0] for mode in modes}  # the panels of a row share it
    for axes, (mode, name) in zip(all_axes, cells, strict=True):
        line = _span(fitted, name, 400, through)
        mean, std = fitted.margins[mode].model.predict(fitted.locate({**through, name: line}))
        low, middle, high = (
            fitted.margins[mode].to_margin(mean + k * std).cpu().numpy() for k in (-BAND, 0, BAND)
        )
        axes.plot(line, middle, color=INK, lw=1.2, label="surrogate")
        axes.axhline(0, color=RED, lw=0.8)
        if alone:
            margins = np.nan_to_num(fitted.case.evidence.table[:, mode])
            _runs(axes, fitted, _column(fitted, name), margins)
        else:
            axes.axvline(through[name], color=FAINT, lw=0.8, ls=":")
        seen[mode] += middle.tolist()
        axes.set_ylim(room(np.array(seen[mode])))
        axes.fill_between(line, low, high, color=AMBER, alpha=0.4, lw=0, label="95% band")
        _label(axes.xaxis, name, line, fitted)
        if name == names[0]:
            axes.set_ylabel("margin")
            axes.set_title(fitted.question.condition.modes[mode].text[:60], loc="left")
    legend(figure)
    where = "" if alone else f" The other inputs are held {held}, which the dotted lines mark."
    if not all(fitted.margins[mode].base.fit.models_values for mode in modes):
        where += " Only its sign is modelled: the heights follow the order of the runs' values."
    if fitted.case.law.seeds:
        where += " The margin is that of the median seed, so an unlucky seed fails above the line."
    return figure, f"A margin under the red line means failure.{where}"


@picture
def maps(
    fitted: FittedStudy,
    names: Sequence[str],
    through: Point,
    held: str,
    points: Sequence[FailurePoint],
) -> tuple[Figure, str]:
    """Of each pair of these inputs."""
    pairs, whole = list(combinations(names, 2)), len(fitted.question.marginals) == 2
    figure, all_axes = panels(len(pairs), 3, 4.6 if whole else 2.7)
    count = 220 if whole else 110 if len(fitted.question.marginals) < MANY_INPUTS else 60
    for axes, pair in zip(all_axes, pairs, strict=True):
        lines = [_span(fitted, name, count, through) for name in pair]
        grid = np.meshgrid(*lines)
        mean, std = fitted.case.system.predict(
            fitted.locate({**through, **dict(zip(pair, grid, strict=True))})
        )
        z = (mean / std).asinh().cpu().numpy().reshape(grid[0].shape)
        edge = float(np.arcsinh(BAND))
        axes.contourf(*grid, z, [-999, -edge, edge], colors=[RED, AMBER], alpha=0.3)
        if z.min() < 0 < z.max():
            axes.contour(*grid, z, [0], colors=INK, linewidths=1)
        if whole:
            _rings(axes, fitted)
        _runs(axes, fitted, *(_column(fitted, name) for name in pair), size=26 if whole else 14)
        stars = np.array([[each.inputs[name] for name in pair] for each in points]).reshape(-1, 2)
        if len(stars):
            axes.plot(*stars.T, "*", ms=15, c="gold", mec=INK, label="design point", zorder=4)
        for number, star in enumerate(stars if points[1:] and not whole else [], 1):
            axes.annotate(str(number), star, (7, 5), textcoords="offset points", weight="bold")
        for axis, name, line in zip((axes.xaxis, axes.yaxis), pair, lines, strict=True):
            _label(axis, name, line, fitted)
    fails = "fails or crashes" if fitted.case.evidence.crashes else "fails"
    fills = [Patch(fc=c, alpha=0.3, label=name) for c, name in ((RED, fails), (AMBER, "unsure"))]
    legend(figure, *fills, Line2D([], [], color=INK, lw=1, label="edge"))
    if whole:
        return figure, (
            "The amber band is where the edge may lie, at 95%; it is too thin to see where the "
            "surrogate is sure. Inputs drawn at random fall outside the dotted rings with "
            "probabilities of 1e-1, 1e-3 and 1e-5."
        )
    caption = (
        f"Slices along the inputs that matter most, with the others {held}. The runs and "
        "the design points of the regions are projected onto each slice, so one may lie on the "
        "other side of the edge drawn there."
    )
    if pinned := fitted.case.law.pinned:
        caption += (
            f" The shading is for {text.shortened(text.assignments(pinned), 120)}. The runs were "
            "also made at other values, and each is marked as safe or failed at its own."
        )
    return figure, caption


@picture
def leave_one_out(fitted: FittedStudy, modes: Sequence[int]) -> tuple[Figure, str]:
    figure, all_axes = panels(2 * len(modes), 2, 2.5)
    for mode, left, right in zip(modes, all_axes[::2], all_axes[1::2], strict=True):
        fit = fitted.margins[mode]
        errors, std = fit.base.left_out
        predicted = fit.to_margin(fit.from_margin(fit.values) - errors)
        pair = [each.cpu().numpy() for each in (fit.values, predicted)]
        left.plot(*[room(pair[0])] * 2, color=FAINT, lw=0.8)
        left.scatter(*pair, s=12, color=BLUE)
        left.set(xlabel="margin of the run", ylabel="predicted from the others", ylim=room(pair[0]))
        left.set_title(fitted.question.condition.modes[mode].text[:60], loc="left")
        ranked = np.sort((errors / std).cpu().numpy())
        right.axhspan(-3, 3, color=BLUE, alpha=0.08, lw=0)
        right.plot([-3, 3], [-3, 3], color=FAINT, lw=0.8)
        right.scatter(ndtri((np.arange(len(ranked)) + 0.5) / len(ranked)), ranked, s=12, color=BLUE)
        right.set(xlabel="expected of a normal sample", ylabel="error in standard deviations")
    return figure, (
        "Each run is predicted from all the others. In the plot of errors, points flatter than "
        "the line mean that the surrogate is cautious. Many outside the band mean that it is too "
        "sure."
    )


def _runs(axes: Any, fitted: FittedStudy, x: Array, y: Array, *, size: float = 22) -> None:
    table = fitted.case.evidence.table
    crashed = np.isnan(table[:, 0])
    failed = np.array([fitted.question.condition.fails(row) for row in table])
    for which, label, marker, colour in [
        (~crashed & ~failed, "safe run", "o", BLUE),
        (failed, "failed run", "s", RED),
        (crashed, "crashed run", "X", PURPLE),
    ]:
        if which.any():
            axes.scatter(
                x[which], y[which], size, colour, marker=marker, lw=0, label=label, zorder=3
            )


def _rings(axes: Any, fitted: FittedStudy) -> None:
    angles = np.linspace(0, 2 * np.pi, 120)
    for outside in RINGS:
        u = np.sqrt(-2 * np.log(outside)) * np.stack([np.cos(angles), np.sin(angles)], 1)
        ring = np.array([list(fitted.case.law.point(row).values()) for row in u.tolist()])
        axes.plot(*ring.T, color=FAINT, lw=0.7, ls=":")


def _column(fitted: FittedStudy, name: str) -> Array:
    return np.array([point[name] for point in fitted.case.evidence.points])


def _span(fitted: FittedStudy, name: str, count: int, through: Point) -> Array:
    """Over the runs and the input's usual range."""
    marginal = fitted.question.marginals[name]
    usual = np.interp([-4, 4], SCORES, marginal.table)
    values = np.concatenate([_column(fitted, name), usual, [through[name]]])
    low, high = values.min(), values.max()
    if low > 0 and (marginal.logarithmic or high > 300 * low > 0.3 * np.median(values)):
        return np.geomspace(low / 1.1, high * 1.1, count)
    return np.linspace(low - (high - low) / 50, high + (high - low) / 50, count)


def _label(axis: Any, name: str, line: Array, fitted: FittedStudy) -> None:
    axis.set_label_text(titled(fitted.question.spec, name))
    axis.axes.set(**{f"{axis.axis_name}lim": (line[0], line[-1])})
    if words := fitted.question.layout.words.get(name):
        axis.set_ticks(range(len(words)), [word[:12] for word in words])
    elif line[-1] - line[-2] > 1.01 * (line[1] - line[0]):
        logarithmic(axis)
    else:
        axis.get_major_locator().set_params(nbins=5)
        if axis.axis_name == "x" and max(len(f"{at:g}") for at in axis.get_majorticklocs()) > 4:
            axis.get_major_locator().set_params(nbins=3)  # or such long labels would touch
