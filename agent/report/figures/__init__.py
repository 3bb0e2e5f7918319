"""Pictures of a study. Each is drawn on its own figure, so that threads need share nothing."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from html import escape
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from agent.problem.inputs.marginal import Array
from agent.report.figures.narrow import make_narrow

INK, FAINT = "#1c2733", "#8a96a3"
BLUE, AMBER, RED, PURPLE = "#1f6fb2", "#e39b1b", "#c8372d", "#7b3fa0"
BAND = 2.0  # standard deviations, on each side of a 95% band
MOST_REGIONS = 3  # of failure, whose design points are drawn
STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # names stay text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "svg.fonttype": "none",  # the reader's own fonts draw the text, so any script shows
    "svg.hashsalt": "tailbound",
}
WIDTH = 8.0  # inches
LEGEND = 7  # entries that fit into that
NO_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

P = ParamSpec("P")


@dataclass(frozen=True)
class Picture:
    name: str
    svg: str = field(repr=False)
    caption: str
    narrow_svg: str = field(repr=False)  # for a phone

    @property
    def source(self) -> str:
        return _address(self.svg)

    @property
    def narrow_source(self) -> str:
        return _address(self.narrow_svg)

    def _repr_html_(self) -> str:
        return f'<img src="{self.source}" style="background: white"><p>{escape(self.caption)}</p>'


def picture(draw: Callable[P, tuple[Figure, str]]) -> Callable[P, Picture]:
    """Turns a function that gives a figure and its caption into one that gives a `Picture`."""

    @wraps(draw)
    def drawn(*arguments: P.args, **keywords: P.kwargs) -> Picture:
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", NO_GLYPH)  # its font only measures the text
            figure, caption = draw(*arguments, **keywords)
            wide = _svg(figure.savefig)
            make_narrow(figure)
            return Picture(draw.__name__, wide, caption, _svg(figure.canvas.print_figure))

    return drawn


def _svg(save: Callable[..., object]) -> str:
    save(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return NOT_XML.sub("\ufffd", buffer.getvalue().decode())


def _address(svg: str) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def panels(count: int, across: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """`height` is that of a row."""
    across = min(count, across)
    rows = -(-count // across)
    figure = Figure((WIDTH, rows * height + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, across, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend(figure: Figure, *extra: Any) -> None:
    """One for all panels, under them."""
    handles = [*extra, *(h for axes in figure.axes for h in axes.get_legend_handles_labels()[0])]
    named = {each.get_label(): each for each in handles}
    if named:
        rows = -(-len(named) // LEGEND)
        columns = -(-len(named) // rows)
        figure.legend(handles=list(named.values()), loc="outside lower center", ncols=columns)


def room(values: Array) -> tuple[float, float]:
    """The limits of an axis that shows these."""
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    spare = (high - low) / 8 or abs(high) or 1
    return low - spare, high + spare


def logarithmic(axis: Any) -> None:
    """With plain labels, since formulas are switched off."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    subs = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
    narrow = high < 10 * low  # too few round multiples would fall within it
    axis.set_major_locator(ticker.MaxNLocator(4) if narrow else ticker.LogLocator(subs=subs))
    axis.set_major_formatter(
        lambda value, _: re.sub(r"\.?0*e\+00|\.?0*(e-?)\+?0?", r"\1", f"{value:.2e}")
    )
    axis.set_minor_formatter(ticker.NullFormatter())
