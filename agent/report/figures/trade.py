"""What reliability costs, near the chosen design."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from agent.details import Trade
from agent.report import text
from agent.report.figures import BLUE, FAINT, INK, RED, legend, logarithmic, panels, picture
from agent.report.figures.labels import LONGEST
from agent.report.periods import during
from agent.result import Result


@picture
def trade(others: Sequence[Trade], result: Result, objective: str) -> tuple[Figure, str]:
    design = result.design
    assert design
    figure, (axes,) = panels(1, 1, 2.7)
    pairs = [(result.estimate or 0.0, design.objective)]
    pairs += [(each.estimate, each.objective) for each in others]
    line = sorted(pair for pair in pairs if pair[0] > 0)
    axes.plot(*zip(*line, strict=True), "o:", c=BLUE, ms=4, lw=1, label="estimate")
    name = "chosen design" if design.safe else "nearest design"
    axes.plot(*pairs[0], "*", ms=14, c="gold", mec=INK, label=name)
    axes.plot(result.upper_bound, design.objective, "<", c=RED, label="its upper bound")
    axes.axvline(design.probability, color=FAINT, ls="--", lw=1, label="target")
    axes.set(xlabel=f"failure probability{during(result.period)}", xscale="log")
    axes.set_ylabel(text.shortened(text.one_line(objective), LONGEST))
    logarithmic(axes.xaxis)
    legend(figure)
    return figure, (
        "The best designs for targets up to 100 times higher or lower. They are rough estimates "
        "with no bound, and no runs were placed for them. To use one, run a study with that target."
    )
