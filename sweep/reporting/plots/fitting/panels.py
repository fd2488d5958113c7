"""What the pictures of a fit share: their panels, and the scale of a parameter's axis."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axis import Axis

from sweep.arrays import Floats
from sweep.errors import StudyError, listing, suggest
from sweep.reporting.plots.axes import chart_frame, number_axis
from sweep.reporting.plots.canvas import CHART_SIZE, AxesSource, Canvas
from sweep.reporting.plots.field import VALUE, Field

# More panels than this are too small to read.
MOST_PANELS = 24
# Values of one sign that span more than this factor get a logarithmic axis.
_WIDE_RATIO = 50


def chosen(known: Sequence[str], asked: Sequence[str], most: int) -> tuple[list[str], list[str]]:
    """The names to draw, and a note if some were left out."""
    for name in asked:
        if name not in known:
            fix = suggest(name, known, f"The choices are: {listing(known, most=30)}.")
            raise StudyError(f"the picture has no panel '{name}'\n{fix}")
    if asked or len(known) <= most:
        return list(asked or known), []
    return list(known[:most]), [f"the first {most} of {len(known)}; name others to draw them"]


def panels(source: AxesSource, titles: Sequence[str], notes: Sequence[str]) -> Canvas:
    """A panel for each title, which is typeset as a name is."""
    blank = xr.DataArray(np.zeros(len(titles)), {"parameter": list(titles)})
    field = Field(blank.to_dataset(name=VALUE), "", notes=tuple(notes))
    canvas = Canvas(source, field, ["parameter"], CHART_SIZE)
    for ax in canvas.axes:
        chart_frame(ax)
        number_axis(ax.xaxis)
        number_axis(ax.yaxis)
    return canvas


def is_wide(values: Floats) -> bool:
    return bool(0 < _WIDE_RATIO * values.min() < values.max())


def scale_axis(axis: Axis, is_log: bool) -> None:
    if is_log:
        (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
    number_axis(axis)
