"""Lays a figure out again for a phone, with one panel under another and its text as large."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

WIDTH = 4.0  # inches
PANEL, LEGEND_ROW = 2.5, 0.2  # inches of height
TITLE = 38  # characters in a line
SHORT = 22  # characters of a legend's entry, of which two fit side by side


def make_narrow(figure: Figure) -> None:
    # A colour bar has no cell of its own.
    panels: list[Any] = [each for each in figure.axes if each.get_subplotspec()]
    grid, label = figure.add_gridspec(len(panels), 1), ""
    for row, axes in enumerate(panels):
        if axes.get_subplotspec().is_first_col():
            label = axes.get_ylabel()
        axes.set_ylabel(axes.get_ylabel() or label)  # it has lost its neighbour on the left
        axes.tick_params(labelleft=True, labelbottom=True)
        axes.set_subplotspec(grid[row])
        for side in ("left", "center"):
            axes.set_title(textwrap.fill(axes.get_title(side), TITLE), loc=side)
        for drawn in axes.collections:
            _follow(drawn, axes)
        if axes.get_xscale() == "linear" and len(axes.get_xticks()) > 6:
            axes.locator_params("x", nbins=4)
    height = PANEL * len(panels) + 0.3
    for wide in list(figure.legends):
        labels = [each.get_text() for each in wide.texts]
        columns = 2 if max(map(len, labels)) <= SHORT else 1
        handles: Any = wide.legend_handles
        wide.remove()
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        height += LEGEND_ROW * -(-len(labels) // columns)
    figure.set_size_inches(WIDTH, height)


def _follow(drawn: Any, axes: Any) -> None:
    if isinstance(drawn, LineCollection):  # stems, which would run into each other
        drawn.set_linewidth([max(width / 2, 1) for width in np.ravel(drawn.get_linewidth())])
    if bar := drawn.colorbar:  # the layout fails if it starts out taller than its panel
        bar.ax.set_position(axes.get_position())
        bar.ax.set_in_layout(True)
