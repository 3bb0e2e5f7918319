"""Each cheap model, set of earlier runs or other output against the simulator's own runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from agent.problem.inputs.marginal import Array
from agent.report import text
from agent.report.figures import BLUE, FAINT, RED, legend, panels, picture, room
from agent.report.figures.labels import titled
from agent.report.sources import KINDS
from agent.service.fitted import FittedStudy

MOST = 6  # that are drawn


@dataclass(frozen=True)
class Guide:
    """What one source says at each run of the simulator."""

    name: str
    kind: str
    mode: int
    values: Array


def guides(fitted: FittedStudy, mode: int) -> Iterator[Guide]:
    """The related models for the comparison `mode`, and the other outputs that are used."""
    case, runs = fitted.case, fitted.case.evidence.answered
    x = case.setup.law.with_covariates(()).locate(runs.points)
    for source in case.setup.sources:
        if margins := source.margins():
            kind = "cheap" if source.name in fitted.question.spec.cheap_names else "earlier"
            predicted = margins[mode].to_margin(margins[mode].model.mean(x))
            yield Guide(source.name, kind, mode, predicted.cpu().numpy())
    for each in case.covariates:
        if each.left_out is not None:
            values = np.array([outputs[each.source] for outputs in runs.outputs])
            yield Guide(each.source, "indicator", each.comparison, values)


@picture
def sources(fitted: FittedStudy, found: list[Guide]) -> tuple[Figure, str]:
    figure, all_axes = panels(len(found[:MOST]), 3, 2.7)
    for axes, guide in zip(all_axes, found, strict=False):
        margins = fitted.case.evidence.answered.table[:, guide.mode]
        for own, label, marker, colour in [
            (margins >= 0, "safe run", "o", BLUE),
            (margins < 0, "failed run", "s", RED),
        ]:
            if own.any():
                at = guide.values[own], margins[own]
                axes.scatter(*at, 20, colour, marker=marker, lw=0, label=label)
        axes.axhline(0, color=RED, lw=0.8, zorder=0)
        axes.set(ylabel="margin of the real run", xlim=room(guide.values), ylim=room(margins))
        if guide.kind == "indicator":
            axes.set_xlabel(titled(fitted.question.spec, guide.name))
        else:
            axes.plot(*[room(margins)] * 2, color=FAINT, lw=0.8, label="equal margins", zorder=0)
            axes.set_xlabel("margin that the source predicts")
        name = text.shortened(text.one_line(guide.name), 24)
        axes.set_title(f"{KINDS[guide.kind].capitalize()}: {name}", loc="left")
    legend(figure)
    when = dict.fromkeys(fitted.question.condition.modes[each.mode].text for each in found[:MOST])
    caption = f"Each marker is a real run, with its margin in {text.listed(list(when))}."
    indicators = {each.kind == "indicator" for each in found[:MOST]}
    if False in indicators:
        caption += (
            " No cheap or earlier run is drawn: a surrogate of those gives the source's margin at "
            "the real run's inputs. A source helps if the markers follow one curve. Under the "
            "line of equal margins, the source alone would be too optimistic."
        )
    if True in indicators:
        caption += " Another output helps if its value tells the failed runs from the safe ones."
    return figure, caption
