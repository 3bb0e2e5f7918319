"""A sweep's operating points, by their verdicts or else by their bounds."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agent.report import text
from agent.report.figures import AMBER, BLUE, FAINT, INK, RED, legend, logarithmic, panels, picture
from agent.report.periods import during
from agent.result import Result
from storage.states import StudyState

# From the best to the worst, which is drawn on top. Shapes tell them apart in grey print.
MARKS = {
    "safe": ("o", BLUE),
    "not finished": (".", FAINT),
    "marginal": ("s", AMBER),
    "undecided": ("D", FAINT),
    "unsafe": ("X", RED),
    "bounded": ("o", INK),
}
MOST_PANELS, MOST_LINES = 12, 8
LABELLED = 30  # points, whose bounds there is room for


@picture
def envelope(points: Sequence[Result], limits: Sequence[float]) -> tuple[Figure, str]:
    values = [each.values or {} for each in points]
    names = sorted(values[0], key=lambda name: -len({each[name] for each in values}))
    varying = [name for name in names if len({each[name] for each in values}) > 1]
    if any(each.solution for each in points):
        return _solved(points, names[0], varying[1:])
    if len(varying) < 2:
        return _along(points, names[0], limits)
    axes_names, rest = [name for name in values[0] if name in varying[:2]], varying[2:]
    groups: dict[tuple[float, ...], list[Result]] = defaultdict(list)
    for point, own in zip(points, values, strict=True):
        groups[tuple(own[name] for name in rest)].append(point)
    crowded = len(groups) > MOST_PANELS
    shown = [((), list(points))] if crowded else sorted(groups.items())
    figure, all_axes = panels(
        len(shown), 3, 3.2 if len(shown) == 1 else 2.5, sharex=True, sharey=True
    )
    logs = [np.log10(each.upper_bound) for each in points if each.upper_bound] or [0]
    for axes, (key, group) in zip(all_axes, shown, strict=True):
        size = float(np.clip(4000 / len(group), 12, 130))
        for kind, own_points in _by_kind(group):
            xy = [[(each.values or {})[name] for each in own_points] for name in axes_names]
            style: dict[str, Any] = {"color": MARKS[kind][1], "label": kind}
            if kind == "bounded":
                colours = np.log10([each.upper_bound or 1 for each in own_points])
                style = {"c": colours, "cmap": "YlOrRd", "vmin": min(logs), "vmax": max(logs)}
            drawn = axes.scatter(*xy, size, marker=MARKS[kind][0], lw=0, **style)
            if kind == "bounded":
                figure.colorbar(drawn, label=f"log10 of the bound{during(points[0].period)}")
        for each in group if len(shown) == 1 and len(group) <= LABELLED else []:
            if each.upper_bound:
                at = [(each.values or {})[name] for name in axes_names]
                label = text.upper(each.upper_bound)
                axes.annotate(label, at, (0, 8), textcoords="offset points", ha="center", size=8)
        held = zip(rest, key, strict=False)
        axes.set(xlabel=axes_names[0], ylabel=axes_names[1])
        axes.set_title(", ".join(f"{name} = {value:g}" for name, value in held))
        axes.margins(0.12)
        axes.tick_params(labelbottom=True, labelleft=True)
        for axis, name in zip((axes.xaxis, axes.yaxis), axes_names, strict=True):
            if len(ticks := {each[name] for each in values}) <= 6:
                axis.set_ticks(sorted(ticks))
    legend(figure)
    hidden = " Where points differ only in other variables, the worst is on top." if crowded else ""
    labels = f", under its upper bound{during(points[0].period)}" if all_axes[0].texts else ""
    return (
        figure,
        f"Each marker is one operating point{labels}. Nothing is shown between them.{hidden}",
    )


def _along(points: Sequence[Result], name: str, limits: Sequence[float]) -> tuple[Figure, str]:
    figure, (axes,) = panels(1, 1, 3)
    for kind, group in _by_kind(points):
        x = [(each.values or {})[name] for each in group]
        y = [each.upper_bound or 1 for each in group]
        axes.scatter(x, y, 50, MARKS[kind][1], marker=MARKS[kind][0], lw=0, label=kind)
    for limit in limits:
        axes.axhline(limit, color=FAINT, ls="--", lw=1, label="limit")
    period = during(points[0].period)
    label = f"upper bound{period}" if period else "bound on the failure probability"
    axes.set(xlabel=name, ylabel=label, yscale="log")
    logarithmic(axes.yaxis)
    legend(figure)
    return figure, "Each marker is one operating point. One that has no bound yet stands at 1."


def _solved(points: Sequence[Result], name: str, others: Sequence[str]) -> tuple[Figure, str]:
    """The safe value along one variable, with a line for each setting of the `others`."""
    figure, (axes,) = panels(1, 1, 3)
    lines: dict[str, list[tuple[float, float]]] = defaultdict(list)
    missing = []
    for number, each in enumerate(points, 1):
        values = each.values or {}
        if each.solution and each.solution.safe is not None:
            label = ", ".join(f"{other} = {values[other]:g}" for other in others)
            lines[label or "safe value"].append((values[name], each.solution.safe))
        else:
            missing.append(number)
    for label, line in lines.items():
        named = {"label": label[:30]} if len(lines) <= MOST_LINES else {"color": BLUE}
        axes.plot(*zip(*sorted(line), strict=True), "o-", lw=1, **named)
    variable = next(each.solution.variable for each in points if each.solution)
    axes.set(xlabel=name, ylabel=f"safe {variable}")
    if 0 < len(lines) <= MOST_LINES:
        axes.legend()
    caption = "Each marker is the safe value at one operating point. Nothing is shown between them."
    return figure, caption + (f" There is none at {text.points(missing)}." if missing else "")


def _by_kind(points: Sequence[Result]) -> list[tuple[str, list[Result]]]:
    groups: dict[str, list[Result]] = {kind: [] for kind in MARKS}
    for each in sorted(points, key=lambda each: each.upper_bound or 0):
        unjudged = "bounded" if each.state == StudyState.FINISHED else "not finished"
        groups[each.verdict or unjudged].append(each)
    return [(kind, group) for kind, group in groups.items() if group]
