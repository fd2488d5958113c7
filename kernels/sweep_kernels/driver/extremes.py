"""The highest value of each watched expression, and its time, found between the steps."""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import EPSILON, Frame, extreme_changes, extremes, method, shape
from sweep_kernels.driver.windows import (
    MOST_WINDOWS,
    NARROWEST_WINDOW,
    combine,
    horner,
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
    everywhere,
    fma,
    is_nan,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.memory import Rows

_MOST_ROUNDS = 40


@routine
def _offer(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    """Keep the highest value and its first time. NaN, once seen, stays."""
    is_better = lanes & ((value > w.best[e]) | is_nan(value))
    w.best[e] = where(is_better, value, w.best[e])
    w.best_time[e] = where(is_better, time, w.best_time[e])


@routine
def observe_instant(w: Frame, lanes: Mask) -> None:
    extremes(w.t, w.y, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        _offer(w, e, lanes, w.out[e], w.t)


@routine
def observe_extremes(w: Frame) -> None:
    _search_windows(w, w.accepted if shape.has_curved_extremes else _search_whole_step(w))
    extremes(w.t_new, w.y_new, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        _offer(w, e, w.accepted, w.out[e], w.t_new)


@routine
def _search_whole_step(w: Frame) -> Mask:
    """A linear function's polynomial needs no sampling. Returns where it did not suffice."""
    degree, b, count = method.degree, w.bernstein, shape.extremes
    for power in range(degree):
        changes = w.powers + power * count
        extreme_changes(w.t, w.dense + power * shape.states, w.slots, w.job.shared, changes)
    extremes(w.t, w.y, w.slots, w.job.shared, w.out)
    lanes, unsettled = w.accepted & ~w.cut, w.cut
    for e in range(count):
        b[0] = w.out[e]
        for j in range(1, degree + 1):
            b[j] = w.powers[(j - 1) * count + e] * method.inverse_binomials[j]
        # Pascal's triangle, in place.
        for row in range(1, degree + 1):
            for j in range(degree, 0, -1):
                b[j] = b[j] + b[j - 1] if j >= row else b[j]
        is_open = lanes & _may_exceed(w, e, degree, splat(-0.0))
        if any_lane(is_open):
            unsettled |= is_open & ~_offer_top(w, e, is_open, degree, w.t, w.h)
    return unsettled


@routine
def _search_windows(w: Frame, searching: Mask) -> None:
    low, high, windows = splat(0.0), w.reach, 0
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
    margin, end = misfit(samples, count, shape.has_curved_extremes), w.bernstein[degree]
    is_open = lanes & _may_exceed(w, e, degree, margin)
    fits = is_open & (margin <= 0.1 * w.job.rtol * larger(abs(end), abs(samples[0])))
    if any_lane(fits):
        for j in range(degree):
            weights = method.to_powers + (j + 1) * (degree + 1)
            w.powers[j * count + e] = combine(weights, samples, count)
        is_open &= ~_offer_top(w, e, fits, degree, fma(low, w.h, w.t), (high - low) * w.h)
    _offer(w, e, lanes & ~is_open & (high < w.reach), end, fma(high, w.h, w.t))
    return ~is_open


@routine
def _may_exceed(w: Frame, e: int, degree: int, margin: Lanes) -> Mask:
    known, bound = larger(w.bernstein[degree], w.best[e]), w.bernstein[1]
    for j in range(2, degree):
        bound = larger(w.bernstein[j], bound)
    return bound + margin > fma(64.0 * EPSILON, abs(known), known)


@routine
def _offer_top(w: Frame, e: int, lanes: Mask, degree: int, start: Lanes, span: Lanes) -> Mask:
    """Offer the top of a polynomial that has at most one; return those of `lanes` where it has."""
    b = w.bernstein
    rises = lowest = second_rise = splat(0.0)
    for j in range(degree):
        change = b[j + 1] - b[j]
        rises = where(change > 0.0, rises + 1.0, rises)
        second_rise = larger(smaller(change, -lowest), second_rise)
        lowest = smaller(change, lowest)
    lanes &= ~(second_rise > 0.0)
    has_top = lanes & (b[1] > b[0]) & (lowest < 0.0)
    if not any_lane(has_top):
        return lanes
    # The control polygon turns close to where the polynomial does.
    guess = (rises - 0.5) * (1.0 / (degree - 1))
    powers = w.powers + e
    x = _top(powers, degree, has_top, guess, 5e-3 if w.job.rtol >= 1e-7 else 3e-4)
    value = fma(x, horner(powers, shape.extremes, degree, x), b[0])
    _offer(w, e, has_top, value, fma(x, span, start))
    return lanes


@routine
def _top(powers: Rows, degree: int, lanes: Mask, x: Lanes, closeness: float) -> Lanes:
    """The one maximum in (0, 1) of powers[0] x + powers[1] x² + ..., by Halley in a bracket."""
    low, high = splat(0.0), splat(1.0)
    for _ in range(_MOST_ROUNDS):
        slope = bend = half_twist = splat(-0.0)
        for j in range(degree - 1, -1, -1):
            half_twist, bend = fma(half_twist, x, bend), fma(bend, x, slope)
            slope = fma(slope, x, (j + 1.0) * powers[j * shape.extremes])
        low, high = where(slope > 0.0, x, low), where(slope > 0.0, high, x)
        better = x - slope * bend / (bend * bend - slope * half_twist)
        is_inside = (better >= low) & (better <= high)
        # The error after this correction is about its cube.
        is_close = is_inside & (abs(slope) < closeness * abs(bend))
        x = where(lanes, where(is_inside, better, 0.5 * (low + high)), x)
        lanes &= ~is_close
        if not any_lane(lanes):
            break
    return x
