"""A map's values as the height of a surface in three dimensions."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.interpolate import RegularGridInterpolator

from sweep.arrays import Floats
from sweep.errors import StudyError
from sweep.reporting.plots import labels
from sweep.reporting.plots.arrangement import Roles
from sweep.reporting.plots.axes import ROUND_STEPS, RoundLogLocator, is_logarithmic, place_axis
from sweep.reporting.plots.canvas import AxesSource, Canvas
from sweep.reporting.plots.colors import INK, scale_for
from sweep.reporting.plots.field import VALUE, Field, evenly
from sweep.reporting.plots.maps import threshold_contours

_SIZE = (6.0, 4.8)
# Matplotlib sorts the facets by depth at every drawing, which is slow for many more.
_MOST_POINTS = 100


def draw_surface(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    x, y = str(roles.x), str(roles.y)
    if not (roles.kind == "map" and field.is_numeric(x) and field.is_numeric(y)):
        raise StudyError(
            "a surface needs two dimensions of numbers, such as two parameters of a grid\n"
            "Name them with x and y, or leave out surface."
        )
    field = field.at({dim: evenly(field.sizes[dim], _MOST_POINTS) for dim in (x, y)})
    field = field.noting_gaps(float((~np.isfinite(field.values)).mean())).noting_r0()
    canvas = Canvas(target, field, roles.panels, _SIZE, projection="3d")
    for ax, panel in canvas.panels():
        _draw_panel(canvas, ax, panel, x, y)
    canvas.finish(legend_below=True)
    return canvas


def _draw_panel(canvas: Canvas, ax: Any, field: Field, x: str, y: str) -> None:
    scale = scale_for(canvas.field if canvas.shares_scale else field)
    across, up = (_place_side(field, dim, axis) for dim, axis in ((x, ax.xaxis), (y, ax.yaxis)))
    values = field.array(VALUE, y, x)
    values = np.where(np.isfinite(values), values, np.nan)
    heights = np.log10(values) if field.log else values
    colors = scale.colormap(scale.norm(np.ma.masked_invalid(values)))
    style = {"facecolors": colors, "shade": False, "linewidth": 0.3, "rasterized": True}
    ax.plot_surface(*np.meshgrid(across, up), heights, rstride=1, cstride=1, **style)
    ax.computed_zorder = False
    height_at = RegularGridInterpolator((up, across), heights, bounds_error=False)
    for contour in threshold_contours(field, scale, y, x):
        pieces: Any = contour_generator(across, up, contour.surface).lines(contour.level)
        # One legend serves all panels, so each line has one look, which shows on any colour.
        line: dict[str, Any] = {"linestyle": contour.linestyle, "linewidth": 1.6, "color": INK}
        line["path_effects"] = [withStroke(linewidth=3.4, foreground="white")]
        for piece in pieces:
            ax.plot(*piece.T, height_at(piece[:, ::-1]), zorder=3, **line)
            canvas.legend[contour.label] = Line2D([], [], **line)
    if field.log:
        _as_logarithms(ax.zaxis, scale.low, scale.high)
    else:
        ax.set_zlim(scale.low, scale.high)
        ax.zaxis.set_major_locator(MaxNLocator(5, steps=ROUND_STEPS))
        ax.zaxis.set_major_formatter(FuncFormatter(lambda value, _: labels.number(value, 6)))
    of = f"{field.statistic} of " * bool(field.statistic)
    ax.set_zlabel(of + field.label if canvas.shares_unit else "value", labelpad=14)
    ax.xaxis.labelpad = ax.yaxis.labelpad = 8
    ax.tick_params(labelsize="small")
    ax.tick_params(axis="z", pad=6)
    ax.view_init(elev=28, azim=_azimuth(heights))
    # The layout does not see the labels of 3-D axes, so leave them room.
    ax.set_box_aspect((1, 1, 0.75), zoom=0.9)


def _place_side(field: Field, dim: str, axis: Any) -> Floats:
    """Label a horizontal axis, and return the places of the dimension's values along it."""
    places = field.array(dim, dim).astype(float)
    if not is_logarithmic(field, dim):
        axis.set_label_text(place_axis(field, dim, axis))
        return places
    axis.set_label_text(labels.symbol(dim))
    _as_logarithms(axis, places[0], places[-1])
    return np.asarray(np.log10(places))


def _as_logarithms(axis: Any, low: float, high: float) -> None:
    """Tick an axis that holds logarithms, since 3-D axes have no logarithmic scale."""
    ticks = [tick for tick in RoundLogLocator().tick_values(low, high) if low <= tick <= high]
    axis.set_ticks(np.log10(ticks), [labels.number(tick) for tick in ticks])
    axis.axes.set(**{f"{axis.axis_name}lim": np.log10([low, high])})


def _azimuth(heights: Floats) -> float:
    """Look from the corner where the surface is lowest, so that it does not hide itself."""
    known = np.nan_to_num(heights, nan=0)
    rows, columns = (size // 2 for size in known.shape)
    rises_with_x = known[:, columns:].mean() > known[:, :columns].mean()
    rises_with_y = known[rows:].mean() > known[:rows].mean()
    return (-1 if rises_with_y else 1) * (125 if rises_with_x else 55)
