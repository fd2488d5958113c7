"""Pictures of single draws: their histogram, and their scatter over sampled parameters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from sweep.reporting.plots.arrangement import Roles
from sweep.reporting.plots.axes import chart_frame, number_axis, place_axis
from sweep.reporting.plots.canvas import CHART_SIZE, MAP_SIZE, AxesSource, Canvas
from sweep.reporting.plots.colors import GAP_MARKERS, MUTED, scale_for, value_range
from sweep.reporting.plots.curves import mark_gaps, mark_threshold, value_axis
from sweep.reporting.plots.field import VALUE, Field
from sweep.reporting.plots.hues import Hues


def draw_histogram(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    canvas = Canvas(target, field, roles.panels, CHART_SIZE)
    hues = Hues(canvas, roles.hue, lambda color: Patch(facecolor=color, alpha=0.7))
    size = field.sizes["sample"]
    for ax, panel in canvas.panels():
        edges = _bins(field if canvas.shares_scale else panel)
        for part, color, name in hues.of(panel):
            values = part.array(VALUE, "sample")
            shares = 100 * np.histogram(values[np.isfinite(values)], edges)[0] / size
            ax.stairs(shares, edges, fill=True, color=color, alpha=0.25, linewidth=0)
            ax.stairs(shares, edges, color=color, linewidth=1.4, label=name)
        chart_frame(ax)
        ax.set_xscale("log" if field.log else "linear")
        number_axis(ax.xaxis)
        mark_threshold(canvas, ax.axvline)
        if not np.isfinite(panel.values).any():
            ax.tick_params(which="both", bottom=False, labelbottom=False)
            ax.set_ylim(0, 100)
    canvas.label_axes(field.label if canvas.shares_unit else "value", "% of samples")
    canvas.share("x" if field.has_own_scales and canvas.shares_unit else "y")
    canvas.finish()
    return canvas


def _bins(field: Field) -> NDArray[np.float64]:
    count = int(np.clip(3 * field.sizes["sample"] ** (1 / 3), 8, 80))
    return (np.geomspace if field.log else np.linspace)(*value_range(field), count + 1)


def draw_scatter(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    """The output against one sampled parameter, or as the colour of dots over two."""
    if roles.y:
        return _draw_cloud(target, field, roles)
    canvas, x = Canvas(target, field, roles.panels, CHART_SIZE), str(roles.x)
    hues = Hues(canvas, roles.hue, lambda c: Line2D([], [], color=c, marker="o", linestyle=""))
    for ax, panel in canvas.panels():
        title = place_axis(field, x, ax.xaxis)
        value_axis(canvas, ax)
        for part, color, _ in hues.of(panel):
            dots(ax, part.array(x, "sample"), part.array(VALUE, "sample"), color=color, alpha=0.6)
            mark_gaps(canvas, ax, part, x, color)
        mark_threshold(canvas, ax.axhline)
    canvas.label_axes(title, field.label if canvas.shares_unit else "value")
    if canvas.shares_scale:
        canvas.share("y")
    canvas.finish()
    return canvas


def _draw_cloud(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    canvas, scale = Canvas(target, field, roles.panels, MAP_SIZE), scale_for(field)
    x, y = (field.array(str(name), "sample") for name in (roles.x, roles.y))
    for ax, panel in canvas.panels():
        titles = (
            place_axis(field, str(roles.x), ax.xaxis),
            place_axis(field, str(roles.y), ax.yaxis),
        )
        # With an edge, or the palest dots would vanish.
        colors = {"cmap": scale.colormap, "norm": scale.norm, "edgecolors": MUTED}
        dots(ax, x, y, c=panel.array(VALUE, "sample"), **colors)
        for reason, where in panel.gaps("sample").items():
            marks = ax.scatter(x[where], y[where], 16, MUTED, marker=GAP_MARKERS[reason])
            canvas.legend[reason] = marks
    canvas.label_axes(*titles)
    canvas.colorbar(scale, field.label)
    canvas.finish(legend_below=True)
    return canvas


def dots(ax: Axes, x: NDArray[np.float64], y: NDArray[np.float64], **style: Any) -> None:
    size = float(np.clip(12_000 / max(1, len(x)), 5, 24))
    ax.scatter(x, y, size, linewidths=0.2, rasterized=len(x) > 1000, **style)
