"""Maps of values over two dimensions, and maps of classes such as the status."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from sweep.reporting.plots import labels
from sweep.reporting.plots.arrangement import Roles
from sweep.reporting.plots.axes import is_logarithmic, levels, place_axis
from sweep.reporting.plots.canvas import MAP_SIZE, AxesSource, Canvas
from sweep.reporting.plots.colors import GAPS, INK, MUTED, Scale, scale_for
from sweep.reporting.plots.contours import Contour, draw_contours
from sweep.reporting.plots.field import R0, VALUE, Field

R0_IS_ONE = f"{labels.symbol('R0')} = 1"
_STRIP_SIZE = (5.8, 1.8)
_PROBABILITIES = (0.05, 0.25, 0.75, 0.95)


def draw_map(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    canvas = Canvas(target, field.noting_r0(), roles.panels, MAP_SIZE)
    panels = list(canvas.panels())
    shared = scale_for(field) if canvas.shares_scale else None
    scales = [shared or scale_for(panel) for _, panel in panels]
    for (ax, panel), scale in zip(panels, scales, strict=True):
        _draw_cells(canvas, ax, panel, roles, cmap=scale.colormap, norm=scale.norm)
    of = f"{field.statistic} of " * bool(field.statistic)
    for (ax, panel), scale in zip(panels[: 1 if shared else None], scales, strict=False):
        label = field.label if canvas.shares_unit else labels.ticks(panel.layers[labels.OUTPUT])[0]
        bar = canvas.colorbar(scale, of + label, None if shared else ax)
        if field.threshold is not None:
            bar.ax.axhline(field.threshold, color=INK, linewidth=1.5)
    x, y = str(roles.x), str(roles.y)
    has_contours = field.is_numeric(x) and field.is_numeric(y)
    if has_contours:
        _add_key(canvas, threshold_contours(field, scales[0], *field.sizes))
    canvas.finish(legend_below=True)
    if has_contours:
        for (ax, panel), scale in zip(panels, scales, strict=True):
            gaps, contours = ~np.isfinite(panel.array(VALUE, y, x)), _contours(panel, scale, y, x)
            draw_contours(ax, panel.array(x, x), panel.array(y, y), contours, gaps)
    return canvas


def draw_classes(
    target: AxesSource, field: Field, roles: Roles, colors: Mapping[str, Any]
) -> Canvas:
    """A map of categories. `colors` is by name, and the field's values are positions in it."""
    canvas = Canvas(target, field, roles.panels, MAP_SIZE if roles.y else _STRIP_SIZE)
    canvas.legend_title = field.label
    present = set(np.unique(field.values).tolist())
    for position, (name, color) in enumerate(colors.items()):
        if position in present:
            canvas.legend[name] = Patch(facecolor=color, edgecolor=MUTED, linewidth=0.5)
    colormap = ListedColormap(list(colors.values()))
    for ax, panel in canvas.panels():
        _draw_cells(canvas, ax, panel, roles, cmap=colormap, vmin=-0.5, vmax=len(colors) - 0.5)
    canvas.finish()
    return canvas


def _draw_cells(canvas: Canvas, ax: Axes, field: Field, roles: Roles, **colors: Any) -> None:
    """Colour a cell for each value, and hatch the gaps. Without `roles.y` there is one row."""
    dims = [dim for dim in (roles.y, roles.x) if dim]
    x, y = _edges(field, str(roles.x)), _edges(field, roles.y) if roles.y else np.arange(2.0)
    titles = [place_axis(field, str(roles.x), ax.xaxis), ""]
    if roles.y:
        titles[1] = place_axis(field, roles.y, ax.yaxis)
    else:
        ax.set_yticks([])
    # As a picture within SVG and PDF, where a million cells would take a hundred megabytes.
    ax.pcolormesh(x, y, np.atleast_2d(field.array(VALUE, *dims)), rasterized=True, **colors)
    for reason, where in field.gaps(*dims).items():
        outline = _cells_outline(x, y, np.atleast_2d(where))
        style = {"linewidth": 0, "antialiased": False, "rasterized": True, "label": reason}
        ax.add_artist(PathPatch(outline, **GAPS[reason], **style)).set_in_layout(False)
        canvas.legend[reason] = Patch(**GAPS[reason], linewidth=0)
    ax.set(xlim=_limits(field, roles.x, x), ylim=_limits(field, roles.y, y))
    ax.spines[:].set(color=MUTED, linewidth=0.6)
    ax.grid(False)
    canvas.label_axes(*titles)


