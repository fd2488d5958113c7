"""The highest value of each watched expression, and its time.

`Frame.best` is the highest at the ends of steps, and `Frame.interior` the highest between them.
"""

from sweep_kernels.driver.control import shortest_step
from sweep_kernels.driver.frame import STOP, Frame, maxima, method, shape
from sweep_kernels.driver.interior_maxima import may_exceed, record_maximum
from sweep_kernels.driver.linear_maxima import defer_steps, search_deferred
from sweep_kernels.driver.windows import (
    MOST_WINDOWS,
    NARROWEST_WINDOW,
    combine,
    interpolate,
    misfit,
    next_window,
    node,
    to_bernstein,
)
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    equal,
    everywhere,
    fma,
    is_finite,
    is_nan,
    larger,
    smaller,
    where,
)
from sweep_kernels.markers import optional, routine
from sweep_kernels.memory import Rows

# Values at a switch that differ by less than this share are the same level, reached again.
_OVERSHOOT = 1e-10
# A moment outlasts the error in a switch's time: this share of the time gone by, and this many
# shortest steps. At the start it is this share of the run, as less would underflow in a power.
_MOMENT, _MOMENT_STEPS, _FIRST_MOMENT = 1e-11, 8.0, 1e-30
# A window's polynomial stands for the function once it fits within this share of `rtol`.
_FIT = 0.1
# The search leaves out at most this share at each end of a step.
_WIDEST_INSET = 0.25


