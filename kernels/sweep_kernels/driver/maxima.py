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
    splat,
    where,
)
from sweep_kernels.markers import routine

# Values at a switch that differ by less than this share are the same level, reached again.
_OVERSHOOT = 1e-10
# A switch may be off by this share of the time gone by, and this many shortest steps.
_BLUR, _BLUR_STEPS = 1e-11, 8.0
# A window's polynomial stands for the function once it fits within this share of `rtol`.
_FIT = 0.1
# A 0/0 is evaluated this share of the run later. Near time 0, less would underflow in a power.
_LIMIT_OFFSET = 1e-30


@routine
def _record(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    """Keep the highest value and its first time. NaN, once seen, stays."""
    is_better = is_later = lanes & ((value > w.best[e]) | is_nan(value))
    if shape.guards:
        # A level where a switch lies is overshot by round-off, a little differently each time.
        is_later &= ~(w.cut & (value - w.best[e] < _OVERSHOOT * abs(value)))
    w.best[e] = where(is_better, value, w.best[e])
    w.best_time[e] = where(is_later, time, w.best_time[e])


@routine
def observe_start(w: Frame) -> None:
    _evaluate_now(w)
    for e in range(shape.maxima):
        _record(w, e, everywhere(True), w.out[e], w.t)


@routine
def note_before_switch(w: Frame) -> None:
    _evaluate_with_blur(w)
    for e in range(2 * shape.maxima):
        w.before_switch[e] = w.out[e]


@routine
def observe_switch(w: Frame, lanes: Mask) -> None:
    """Record both sides of a jump, but only the lower side of a mere corner.

    A switch is found to within round-off, so one side has overshot the corner: max(x, 0) would
    be a little below 0.
    """
    _evaluate_with_blur(w)
    count = shape.maxima
    for e in range(count):
        before, after = w.before_switch[e], w.out[e]
        is_corner = abs(after - before) <= w.before_switch[count + e] + w.out[count + e]
        _record(w, e, lanes & ~(is_corner & (before > after)), before, w.t)
        _record(w, e, lanes & ~(is_corner & (after > before)), after, w.t)


@routine
def _evaluate_with_blur(w: Frame) -> None:
    """Put the values into `out`, and after them their change within the round-off of a switch."""
    _evaluate_now(w)
    blur, later = (
        fma(_BLUR, w.t - w.batch.start, _BLUR_STEPS * shortest_step(w.t)),
        w.out + shape.maxima,
    )
    for j in range(len(shape.maxima_states)):
        i = shape.maxima_states[j]
        w.y_between[i] = fma(blur, w.f[i], w.y[i])
    maxima(w.t + blur, w.y_between, w.slots, w.batch.shared, later)
    for e in range(shape.maxima):
        change = abs(later[e] - w.out[e])
        later[e] = where(is_finite(change), change, 0.0)


@routine
def _evaluate_now(w: Frame) -> None:
    maxima(w.t, w.y, w.slots, w.batch.shared, w.out)
    if shape.has_nonlinear_maxima:
        _take_limits(w)


@routine
def _limit_offset(w: Frame) -> Lanes:
    """How much later the limit of a 0/0 is taken: a time that is too short to matter."""
    return larger(shortest_step(w.t), splat(_LIMIT_OFFSET * (w.batch.end - w.batch.start)))


@routine
def _take_limits(w: Frame) -> None:
    """Replace a 0/0 in `out` by its limit from later times, unless it grows as at a pole."""
    is_undefined = everywhere(False)
    for e in range(shape.maxima):
        is_undefined |= is_nan(w.out[e])
    if not any_lane(is_undefined):
        return
    near, far = w.samples, w.samples + shape.maxima
    maxima(w.t + _limit_offset(w), w.y, w.slots, w.batch.shared, near)
    maxima(w.t + 2.0 * _limit_offset(w), w.y, w.slots, w.batch.shared, far)
    for e in range(shape.maxima):
        has_limit = abs(near[e]) <= (1.0 + w.batch.rtol) * abs(far[e])
        w.out[e] = where(is_nan(w.out[e]) & has_limit, near[e], w.out[e])


@routine
def observe_maxima(w: Frame) -> None:
    if shape.has_nonlinear_maxima:
        _search_windows(w)
    else:
        defer_steps(w)
    maxima(w.t_new, w.y_new, w.slots, w.batch.shared, w.out)
    lanes = w.accepted
    if shape.mode_slots > 0:
        # The end of a step at a switch is left to `observe_switch`.
        lanes &= ~w.cut & (w.t_new < w.slots[STOP])
    for e in range(shape.maxima):
        _record(w, e, lanes, w.out[e], w.t_new)


@routine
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


@routine
def _search_windows(w: Frame) -> None:
    searching, low, high, windows = w.accepted, splat(0.0), w.reach, 0
    earliest = w.t + _limit_offset(w)
    while any_lane(searching):
        windows += 1
        for index in range(method.window_degree + 1):
            time = interpolate(w, node(low, high, index), shape.maxima_states)
            # The step may begin at a 0/0.
            time = larger(time, earliest)
            maxima(time, w.y_between, w.slots, w.batch.shared, w.samples + index * shape.maxima)
        passed = everywhere(True)
        for e in range(shape.maxima):
            passed &= _search_window(w, e, searching, low, high)
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        low, high = next_window(low, high, passed)
        high = smaller(high, w.reach)
        searching &= low < w.reach


@routine
def _search_window(w: Frame, e: int, lanes: Mask, low: Lanes, high: Lanes) -> Mask:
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
    _record(w, e, lanes & ~is_open & (high < w.reach), end, fma(high, w.h, w.t))
    return ~is_open