def _limits(field: Field, dim: str | None, edges: NDArray[Any]) -> tuple[float, float]:
    """An axis's limits: a fine map ends at its last points, and a coarse one shows whole cells."""
    places = field.array(dim, dim) if dim and field.is_numeric(dim) and len(edges) > 32 else edges
    return places[0], places[-1]


def _edges(field: Field, dim: str) -> NDArray[Any]:
    if not field.is_numeric(dim):
        return np.arange(field.sizes[dim] + 1) - 0.5
    is_log = is_logarithmic(field, dim)
    places = np.log(field.array(dim, dim)) if is_log else field.array(dim, dim).astype(float)
    beyond = np.pad(places, 1, "reflect", reflect_type="odd")
    edges = (beyond[1:] + beyond[:-1]) / 2
    return np.asarray(np.exp(edges) if is_log else edges)


def _cells_outline(x: NDArray[Any], y: NDArray[Any], chosen: NDArray[np.bool_]) -> Path:
    """A rectangle for each run of chosen cells in a row."""
    rows, columns = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
    left, right, low, high = x[columns[::2]], x[columns[1::2]], y[rows[::2]], y[rows[::2] + 1]
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))


def _add_key(canvas: Canvas, thresholds: list[Contour]) -> None:
    """Name the lines in the legend too if there are two, since a label may lie near both."""
    drawn = [x for x in thresholds if (x.surface < x.level).any() and (x.surface > x.level).any()]
    for contour in drawn if len(drawn) > 1 else ():
        name = contour.label if "=" in contour.label else f"threshold {contour.label}"
        canvas.legend[name] = Line2D([], [], color=INK, linewidth=2, linestyle=contour.linestyle)


def threshold_contours(field: Field, scale: Scale, *dims: str) -> list[Contour]:
    """The line R0 = 1 and that of the field's own threshold. Beside the latter, it is dashed."""
    values, threshold = field.array(VALUE, *dims), field.threshold
    main = []
    if R0 in field.layers:
        r0 = field.array(R0, *dims)
        nearest = np.argsort(abs(r0 - 1), axis=None)[: min(r0.shape)]
        inks = [scale.ink_on(value) for value in values.flat[nearest]]
        style = "solid" if threshold is None else "dashed"
        main.append(Contour(r0, 1, R0_IS_ONE, max(inks, key=inks.count), True, style))
    if threshold is not None:
        is_short = len(field.label.replace(r"\mathrm", "")) <= 12 and not field.statistic
        is_short = is_short and not labels.has_other_script(field.label)
        label = f"{field.label} = " * is_short + labels.number(threshold)
        main.append(Contour(values, threshold, label, INK, True))
    return main


def _contours(field: Field, scale: Scale, *dims: str) -> list[Contour]:
    values, threshold = field.array(VALUE, *dims), field.threshold
    main = threshold_contours(field, scale, *dims)
    if min(values.shape) < 8:
        return main
    round_off = 1e-9 * (scale.high - scale.low)
    return main + [
        Contour(values, level, labels.number(level, 6), scale.ink_on(level))
        for level in _levels(field, scale)
        if threshold is None or not np.isclose(level, threshold, atol=round_off)
    ]


def _levels(field: Field, scale: Scale) -> list[float]:
    if field.limits == (0, 1) and field.threshold == 0.5:
        return list(_PROBABILITIES)
    return [level for level in levels(scale) if scale.low < level < scale.high]
