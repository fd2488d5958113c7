"""The scales, ticks and frames of single axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from sweep.report import labels
from sweep.report.colors import FAINT, MUTED, Scale
from sweep.report.field import Field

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
    number_axis(axis)
    is_dated = dim == "time" and field.origin
    return f"days from {labels.plain(field.origin)}" if is_dated else labels.symbol(dim)


def is_logarithmic(field: Field, dim: str) -> bool:
    coordinate = field.layers[dim]
    return coordinate.attrs.get("scale") == "log" and bool((coordinate > 0).all())


class RoundLogLocator(Locator):
    """Powers of ten; over a short range 1, 2 and 5 times them; over a shorter one, even steps."""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = np.log10(vmax / vmin)
        if decades < 0.9:
            return np.maximum(MaxNLocator(5, steps=ROUND_STEPS).tick_values(vmin, vmax), vmin / 2)
        steps = (1, 2, 5) if decades < 2.01 else (1,)
        return LogLocator(subs=steps, numticks=7).tick_values(vmin, vmax)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = LogLocator()
        usual.axis = self.axis
        return usual.nonsingular(v0, v1)


def number_axis(axis: Axis) -> None:
    """Round ticks, each with its whole value."""
    if axis.get_scale() == "log":
        axis.set_major_locator(RoundLogLocator())
        axis.set_major_formatter(lambda value, _: labels.number(value, 6))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator("auto", steps=ROUND_STEPS))
        axis.set_major_formatter(_Whole(useOffset=False))


class _Whole(ScalarFormatter):
    """A power of ten at the end of the axis is easily missed, and runs into the title."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        usual = super().__call__(x, pos)
        if super().get_offset() or abs(x) >= 1e4:
            return labels.number(x, 9) if usual.strip("−0.") else "0"
        return usual

    def get_offset(self) -> str:
        return ""


def levels(scale: Scale) -> list[float]:
    """Round values within a scale; on either side of its centre, if the sides differ."""
    low, high = scale.low, scale.high
    if scale.has_two_slopes:
        centre, side = float(scale.norm.inverse(0.5)), MaxNLocator(5, steps=ROUND_STEPS)
        sides = [v for v in side.tick_values(low, centre) if scale.norm(v) < 0.45]
        sides += [v for v in side.tick_values(centre, high) if scale.norm(v) > 0.55]
        found = sorted([*sides, centre])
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
