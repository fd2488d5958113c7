"""The profiles of a fit, and where its starts ended."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.analysis.fitting.profiles import CRITICAL_ROOT
from sweep.analysis.fitting.results import fitted_names, maximised
from sweep.errors import StudyError
from sweep.reporting.plots.canvas import AxesSource, Canvas
from sweep.reporting.plots.colors import INK, MUTED, PALETTE
from sweep.reporting.plots.fitting.panels import MOST_PANELS, chosen, is_wide, panels, scale_axis

_CRITICAL_FALL = CRITICAL_ROOT**2 / 2
# A profile is shown down to this fall, since its last point may lie far below.
_DEEPEST_FALL = 2 * _CRITICAL_FALL


def draw_profiles(source: AxesSource, result: xr.Dataset, names: Sequence[str]) -> Canvas:
    if "profile_value" not in result:
        raise StudyError("this fit has no profiles\nFit again with them.")
    shown, notes = chosen(fitted_names(result), names, MOST_PANELS)
    canvas, goal = panels(source, shown, notes), maximised(result)
    for ax, name in zip(canvas.axes, shown, strict=True):
        row = result.sel(parameter=name) if "parameter" in result.dims else result
        profile = row[["profile_value", f"profile_{goal}"]].dropna("step")
        values, heights = profile["profile_value"].values, profile[f"profile_{goal}"] - result[goal]
        ax.plot(values, heights, ".-", color=PALETTE[0])
        [canvas.legend["estimate"]] = ax.plot(row["estimate"], 0, "o", color=INK, markersize=4)
        canvas.legend["95% interval: above this line"] = ax.axhline(
            -_CRITICAL_FALL, color=PALETTE[1], linestyle="--", linewidth=1
        )
        ax.set_ylim(-_DEEPEST_FALL, _DEEPEST_FALL / 12)
        scale_axis(ax.xaxis, is_wide(values))
    canvas.label_axes("", f"{goal.replace('_', ' ')}, less the best")
    canvas.finish(legend_below=True)
    return canvas


def draw_starts(source: AxesSource, result: xr.Dataset, names: Sequence[str]) -> Canvas:
    """Each step of the staircase is a local optimum."""
    chosen([], names, 0)
    goal, reached = maximised(result), int(result["starts_at_best"])
    gaps = (result[goal] - result[f"start_{goal}"]).values
    failed = int(np.isnan(gaps).sum())
    notes = [
        f"{reached} of {len(gaps)} starts reached the best",
        *[f"{failed} failed"] * bool(failed),
    ]
    canvas = panels(source, [""], [])
    [ax], ranks = canvas.axes, np.arange(1, len(gaps) + 1)
    ax.plot(ranks[:reached], gaps[:reached], "o", color=PALETTE[0], markersize=3.5)
    ax.plot(ranks[reached:], gaps[reached:], "o", color=MUTED, markersize=3.5)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(-0.2, max(2 * np.nanmax(gaps), 1))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= ax.get_ylim()[1]])
    ax.set_title("; ".join(notes), fontsize="medium")
    canvas.label_axes("start, best first", f"{goal.replace('_', ' ')} below the best")
    canvas.finish()
    return canvas
