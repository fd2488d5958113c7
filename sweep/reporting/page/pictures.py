"""Pictures to embed in a page, each for a wide screen and for a phone."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import xarray as xr

from sweep.errors import StudyError
from sweep.reporting.models import study_behind
from sweep.reporting.plots.canvas import AxesSource, save
from sweep.reporting.plots.compartments.drawing import draw_compartments
from sweep.reporting.plots.plot import PlotOptions, draw

_CSS_PIXELS_PER_INCH = 96
# More panels than this make too long a column for a phone.
_MOST_STACKED = 6


@dataclass(frozen=True)
class Image:
    """An SVG as a data URL, which can run no script."""

    url: str
    width: int


@dataclass(frozen=True)
class Picture:
    """Without a `narrow` image, a phone scrolls the wide one."""

    wide: Image
    narrow: Image | None
    description: str


def picture(data: Any, name: str | None, description: str) -> Picture:
    options = PlotOptions(sets_apart=True)
    wide, narrow = draw(AxesSource(), data, name, options), None
    if len(wide.axes) <= _MOST_STACKED:
        narrow = _image(draw(AxesSource(is_narrow=True), data, name, options).figure)
    return Picture(_image(wide.figure), narrow, description)


def diagram(cube: xr.Dataset) -> Picture | None:
    """The compartments of the cube's model, unless they are too many to draw."""
    try:
        ax = draw_compartments(AxesSource(), study_behind(cube).model.system)
    except StudyError:
        return None
    return Picture(_image(ax.figure), None, "The compartments and their flows")


def _image(figure: Any) -> Image:
    # It is laid out already, and doing that again would take longer than the drawing.
    figure.set_layout_engine(None)
    save(figure, file := io.BytesIO(), "svg")
    url = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return Image(url, round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH))
