"""A vector input or a random field: its most likely failing values, and which entries matter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agent.config.question import Question
from agent.problem.inputs.marginal import SCORES, Array
from agent.report.figures import (
    AMBER,
    BAND,
    BLUE,
    FAINT,
    MOST_REGIONS,
    PURPLE,
    RED,
    legend,
    panels,
    picture,
)
from agent.report.figures.labels import titled
from agent.result import FailurePoint

STYLES = ((RED, "-", "o"), (PURPLE, "--", "s"), (AMBER, ":", "^"))  # of each region


@picture
def vector(
    question: Question, name: str, points: Sequence[FailurePoint], importance: Mapping[str, float]
) -> tuple[Figure, str]:
    names, field = question.layout.entries(name), question.spec.inputs[name].get("field")
    values = np.array([[each.inputs[k] for k in names] for each in points[:MOST_REGIONS]])
    percents = np.array([100 * importance.get(each, 0) for each in names])
    places = np.array(field["places"] if field else range(len(names)), float)
    places, label = places.reshape(len(names), -1), titled(question.spec, name)
    usual = np.interp([-BAND, 0, BAND], SCORES, question.marginals[names[0]].table)
    widest = sorted(np.argsort(-np.ptp(places, axis=0), kind="stable")[:2])
    caption = (
        f"The most likely values of {name} when the system fails, and the importance of each. "
        f"Its {len(names)} entries together have {percents.sum():.0f}% of the importance."
    )
    if np.count_nonzero(np.ptp(places, axis=0)) > 1:
        figure = _over_plane(places[:, widest], values[0], usual[1], percents, label)
        for axes in figure.axes[:2]:
            axes.set(xlabel="xyz"[widest[0]], ylabel="xyz"[widest[1]])
        seen = " The places are projected onto their two widest coordinates."
        return figure, f"{caption} White is the median.{seen * (places.shape[1] > 2)}"
    figure, (top, bottom) = panels(2, 1, 2.0, sharex=True)
    along = places[:, np.ptp(places, axis=0).argmax()]
    order = along.argsort()
    _along(top, along[order], values[:, order], usual, points, joined=bool(field))
    top.set_ylabel(label)
    if words := question.layout.words.get(name):
        top.set_yticks(range(len(words)), [word[:12] for word in words])
    bottom.vlines(along, 0, percents, color=BLUE, lw=np.clip(350 / len(names), 1, 14))
    bottom.set(ylabel="importance [%]", ylim=(0, None))
    bottom.set_xlabel("place" if field else f"entry of {name[:40]}")
    bottom.xaxis.get_major_locator().set_params(integer=not field)
    legend(figure)
    return figure, caption


def _along(
    axes: Any,
    places: Array,
    values: Array,
    usual: Array,
    points: Sequence[FailurePoint],
    joined: bool,
) -> None:
    axes.axhspan(usual[0], usual[2], color=FAINT, alpha=0.15, lw=0, label="95% of all values")
    axes.axhline(usual[1], color=FAINT, lw=1, label="median")
    for k, (own, (colour, dashes, marker)) in enumerate(zip(values, STYLES, strict=False)):
        label = f"region {k + 1} ({points[k].share:.0%})" if points[1:] else "design point"
        style = {"ls": dashes} if joined else {"ls": "", "marker": marker, "ms": 3.5}
        axes.plot(places, own, color=colour, label=label, zorder=5 - k, **style)


def _over_plane(places: Array, values: Array, median: float, percents: Array, label: str) -> Figure:
    figure, (left, right) = panels(2, 2, 3.0)
    reach = np.abs(values - median).max() or 1.0
    for axes, title, shown, notable, colours, (low, high), meaning in (
        (left, "At the main design point", values, np.abs(values - median), "RdBu",
         (median - reach, median + reach), label),
        (right, "Importance", percents, percents, "Blues", (0, percents.max() or 1), "%"),
    ):  # fmt: skip
        order, size = notable.argsort(), np.clip(14000 / len(places), 8, 160)
        drawn = axes.scatter(
            *places[order].T,
            size,
            shown[order],
            cmap=colours,
            vmin=low,
            vmax=high,
            ec=FAINT,
            lw=0.3,
        )
        figure.colorbar(drawn, label=meaning)
        axes.set_title(title, loc="left")
        axes.margins(0.08)
    return figure
