"""The data against what was fitted to them, and their residuals."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep.analysis.fitting.predictive import Predicted, observations_of, predict
from sweep.analysis.fitting.profiles import CRITICAL_ROOT
from sweep.analysis.fitting.results import is_posterior
from sweep.arrays import Floats
from sweep.compute.likelihood.observations import Observations
from sweep.reporting.plots import labels
from sweep.reporting.plots.canvas import AxesSource, Canvas
from sweep.reporting.plots.colors import FAINT, INK, MUTED, PALETTE
from sweep.reporting.plots.dates import date_axis, fits_calendar
from sweep.reporting.plots.fitting.panels import MOST_PANELS, chosen, panels, scale_axis

# Enough for a curve to look smooth.
_CURVE_POINTS = 100
# More bands than this in one panel hide each other.
_MOST_CURVES = 4
_OPACITY = {"95% of new data": 0.18, "50% of new data": 0.36}


def draw_data(source: AxesSource, result: xr.Dataset, names: Sequence[str], log: bool) -> Canvas:
    canvas, data_sets = _canvas(source, result, names)
    curves = [_curves(each) for each in data_sets]
    lines = [x for own in curves for x in own if _has_line(x)]
    rows = [x for own in curves for x in own if _has_own_noise(x)]
    rows += [each for each, own in zip(data_sets, curves, strict=True) if not own]
    found = iter(predict(result, [*map(_smooth, lines), *rows]))
    smooth, at_rows = ({x: next(found) for x in wanted} for wanted in (lines, rows))
    for ax, each, own in zip(canvas.axes, data_sets, curves, strict=True):
        for curve, color in zip(own, PALETTE, strict=False):
            if curve in at_rows:
                _draw_ranges(ax, at_rows[curve], curve.times, color)
            else:
                _draw_bands(ax, smooth[curve], color)
            if curve in smooth:
                ax.plot(smooth[curve].observations.times, smooth[curve].expected(), color=color)
            dots = INK if len(own) == 1 else color
            ax.plot(curve.times, curve.values, "o", color=dots, markersize=3.5, label=curve.label)
        if len(own) > 1:
            ax.legend(fontsize="x-small", frameon=False)
        if not own:
            _draw_ranges(ax, at_rows[each], _places(each), PALETTE[0])
            ax.plot(_places(each), each.values, "o", color=INK, markersize=3.5)
        scale_axis(ax.yaxis, log)
    line = "median prediction" if is_posterior(result) else "best fit"
    canvas.legend["data"] = Line2D([], [], color=INK, marker="o", markersize=3.5, linestyle="")
    canvas.legend[line] = Line2D([], [], color=PALETTE[0])
    canvas.legend |= {x: Patch(color=PALETTE[0], alpha=a, linewidth=0) for x, a in _OPACITY.items()}
    canvas.finish(legend_below=True)
    return canvas


def draw_residuals(source: AxesSource, result: xr.Dataset, names: Sequence[str]) -> Canvas:
    canvas, data_sets = _canvas(source, result, names)
    for ax, found in zip(canvas.axes, predict(result, data_sets), strict=True):
        band = ax.axhspan(-CRITICAL_ROOT, CRITICAL_ROOT, color=FAINT, alpha=0.6, linewidth=0)
        ax.axhline(0, color=MUTED, linewidth=0.8)
        ax.plot(
            _places(found.observations), found.residuals(), "o", color=PALETTE[0], markersize=3.5
        )
        ax.set_ylabel("residual (normal score)")
        canvas.legend["95% should lie here, in no pattern"] = band
    canvas.finish(legend_below=True)
    return canvas


def _canvas(
    source: AxesSource, result: xr.Dataset, names: Sequence[str]
) -> tuple[Canvas, list[Observations]]:
    by_label = {each.label: each for each in observations_of(result)}
    # A data set's name stands for all its members.
    labels_of = {x: [y for y, each in by_label.items() if each.name == x] for x in names}
    asked = [label for name in names for label in labels_of[name] or [name]]
    shown, notes = chosen(list(by_label), asked, MOST_PANELS)
    canvas, data_sets = panels(source, shown, notes), [by_label[label] for label in shown]
    origin = json.loads(result.attrs["study"]).get("time", {}).get("origin")
    time = f"days from {labels.plain(origin)}" if origin else "time"
    for ax, each in zip(canvas.axes, data_sets, strict=True):
        if _places(each) is not each.times:
            ax.set_xlabel("row of the data")
        elif origin and fits_calendar(origin, each.times):
            date_axis(ax.xaxis, origin)
            ax.set_xlabel("date")
        else:
            ax.set_xlabel(time)
    return canvas, data_sets


def _curves(data_set: Observations) -> list[Observations]:
    """Its curves over time; none if they are too many, or are single points as in a dose series."""
    curves = data_set.curves()
    is_readable = len(curves) <= _MOST_CURVES and all(np.ptp(x.times) > 0 for x in curves)
    return curves if is_readable else []


def _has_own_noise(curve: Observations) -> bool:
    """Whether its rows differ in the noise's argument, so that there is no band between them."""
    return len(curve.measured.overrides) > 1


def _has_line(curve: Observations) -> bool:
    """An expected count has no value between rows that differ in their numbers of trials."""
    return not (_has_own_noise(curve) and curve.noise.name == "binomial")


def _places(data_set: Observations) -> Floats:
    """The times, unless several rows would then lie at one place with no curve through them."""
    times = data_set.times
    is_clear = np.isfinite(times).all() and len(set(times)) == len(times)
    return times if is_clear or _curves(data_set) else np.arange(1.0, len(times) + 1)


def _smooth(curve: Observations) -> Observations:
    return curve.at(np.linspace(curve.times.min(), curve.times.max(), _CURVE_POINTS))


def _draw_bands(ax: Axes, found: Predicted, color: str) -> None:
    times, ends = found.observations.times, found.bands()
    for low, high, opacity in zip(ends, ends[::-1], _OPACITY.values(), strict=False):
        ax.fill_between(times, low, high, color=color, alpha=opacity, linewidth=0)


def _draw_ranges(ax: Axes, found: Predicted, places: Floats, color: str) -> None:
    ends = found.bands()
    for low, high, opacity in zip(ends, ends[::-1], _OPACITY.values(), strict=False):
        ax.vlines(places, low, high, color=color, alpha=opacity, linewidth=5)
    ax.plot(places, found.expected(), "_", color=color)
