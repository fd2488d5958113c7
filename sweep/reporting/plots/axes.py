"""The scales, ticks and frames of single axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import (
    Formatter,
    Locator,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    ScalarFormatter,
)

from sweep.reporting.plots import labels
from sweep.reporting.plots.colors import FAINT, MUTED, Scale
from sweep.reporting.plots.dates import date_axis, fits_calendar
from sweep.reporting.plots.field import Field

ROUND_STEPS = (1, 2, 5, 10)


def place_axis(field: Field, dim: str, axis: Axis) -> str:
    """Give an axis the scale or the labels of a dimension, and return its title."""
    coordinate, ax = field.layers[dim], axis.axes
    if coordinate.dims == (dim,) and not field.is_numeric(dim):
        names = labels.ticks(coordinate)
        is_tight = axis is ax.xaxis and len(names) * max(map(len, names)) > 30
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        axis.set_ticks(range(len(names)), names, **(slant if is_tight else {}))
        return "parameter" if dim == "parameter_2" else labels.symbol(dim)
    if is_logarithmic(field, dim):
        (ax.set_xscale if axis is ax.xaxis else ax.set_yscale)("log")
    origin = field.origin if dim == "time" else None
    if origin and fits_calendar(origin, coordinate.values):
        date_axis(axis, origin)
        return "date"
    number_axis(axis)
    return f"days from {origin}" if origin else labels.symbol(dim)


def is_logarithmic(field: Field, dim: str) -> bool:
    coordinate = field.layers[dim]
    return coordinate.attrs.get("scale") == "log" and bool((coordinate > 0).all())


class RoundLogLocator(Locator):
    """Log ticks at powers of ten; also at 2 and 5 on a short axis, and even within a decade."""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades, most = np.log10(vmax / vmin), self._most(vmin, vmax)
        if decades < 0.9:
            even = MaxNLocator(max(2, most - 2), steps=ROUND_STEPS)
            return np.maximum(even.tick_values(vmin, vmax), vmin / 2)
        steps = (1, 2, 5) if 3 * decades < most + 0.1 else (1,)
        return LogLocator(subs=steps, numticks=most).tick_values(vmin, vmax)

    def _most(self, vmin: float, vmax: float) -> int:
        axis: Any = self.axis
        if axis is None or axis.axis_name == "y":
            return 7
        letters = max(len(labels.number(end, 1)) for end in (vmin, vmax))
        return int(np.clip(_fitting(axis, letters), 3, 7))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = LogLocator()
        usual.axis = self.axis
        return usual.nonsingular(v0, v1)


def number_axis(axis: Axis) -> None:
    """Give an axis round ticks whose labels need no offset or common factor."""
    if axis.get_scale() == "log":
        axis.set_major_locator(RoundLogLocator())
        axis.set_major_formatter(_Powers())
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(_Spaced(steps=ROUND_STEPS))
        axis.set_major_formatter(_Whole())


def _fitting(axis: Axis, letters: int) -> float:
    """How many labels fit side by side. Matplotlib's own count allows each three ems."""
    return 3 * axis.get_tick_space() / (0.65 * letters + 1)


class _Powers(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return labels.number(x, 9)

    def format_ticks(self, values: Any) -> list[str]:
        """As powers of ten, if they all are and some would be long."""
        powers = np.log10(values)
        if len(powers) and np.allclose(powers, powers.round()) and abs(powers).max() > 4.5:
            return [f"$10^{{{power + 0:.0f}}}$" for power in powers.round()]
        return [self(value) for value in values]


class _Spaced(MaxNLocator):
    """Fewer ticks where their labels are long."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        room = axis.get_tick_space()
        self.set_params(nbins=int(np.clip(room, 1, 9)))
        if axis.axis_name == "x":
            letters = max(map(len, axis.get_major_formatter().format_ticks(super().__call__())))
            self.set_params(nbins=int(np.clip(_fitting(axis, letters), 1, min(8, room + 1))))
        return super().__call__()


class _Whole(ScalarFormatter):
    """Write each tick's full value, since a common factor at the axis's end is easily missed."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)

    def format_ticks(self, values: Any) -> list[str]:
        top = np.max(np.abs(values), initial=0)
        if not top or 1e-3 < top < 1e5:
            return super().format_ticks(values)
        unit, suffix = (1e3, "k") if 1e5 <= top < 1e6 else (1e6, "M") if 1 < top < 1e9 else (1, "")
        return [
            labels.number(value / unit, 12) + suffix if abs(value) > 1e-12 * top else "0"
            for value in values
        ]

    def get_offset(self) -> str:
        return ""


def levels(scale: Scale) -> list[float]:
    """Round values within a colour scale, chosen for each side apart if it has two slopes."""
    low, high = scale.low, scale.high
    if scale.has_two_slopes:
        midpoint, side = float(scale.norm.inverse(0.5)), MaxNLocator(5, steps=ROUND_STEPS)
        sides = [v for v in side.tick_values(low, midpoint) if scale.norm(v) < 0.42]
        sides += [v for v in side.tick_values(midpoint, high) if scale.norm(v) > 0.58]
        found = sorted([*sides, midpoint])
    elif isinstance(scale.norm, LogNorm):
        found = RoundLogLocator().tick_values(low, high)
    else:
        found = list(MaxNLocator(9, steps=ROUND_STEPS).tick_values(low, high))
    return [float(level) for level in found if low <= level <= high]


def chart_frame(ax: Axes, grid: Any = "y") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.grid(axis=grid, color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
