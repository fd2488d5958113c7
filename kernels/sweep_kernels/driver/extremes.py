"""The highest value of each watched expression, and its time.

`Frame.best` is the highest at the ends of steps, and `Frame.top` the highest found between them.
"""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import Frame, extremes, method, shape
from sweep_kernels.driver.linear_extremes import hold_steps, search_held
from sweep_kernels.driver.tops import may_exceed, offer_top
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
    is_nan,
    larger,
    smaller,
    splat,
    where,
)

_OVERSHOOT = 1e-10


@routine
def _offer(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    """Keep the highest value and its first time. NaN, once seen, stays."""
    is_better = is_later = lanes & ((value > w.best[e]) | is_nan(value))
    if shape.guards:
        # A level where a switch lies is overshot by round-off, a little differently each time.
        is_later &= ~(w.cut & (value - w.best[e] < _OVERSHOOT * abs(value)))
    w.best[e] = where(is_better, value, w.best[e])
    w.best_time[e] = where(is_later, time, w.best_time[e])


@routine
def observe_instant(w: Frame, lanes: Mask) -> None:
    extremes(w.t, w.y, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        _offer(w, e, lanes, w.out[e], w.t)


@routine
def observe_extremes(w: Frame) -> None:
    if shape.has_curved_extremes:
        _search_windows(w)
    else:
        hold_steps(w)
    extremes(w.t_new, w.y_new, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        _offer(w, e, w.accepted, w.out[e], w.t_new)


@routine
def conclude_extremes(w: Frame, finished: Mask) -> None:
    """Leave the highest of all in `best`."""
    for e in range(shape.extremes):
        if not shape.has_curved_extremes:
            search_held(w, e, finished)
        top, time = w.top[e], w.top_time[e]
        wins = finished & ((top > w.best[e]) | (equal(top, w.best[e]) & (time < w.best_time[e])))
        w.best[e], w.best_time[e] = where(wins, top, w.best[e]), where(wins, time, w.best_time[e])


@routine
def _search_windows(w: Frame) -> None:
    searching, low, high, windows = w.accepted, splat(0.0), w.reach, 0
    while any_lane(searching):
        windows += 1
        for index in range(method.window_degree + 1):
            time = interpolate(w, node(low, high, index), shape.extreme_states)
            extremes(time, w.y_between, w.slots, w.job.shared, w.samples + index * shape.extremes)
        passed = everywhere(True)
        for e in range(shape.extremes):
            passed &= _search_window(w, e, searching, low, high)
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        low, high = next_window(low, high, passed)
        high = smaller(high, w.reach)
        searching &= low < w.reach


@routine
def _search_window(w: Frame, e: int, lanes: Mask, low: Lanes, high: Lanes) -> Mask:
    """Offer the window's highest point; return where there can be no higher one in it."""
    degree, samples, count = method.window_degree, w.samples + e, shape.extremes
    to_bernstein(w, samples, count)
    margin, end = misfit(samples, count, True), w.bernstein[degree]
    is_open = lanes & may_exceed(w, degree, larger(w.top[e], w.best[e]), margin)
    fits = is_open & (margin <= 0.1 * w.job.rtol * larger(abs(end), abs(samples[0])))
    if any_lane(fits):
        w.window[0] = samples[0]
        for j in range(1, degree + 1):
            w.window[j] = combine(method.to_powers + j * (degree + 1), samples, count)
        is_open &= ~offer_top(w, e, fits, degree, fma(low, w.h, w.t), (high - low) * w.h)
    _offer(w, e, lanes & ~is_open & (high < w.reach), end, fma(high, w.h, w.t))
    return ~is_open
