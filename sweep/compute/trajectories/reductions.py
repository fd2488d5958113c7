"""The output functions of a trajectory. Each is declared here once, and nowhere else."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sweep.compute.functions import OutputFunction
from sweep.compute.lowering.observers import Observers, Reading
from sweep.compute.nodes import Extent
from sweep.compute.trajectories import delayed
from sweep.compute.trajectories.arguments import (
    WINDOW,
    bind_cumulative,
    bind_incidence,
    bind_reduction,
    during,
)
from sweep.compute.trajectories.reduction import Reduction
from sweep.compute.trajectories.sensitivities import sensitivity, trajectory_stage
from sweep.compute.trajectories.tangents import Tangent
from sweep.expr.graph import NAN, ZERO, Expr, call, number, select

FUNCTIONS: list[OutputFunction] = []
# A peak at time t is probed at t ± this share of t, to tell a corner or a jump from a smooth peak.
_BESIDE_PEAK = 1e-11
# At a corner, the slope changes between them by over this many times what the curvature explains.
_SMOOTH = 1e3
# Values that differ by this share of the peak count as equal.
_ROUND_OFF = 1e-12


def declare(
    name: str,
    arguments: tuple[str, ...],
    doc: str,
    observe: Callable[..., Reading],
    differentiate: Callable[..., Expr] | None = None,
    extent: Extent = "scalar",
    **traits: Any,
) -> Reduction:
    """Add an output function, and return what makes its nodes.

    Args:
        arguments: Their names say how they are read. A final `WINDOW` is optional.
        observe: See `Reduction`.
        differentiate: See `Reduction`. That of a series gives the derivative at any one time.
        traits: The flags of `Reduction`.
    """
    reduction = Reduction(
        op=name,
        stage=trajectory_stage,
        derivative=sensitivity if differentiate else None,
        extent=extent,
        arguments=arguments,
        observe=observe,
        differentiate=differentiate,
        **traits,
    )
    forms = {arguments: doc}
    if arguments[1:] == WINDOW:
        forms = {arguments[:1]: doc, arguments: f"`{name}` between two times"}
    bind, keeps = partial(bind_reduction, reduction), reduction.is_value_of_x
    FUNCTIONS.extend(
        OutputFunction(name, form, line, bind, keeps_critical_value=keeps, takes_delays=True)
        for form, line in forms.items()
    )
    return reduction


def of_peak(d: Tangent, x: Expr, *window: Expr) -> tuple[Expr, Expr]:
    """The derivatives of a peak and of its time. It may lie on a corner or a jump, or at an end."""
    time, height, times = PEAK_TIME(x, *window), PEAK(x, *window), d.model.times
    first, last = window or map(number, (times.start, times.end))
    gap = _BESIDE_PEAK * call("max", call("abs", time), time - times.start)
    before, after = call("max", time - gap, first), call("min", time + gap, last)
    change, slope = d.of(x), d.model.time_slope(x)
    # A peak on a switch moves with that switch.
    shift = d.of_switch_since(before, x, change)
    shift = shift if shift is ZERO else AT(shift, after)
    for edge in window:
        shift = select(call("eq", time, edge), d.of(edge), shift)
    early, late = (AT(change, t) + AT(slope, t) * shift for t in (before, after))
    curvature = AT(d.model.time_slope(slope), after)
    rise, turn = (call("abs", AT(y, after) - AT(y, before)) for y in (x, slope))
    is_inside = (time > first) & (time < last)
    is_smooth = is_inside & (turn < -_SMOOTH * gap * curvature) & _is_negligible(rise, height)
    # A constant x peaks at every time, so its peak moves with the largest derivative of any.
    is_flat = _is_negligible(height - TROUGH(x, *window), height)
    return (
        select(is_flat, PEAK(change, *window), select(AT(x, before) > AT(x, after), early, late)),
        select(is_flat, NAN, select(is_smooth, -AT(d.of(slope), after) / curvature, shift)),
    )


def _is_negligible(difference: Expr, size: Expr) -> Expr:
    return difference <= _ROUND_OFF * call("abs", size)


def _time_of_peak(run: Observers, x: Expr, *window: Expr) -> Reading:
    time = run.time_of_maximum(x, during(*window))
    if not window:
        return time
    # The kernel watches until the first double after the window, to see a jump at its very end.
    last = run.at_end(window[1])
    return lambda found: np.minimum(time(found), last(found))


def _within(condition: Expr, *window: Expr) -> Expr:
    return condition & during(*window) if window else condition


FINAL: Reduction = declare(
    "final",
    ("x",),
    "x at the end",
    observe=lambda run, x: run.at_end(x),
    differentiate=lambda d, x: FINAL(d.of(x)),
    is_value_of_x=True,
    reads_one_time=True,
)
AT: Reduction = declare(
    "at",
    ("x", "time"),
    "x at one time, which may differ from point to point",
    observe=lambda run, x, time: run.at_time(x, time),
    differentiate=lambda d, x, time: AT(d.of(x) + d.model.time_slope(x) * d.of(time), time),
    is_value_of_x=True,
    reads_one_time=True,
)
PEAK: Reduction = declare(
    "peak",
    ("x", *WINDOW),
    "The highest value, the ends and both sides of a jump included",
    observe=lambda run, x, *window: run.maximum(x, during(*window)),
    differentiate=lambda d, x, *window: of_peak(d, x, *window)[0],
    reads_highest=True,
    is_value_of_x=True,
)
TROUGH: Reduction = declare(
    "trough",
    ("x", *WINDOW),
    "The lowest value, likewise",
    observe=lambda run, x, *window: run.minimum(x, during(*window)),
    differentiate=lambda d, x, *window: -of_peak(d, -x, *window)[0],
    is_value_of_x=True,
)
PEAK_TIME: Reduction = declare(
    "peak_time",
    ("x", *WINDOW),
    "When the highest value is first reached",
    observe=_time_of_peak,
    differentiate=lambda d, x, *window: of_peak(d, x, *window)[1],
    reads_highest=True,
)
INTEGRAL: Reduction = declare(
    "integral",
    ("x", *WINDOW),
    "∫ x dt, under the same error control as the states",
    observe=lambda run, x, *window: run.at_end(run.cumulative(select(during(*window), x, 0))),
    differentiate=lambda d, x, *window: FINAL(d.of_cumulative(select(during(*window), x, 0))),
)
declare(
    "first_time",
    ("condition",),
    "When it first holds, which may be the start; NaN if never",
    observe=lambda run, condition: run.at_end(run.first_time(condition)),
    differentiate=lambda d, condition: FINAL(d.of_first_time(condition)),
)
declare(
    "time_while",
    ("condition", *WINDOW),
    "For how long it holds",
    observe=lambda run, holds, *window: run.at_end(run.time_while(_within(holds, *window))),
    differentiate=lambda d, holds, *window: FINAL(
        d.of_cumulative(select(_within(holds, *window), 1, 0))
    ),
)
SERIES: Reduction = declare(
    "series",
    ("x",),
    "x at the saved times, on the dimension `time`",
    observe=lambda run, x: run.at_saved_times(x),
    differentiate=lambda d, x: d.of(x),
    extent="series",
    is_value_of_x=True,
)
declare(
    "bands",
    ("x",),
    "The mean, standard deviation and quantiles of `series(x)` over `sample`",
    observe=lambda run, x: run.at_saved_times(x),
    extent="bands",
    is_value_of_x=True,
)


FUNCTIONS += [
    OutputFunction(
        "cumulative",
        ("x",),
        "Inside any of these: ∫ x dt from the start to now, as in `series(cumulative(infection))`",
        bind_cumulative,
        varies_in_time=True,
        takes_delays=True,
    ),
    OutputFunction(
        "incidence",
        ("x", "span"),
        "Inside any of these: ∫ x dt over the last `span`, or since the start if that is shorter",
        bind_incidence,
        varies_in_time=True,
        takes_delays=True,
    ),
    OutputFunction(
        "incidence",
        ("x",),
        "`incidence` with a span of 1",
        bind_incidence,
        varies_in_time=True,
        takes_delays=True,
    ),
    *delayed.FUNCTIONS,
]
