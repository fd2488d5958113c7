"""The trajectory of one point: a panel for each state over time, or a phase portrait."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.errors import StudyError
from sweep.model.groups import flat_name
from sweep.reporting.members import flattened, members_of
from sweep.reporting.plots import labels
from sweep.reporting.plots.arrangement import MOST_PANELS
from sweep.reporting.plots.axes import chart_frame, number_axis, place_axis
from sweep.reporting.plots.canvas import CHART_SIZE, MAP_SIZE, AxesSource, Canvas
from sweep.reporting.plots.colors import INK, PALETTE, distinct
from sweep.reporting.plots.field import VALUE, Field
from sweep.reporting.plots.outputs import output_field
from sweep.reporting.selection import check_names
from sweep_kernels.status import Status

# More values of the point than this would not fit in the heading.
_MOST_IN_HEADING = 8
_MOST_IN_LEGEND = 24
_START: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "linestyle": "", "zorder": 3}
_END: dict[str, Any] = {"marker": "s", "markersize": 5, "linestyle": "", "zorder": 3}
_FAILURE: dict[str, Any] = _END | {"marker": "x", "markersize": 8, "markeredgewidth": 2}


def is_trajectory(data: xr.Dataset) -> bool:
    return data.attrs.get("result") == "trajectory" and "time" in data.dims


def draw_trajectory(
    target: AxesSource,
    data: xr.Dataset,
    names: Sequence[str],
    x: str | None,
    y: str | None,
    hue: str | None,
    log: bool,
) -> Canvas:
    """`x` other than time gives a phase portrait. `hue="output"` puts all curves in one panel."""
    if hue not in (None, labels.OUTPUT):
        raise StudyError(f'a trajectory takes only hue = "{labels.OUTPUT}", for a single panel')
    names = list(dict.fromkeys([*names, *filter(None, [y])]))
    if x not in (None, "time"):
        if len(names) != 1:
            raise StudyError(f"a phase portrait draws one variable against {x}\nName it with y.")
        return _draw_phase_portrait(target, data, str(x), names[0], log)
    states = [str(name) for name in data if data[name].attrs.get("role") == "state"]
    names = names or states or [str(name) for name in data if name != "status"]
    is_one_panel = hue is not None or isinstance(target.ax, Axes)
    return _draw_over_time(target, data, names, is_one_panel or len(names) == 1, log)


def _draw_over_time(
    target: AxesSource, data: xr.Dataset, names: list[str], is_one_panel: bool, log: bool
) -> Canvas:
    notes = [f"the first {MOST_PANELS} of {len(names)} variables"] * (len(names) > MOST_PANELS)
    names = names[:MOST_PANELS]
    panels = [{", ".join(key): x for key, x in _curves(data, name).items()} for name in names]
    if is_one_panel and len(names) > 1:
        panels = [{flat_name(n, key): x for n in names for key, x in _curves(data, n).items()}]
    field = _frame(data, names, notes)
    canvas = Canvas(target, field, [] if is_one_panel else [labels.OUTPUT], CHART_SIZE)
    colors = _colors(
        canvas, [key for panel in panels for key in panel], is_one_panel and len(names) > 1
    )
    times = data["time"].to_numpy()
    for ax, curves in zip(canvas.axes, panels, strict=True):
        title = place_axis(field, "time", ax.xaxis)
        for key, values in curves.items():
            marker = "o" if len(times) == 1 else ""
            ax.plot(times, values, color=colors[key], linewidth=1.8, marker=marker, label=key)
        _value_axes(ax, "y", log)
        if failure := _failure(data):
            canvas.legend[failure] = ax.axvline(times[-1], color=INK, linewidth=1, linestyle=":")
        elif len(times) > 1:
            ax.set_xlim(times[0], times[-1])
    canvas.label_axes(title, labels.symbol(names[0]) if len(names) == 1 else "")
    canvas.finish()
    return canvas


def _draw_phase_portrait(target: AxesSource, data: xr.Dataset, x: str, y: str, log: bool) -> Canvas:
    across, up = _curves(data, x), _curves(data, y)
    if across.keys() != up.keys() and min(len(across), len(up)) > 1:
        raise StudyError(f"'{x}' and '{y}' have different groups\nName one member of either.")
    canvas = Canvas(target, _frame(data, [y], []), [], MAP_SIZE)
    [ax], keys = canvas.axes, list(up if len(up) >= len(across) else across)
    colors, failure = _colors(canvas, [", ".join(key) for key in keys], False), _failure(data)
    ends = {"start": (0, _START), failure or "end": (-1, _FAILURE if failure else _END)}
    for key, color in zip(keys, colors.values(), strict=True):
        path = [each.get(key, next(iter(each.values()))) for each in (across, up)]
        ax.plot(*path, color=color, linewidth=1.4, label=", ".join(key))
        for at, style in ends.values():
            ax.plot(path[0][at], path[1][at], color=color, **style)
    canvas.legend |= {name: Line2D([], [], color=INK, **style) for name, (_, style) in ends.items()}
    _value_axes(ax, "both", log)
    canvas.label_axes(labels.symbol(x), labels.symbol(y))
    canvas.finish()
    return canvas


def _curves(data: xr.Dataset, name: str) -> dict[tuple[str, ...], Any]:
    """The values of each member of a variable, or of the one member that `name` is."""
    variables = data.drop_vars("status", errors="ignore")
    if name not in variables and "[" in name:
        variables = flattened(variables, list(map(str, variables)))
    check_names(variables, [name])
    return {key: curve.to_numpy() for key, curve in members_of(variables[name]).items()}


def _frame(data: xr.Dataset, names: list[str], notes: list[str]) -> Field:
    """What the canvas needs for its panels, its heading and its time axis. It has no values."""
    point = {name: coord.variable for name, coord in data.coords.items() if not coord.dims}
    coords = dict(list(point.items())[:_MOST_IN_HEADING]) | {"time": data["time"].variable}
    blank = xr.Dataset({"blank": ("time", np.zeros(data.sizes["time"]))}, coords, data.attrs)
    field = output_field(blank, ["blank"])
    layers = field.values.expand_dims({labels.OUTPUT: names}).to_dataset(name=VALUE)
    return replace(field, layers=layers, label="", notes=tuple(notes))


def _colors(canvas: Canvas, keys: list[str], are_names: bool) -> dict[str, Any]:
    """A colour for each member, in the legend if they are few. A variable's only curve has none."""
    members = [key for key in dict.fromkeys(keys) if key]
    colors = dict(zip(members, distinct(len(members)), strict=True))
    written = labels.symbol if are_names else labels.plain
    for key in members if len(members) <= _MOST_IN_LEGEND else ():
        canvas.legend[written(key)] = Line2D([], [], color=colors[key], linewidth=2)
    return colors | ({"": INK if members else PALETTE[0]} if "" in keys else {})


def _value_axes(ax: Axes, which: str, log: bool) -> None:
    chart_frame(ax, which)
    lines = [np.asarray(line.get_xydata()) for line in ax.lines]
    for column, axis in list(enumerate((ax.xaxis, ax.yaxis)))[which == "y" :]:
        # A state that stays at 0 has nothing to show on a logarithmic scale.
        if log and any((line[:, column] > 0).any() for line in lines):
            (ax.set_xscale, ax.set_yscale)[column]("log", nonpositive="mask")
        number_axis(axis)


def _failure(data: xr.Dataset) -> str:
    code = int(data["status"]) if "status" in data else Status.OK
    return "" if code == Status.OK else f"fails: {Status(code).name.lower()}"
