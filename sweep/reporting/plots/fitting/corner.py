"""The corner plot: each parameter's histogram, and the draws of each pair."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.analysis.fitting.results import DRAW_DIMENSIONS, fitted_names
from sweep.reporting.plots import labels
from sweep.reporting.plots.axes import chart_frame
from sweep.reporting.plots.canvas import AxesSource, Canvas
from sweep.reporting.plots.colors import INK, PALETTE
from sweep.reporting.plots.field import VALUE, Field
from sweep.reporting.plots.fitting.panels import chosen, is_wide, scale_axis

_MOST_PARAMETERS, _MOST_DOTS, _BINS = 10, 4000, 30
_PANEL_INCHES, _MARGIN_INCHES = 1.45, 1.0
# The share of the draws in view, so that a heavy tail does not squeeze the rest.
_IN_VIEW = (0.001, 0.999)
_MARKED = (0.025, 0.5, 0.975)


def draw_corner(source: AxesSource, draws: xr.Dataset, names: Sequence[str]) -> Canvas:
    """Outputs with one value a draw may be named too."""
    single = [str(name) for name, x in draws.items() if set(x.dims) <= set(DRAW_DIMENSIONS)]
    shown, notes = chosen(single if names else fitted_names(draws), names, _MOST_PARAMETERS)
    inches = _MARGIN_INCHES + _PANEL_INCHES * max(len(shown), 2)
    canvas = Canvas(source, Field(xr.Dataset({VALUE: 0}), ""), (), (inches, inches))
    [whole], columns = canvas.axes, [draws[name].values.ravel() for name in shown]
    grid = whole.get_subplotspec().subgridspec(len(shown), len(shown))  # type: ignore[union-attr]
    whole.remove()
    limits = [np.nanquantile(x, _IN_VIEW) for x in columns]
    dots = slice(None, None, -(-len(columns[0]) // _MOST_DOTS))
    canvas.axes = []
    for row, column in ((i, j) for i in range(len(shown)) for j in range(i + 1)):
        ax, x, ends = canvas.figure.add_subplot(grid[row, column]), columns[column], limits[column]
        canvas.axes.append(ax)
        chart_frame(ax)
        ax.grid(visible=False)
        scale_axis(ax.xaxis, is_wide(ends))
        if row == column:
            edges = (np.geomspace if is_wide(ends) else np.linspace)(ends[0], ends[1], _BINS + 1)
            ax.stairs(np.histogram(x, edges)[0], edges, fill=True, color=PALETTE[0], alpha=0.6)
            for place in np.nanquantile(x, _MARKED):
                ax.axvline(place, color=INK, linewidth=0.7, linestyle="--")
            ax.set_yticks([])
            ax.spines["left"].set_visible(False)
        else:
            style = {"markersize": 1.5, "markeredgewidth": 0, "alpha": 0.3, "rasterized": True}
            ax.plot(x[dots], columns[row][dots], "o", color=PALETTE[0], **style)
            scale_axis(ax.yaxis, is_wide(limits[row]))
            ax.set(ylim=limits[row], ylabel=labels.symbol(shown[row]))
        ax.set(xlim=ends, xlabel=labels.symbol(shown[column]))
        ax.tick_params(labelsize="small")
        ax.label_outer()
    if notes:
        canvas.figure.suptitle(notes[0], fontsize="medium")
    return canvas
