"""Bifurcation diagrams: stable and unstable branches, their special points, and cycles."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sweep.errors import StudyError
from sweep.reporting.plots import labels
from sweep.reporting.plots.axes import number_axis
from sweep.reporting.plots.canvas import CHART_SIZE, AxesSource, Canvas
from sweep.reporting.plots.colors import INK, PALETTE
from sweep.reporting.plots.curves import mark_threshold, value_axis
from sweep.reporting.plots.field import VALUE, Field
from sweep.reporting.plots.outputs import output_field

_LINES: dict[bool, dict[str, Any]] = {
    True: {"label": "stable", "color": PALETTE[0], "linestyle": "-"},
    False: {"label": "unstable", "color": PALETTE[1], "linestyle": "--"},
}
_POINTS = {
    "transcritical": ("transcritical", "o"),
    "fold": ("fold", "s"),
    "hopf": ("Hopf", "D"),
    "pitchfork": ("pitchfork", "^"),
}


def is_diagram(data: xr.Dataset) -> bool:
    return "point" in data.dims and {"branch", "stable", "kind"} <= set(data.variables)


def diagram_field(diagram: xr.Dataset, names: Sequence[str]) -> Field:
    """The infected, or the named states or variables, along the branches.

    After those come the lowest and the highest value of each cycle.
    """
    states = diagram["equilibrium"].to_dataset("state")
    others = [name for name in ("infected", "R0", "eigenvalue") if name in diagram]
    along = xr.Dataset({name: diagram[name].variable for name in others} | dict(states.items()))
    along = along.reset_coords(drop=True)
    if "cycle" in diagram.dims:
        ranges = dict(diagram["cycle_range"].to_dataset("state").items())
        ranges = ({"infected": diagram["cycle_infected"]} if "infected" in diagram else {}) | ranges
        cycles = xr.Dataset({name: ("point", x.values.ravel()) for name, x in ranges.items()})
        along = xr.concat([along, cycles], "point")
    default = "infected" if "infected" in diagram else str(diagram["state"].values[0])
    return output_field(along, names or [default])


def draw_diagram(target: AxesSource, field: Field, diagram: xr.Dataset, x: str | None) -> Canvas:
    parameter = diagram.attrs["parameter"]
    if x not in (None, parameter) and not (x == "R0" and "R0" in diagram):
        choices = f"{parameter} or R0" if "R0" in diagram else parameter
        raise StudyError(f"a bifurcation diagram has {choices} on x, not '{x}'")
    places = diagram["R0" if x == "R0" != parameter else "parameter"].to_numpy()
    by = [dim for dim in field.sizes if dim == labels.OUTPUT]
    canvas = Canvas(target, field, by, CHART_SIZE)
    for ax, panel in canvas.panels():
        value_axis(canvas, ax)
        number_axis(ax.xaxis)
        values, cycles = np.split(panel.array(VALUE, "point"), [len(places)])
        _draw_branches(canvas, ax, diagram, places, values)
        _draw_cycles(canvas, ax, diagram, places, cycles)
        _mark_points(canvas, ax, diagram, places, values)
        mark_threshold(canvas, ax.axhline)
        if len(diagram.attrs["bistable"]):
            ends = [abs(diagram["parameter"] - end).values.argmin() for end in diagram.bistable]
            shade = ax.axvspan(*places[ends], color=PALETTE[3], alpha=0.18, linewidth=0, zorder=0)
            canvas.legend["bistable"] = shade
        ax.margins(x=0)
    when = "in the long run" if "cycle" in diagram.dims else "at equilibrium"
    canvas.label_axes(labels.symbol(x or parameter), f"{'value' if by else field.label} {when}")
    canvas.finish()
    return canvas


def _draw_branches(
    canvas: Canvas, ax: Axes, diagram: xr.Dataset, x: NDArray[Any], y: NDArray[Any]
) -> None:
    branch, stable = diagram["branch"].values, diagram["stable"].values
    # At a special point an eigenvalue is zero, so the step's other end tells its stability.
    steps = np.where(diagram["kind"].values[:-1] == "regular", stable[:-1], stable[1:])
    keys = zip(branch[:-1], branch[1:], steps.tolist(), strict=True)
    start = 0
    for (first, last, is_stable), run in itertools.groupby(keys):
        stop = start + len(list(run))
        if first == last:
            style = _LINES[is_stable]
            [line] = ax.plot(x[start : stop + 1], y[start : stop + 1], linewidth=2, **style)
            canvas.legend[style["label"]] = line
        start = stop


def _draw_cycles(
    canvas: Canvas, ax: Axes, diagram: xr.Dataset, x: NDArray[Any], y: NDArray[Any]
) -> None:
    """A dot at both ends of each cycle's range. `x` is that of the equilibria."""
    if np.isnan(y).all():
        return
    order = np.argsort(values := diagram["parameter"].values)
    places = np.interp(diagram["cycle_parameter"].values, values[order], x[order])
    ax.vlines(places, y[::2], y[1::2], color=PALETTE[2], alpha=0.2, linewidth=1, zorder=1)
    style: dict[str, Any] = {"color": PALETTE[2], "markersize": 3, "label": "stable cycle"}
    [canvas.legend["stable cycle"]] = ax.plot(np.repeat(places, 2), y, "o", **style)


def _mark_points(
    canvas: Canvas, ax: Axes, diagram: xr.Dataset, x: NDArray[Any], y: NDArray[Any]
) -> None:
    for kind, (name, marker) in _POINTS.items():
        if (chosen := diagram["kind"].values == kind).any():
            style: dict[str, Any] = {"color": INK, "markerfacecolor": "white", "clip_on": False}
            [canvas.legend[name]] = ax.plot(x[chosen], y[chosen], marker, label=name, **style)
