"""Pictures of single draws: their histogram, and their scatter over sampled parameters."""

from dataclasses import replace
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
from sweep.reporting.plots.dates import date_axis, fits_calendar
from sweep.reporting.plots.field import VALUE, Field
from sweep.reporting.plots.hues import Hues
from sweep.reporting.plots.labels import OUTPUT, symbol
from sweep.reporting.plots.unequal import with_own_scales

# Values that agree to this share differ only by round-off.
_SAME = 1e-12
# More lines of text than this would leave a histogram no room.
_MOST_REMARKS = 6


def draw_histogram(target: AxesSource, field: Field, roles: Roles) -> Canvas:
    hue, like = roles.hue, _first_alike(field, roles.hue)
    if hue and not any(like):
        field = replace(field, layers=field.layers.isel({hue: 0}, drop=True))
        field, hue = field.noting(f"the same for every {symbol(hue)}"), None
    elif like != list(range(len(like))):
        field = field.noting("those of one colour are the same")
    # Shared bins would leave a small group a single bar. Outputs have their own bins anyway.
    if not (field.log or OUTPUT in roles.panels):
        field = with_own_scales(field, roles)
    canvas = Canvas(target, field, roles.panels, CHART_SIZE)
    hues = Hues(canvas, hue, lambda color: Patch(facecolor=color, alpha=0.7), like)
    size, remarks = field.sizes["sample"], []
    for ax, panel in canvas.panels():
        edges, parts = _bins(field if canvas.shares_scale else panel), list(hues.of(panel))
        for part, color, name in (parts[place] for place in dict.fromkeys(like)):
            values = part.array(VALUE, "sample")
            shares = 100 * np.histogram(values[np.isfinite(values)], edges)[0] / size
            ax.stairs(shares, edges, fill=True, color=color, alpha=0.25, linewidth=0)
            ax.stairs(shares, edges, color=color, linewidth=1.4, label=name)
        chart_frame(ax)
        ax.set_xscale("log" if field.log else "linear")
        if field.is_time and field.origin and not field.log and fits_calendar(field.origin, edges):
            date_axis(ax.xaxis, field.origin)
        else:
            number_axis(ax.xaxis)
        mark_threshold(canvas, ax.axvline)
        remarks.append([_never_in(part, name) for part, _, name in parts if part.never.any()])
    canvas.label_axes(field.label if canvas.shares_unit else "value", "% of samples")
    canvas.share("x" if field.has_own_scales and canvas.shares_unit else "y")
    for (ax, panel), lines in zip(canvas.panels(), remarks, strict=True):
        _remark(ax, lines, not np.isfinite(panel.values).any(), max(map(len, remarks)))
    canvas.finish()
    return canvas


def _first_alike(field: Field, hue: str | None) -> list[int]:
    """For each colour, the first with the same draws. Laid over each other, they would blend."""
    if hue is None:
        return [0]
    rows = field.values.transpose(hue, ...).to_numpy()

    def are_same(a: int, b: int) -> bool:
        return a == b or np.allclose(rows[a], rows[b], _SAME, 0, equal_nan=True)

    return [next(a for a in range(b + 1) if are_same(a, b)) for b in range(len(rows))]


def _never_in(part: Field, name: str) -> str:
    count = f"{int(part.never.sum()):,} of {part.sizes['sample']:,}"
    return f"{name}: " * bool(name) + f"{part.absence}, in {count}"


def _remark(ax: Axes, lines: list[str], is_empty: bool, most_lines: int) -> None:
    """Write above the bars, where all panels leave the same room; or in place of any bars."""
    if len(lines) > _MOST_REMARKS:
        lines = [*lines[: _MOST_REMARKS - 1], f"and {len(lines) - _MOST_REMARKS + 1} more"]
    text, place = "\n".join(lines), ax.transAxes
    if is_empty:
        ax.tick_params(which="both", bottom=False, labelbottom=False, left=False, labelleft=False)
        ax.grid(False)
        ax.set_ylim(0, 100)
        ax.text(0.5, 0.5, text or "no value to draw", transform=place, ha="center", va="center")
    elif most_lines:
        # A line of small text takes about a tenth of a small panel's height.
        ax.set_ylim(0, ax.get_ylim()[1] / (1 - 0.1 * min(most_lines, _MOST_REMARKS)))
        ax.text(0.98, 0.99, text, transform=place, ha="right", va="top", fontsize="small")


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
