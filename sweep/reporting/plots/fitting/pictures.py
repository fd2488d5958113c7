"""Which picture of a fit or a posterior is meant."""

from collections.abc import Sequence

import xarray as xr

from sweep.analysis.fitting.results import as_cube, is_posterior
from sweep.errors import StudyError
from sweep.reporting.plots.canvas import AxesSource, Canvas
from sweep.reporting.plots.fitting.agreement import draw_data, draw_residuals
from sweep.reporting.plots.fitting.corner import draw_corner
from sweep.reporting.plots.fitting.search import draw_profiles, draw_starts
from sweep.reporting.selection import check_names

_DRAWERS = {
    "residuals": draw_residuals,
    "profiles": draw_profiles,
    "starts": draw_starts,
    "corner": draw_corner,
}


def picture_names(result: xr.Dataset) -> list[str]:
    return ["data", "residuals", *(["corner"] if is_posterior(result) else ["profiles", "starts"])]


def is_own_picture(result: xr.Dataset, names: Sequence[str]) -> bool:
    """Whether the names ask for a picture of the fit, and not for its variables."""
    if names and names[0].isidentifier():
        check_names(result, names[:1], picture_names(result))
    return not names or (names[0] in picture_names(result) and names[0] not in result)


def draw_fitted(source: AxesSource, result: xr.Dataset, names: Sequence[str], log: bool) -> Canvas:
    """The first name is the picture's, and any others choose its panels."""
    kind, *shown = names or ["data"]
    if kind == "data":
        return draw_data(source, result, shown, log)
    if log:
        raise StudyError(f"the picture '{kind}' takes no log\nLeave it out.")
    return _DRAWERS[kind](source, result, shown)


def as_ordinary(result: xr.Dataset) -> xr.Dataset:
    """In the form from which the usual pictures draw its variables."""
    return as_cube(result) if is_posterior(result) else result