@routine
def _record(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    """Keep the highest value and its first time. NaN, once seen, stays."""
    is_better = is_later = lanes & ((value > w.best[e]) | is_nan(value))
    if shape.guards:
        # A level where a switch lies is overshot by round-off, a little differently each time.
        is_later &= ~(w.cut & (value - w.best[e] < _OVERSHOOT * abs(value)))
    w.best[e] = where(is_better, value, w.best[e])
    w.best_time[e] = where(is_later, time, w.best_time[e])


@optional
def observe_start(w: Frame) -> None:
    _evaluate_beside(w, _moment(w, w.t))
    for e in range(shape.maxima):
        _record(w, e, everywhere(True), w.out[e], w.t)


@optional
def note_before_switch(w: Frame) -> None:
    _evaluate_beside(w, -_moment(w, w.t))
    for e in range(2 * shape.maxima):
        w.before_switch[e] = w.out[e]


@optional
def observe_switch(w: Frame, lanes: Mask) -> None:
    """Record both sides of a jump, but only the lower side of a mere corner.

    A switch is found to within round-off, so one side has overshot the corner: max(x, 0) would
    be a little below 0.
    """
    _evaluate_beside(w, _moment(w, w.t))
    count = shape.maxima
    for e in range(count):
        before, after = w.before_switch[e], w.out[e]
        is_corner = abs(after - before) <= w.before_switch[count + e] + w.out[count + e]
        _record(w, e, lanes & ~(is_corner & (before > after)), before, w.t)
        _record(w, e, lanes & ~(is_corner & (after > before)), after, w.t)


@routine
def _moment(w: Frame, t: Lanes) -> Lanes:
    least = fma(_MOMENT_STEPS, shortest_step(t), _FIRST_MOMENT * (w.batch.end - w.batch.start))
    return fma(_MOMENT, t - w.batch.start, least)


@routine
def _evaluate_beside(w: Frame, offset: Lanes) -> None:
    """Put the present values into `out`, and after them how much they change within `offset`.

    One that is not finite becomes its limit from that side, unless it grows as at a pole.
    """
    near, far = w.out + shape.maxima, w.samples
    maxima(w.t, w.y, w.slots, w.batch.shared, w.out)
    _evaluate_at(w, offset, near)
    for e in range(shape.maxima if shape.has_nonlinear_maxima else 0):
        if any_lane(~is_finite(w.out[e]) & is_finite(near[e])):
            _evaluate_at(w, 2.0 * offset, far)
            has_limit = is_finite(far[e]) & (abs(near[e]) <= (1.0 + w.batch.rtol) * abs(far[e]))
            w.out[e] = where(~is_finite(w.out[e]) & has_limit, near[e], w.out[e])
    for e in range(shape.maxima):
        change = abs(near[e] - w.out[e])
        near[e] = where(is_finite(change), change, 0.0)


@routine
def _evaluate_at(w: Frame, offset: Lanes, values: Rows) -> None:
    for j in range(len(shape.maxima_states)):
        i = shape.maxima_states[j]
        w.y_between[i] = where(is_finite(w.f[i]), fma(offset, w.f[i], w.y[i]), w.y[i])
    maxima(w.t + offset, w.y_between, w.slots, w.batch.shared, values)


@routine
def _ends_at_switch(w: Frame) -> Mask:
    return everywhere(shape.mode_slots > 0) & (w.cut | (w.t_new >= w.slots[STOP]))


@optional
def observe_maxima(w: Frame) -> None:
    if shape.has_nonlinear_maxima:
        _search_windows(w)
    else:
        defer_steps(w)
    maxima(w.t_new, w.y_new, w.slots, w.batch.shared, w.out)
    # The end of a step at a switch is left to `observe_switch`.
    lanes = w.accepted & ~_ends_at_switch(w)
    for e in range(shape.maxima):
        _record(w, e, lanes, w.out[e], w.t_new)


@optional
def conclude_maxima(w: Frame, finished: Mask) -> None:
    """Leave the highest of all in `best`."""
    for e in range(shape.maxima):
        if not shape.has_nonlinear_maxima:
            search_deferred(w, e, finished)
        inner, time = w.interior[e], w.interior_time[e]
        wins = finished & (
            (inner > w.best[e]) | (equal(inner, w.best[e]) & (time < w.best_time[e]))
        )
        w.best[e], w.best_time[e] = where(wins, inner, w.best[e]), where(wins, time, w.best_time[e])


@optional
def _search_windows(w: Frame) -> None:
    # At the very ends of a step the expression may be 0/0, or have overshot its switch.
    low = smaller(_moment(w, w.t) / w.h, _WIDEST_INSET * w.reach)
    last = w.reach - where(
        _ends_at_switch(w), smaller(_moment(w, w.t_new) / w.h, _WIDEST_INSET * w.reach), 0.0
    )
    searching, high, windows = w.accepted, last, 0
    while any_lane(searching):
        windows += 1
        for index in range(method.window_degree + 1):
            time = interpolate(w, node(low, high, index), shape.maxima_states)
            maxima(time, w.y_between, w.slots, w.batch.shared, w.samples + index * shape.maxima)
        passed = everywhere(True)
        for e in range(shape.maxima):
            passed &= _search_window(w, e, searching, low, high, last)
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        low, high = next_window(low, high, passed)
        high = smaller(high, last)
        searching &= low < last


@routine
def _search_window(w: Frame, e: int, lanes: Mask, low: Lanes, high: Lanes, last: Lanes) -> Mask:
    """Record the window's highest point; return where there can be no higher one in it."""
    degree, samples, count = method.window_degree, w.samples + e, shape.maxima
    to_bernstein(w, samples, count)
    margin, end = misfit(samples, count, True), w.bernstein[degree]
    is_open = lanes & may_exceed(w, degree, larger(w.interior[e], w.best[e]), margin)
    fits = is_open & (margin <= _FIT * w.batch.rtol * larger(abs(end), abs(samples[0])))
    if any_lane(fits):
        w.window[0] = samples[0]
        for j in range(1, degree + 1):
            w.window[j] = combine(method.to_powers + j * (degree + 1), samples, count)
        is_open &= ~record_maximum(w, e, fits, degree, fma(low, w.h, w.t), (high - low) * w.h)
    _record(w, e, lanes & ~is_open & (high < last), end, fma(high, w.h, w.t))
    return ~is_open
