"""Reduce each accepted step to what the outputs need, from its dense output."""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import (
    EPSILON,
    Frame,
    extremes,
    method,
    moments,
    series,
    shape,
)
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
    equal,
    everywhere,
    first_lane,
    fma,
    is_nan,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.memory import Rows, load, store

_NEWTON_ROUNDS = 40


@routine
def offer_extreme(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    """Keep the highest value and its first time. NaN, once seen, stays."""
    is_better = lanes & ((value > w.best[e]) | is_nan(value))
    w.best[e] = where(is_better, value, w.best[e])
    w.best_time[e] = where(is_better, time, w.best_time[e])


@routine
def observe_instant(w: Frame, lanes: Mask) -> None:
    extremes(w.t, w.y, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        offer_extreme(w, e, lanes, w.out[e], w.t)


@routine
def observe_extremes(w: Frame) -> None:
    low, high, searching = splat(0.0), w.reach, w.accepted
    windows = 0
    while any_lane(searching):
        windows += 1
        for index in range(method.degree + 1):
            time = interpolate(w, node(low, high, index), shape.extreme_states)
            extremes(time, w.y_between, w.slots, w.job.shared, w.samples + index * shape.extremes)
        passed = everywhere(True)
        for e in range(shape.extremes):
            passed &= _search_window(w, e, searching, low, high)
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        low, high = next_window(low, high, passed)
        high = smaller(high, w.reach)
        searching &= low < w.reach
    extremes(w.t_new, w.y_new, w.slots, w.job.shared, w.out)
    for e in range(shape.extremes):
        offer_extreme(w, e, w.accepted, w.out[e], w.t_new)


@routine
def _search_window(w: Frame, e: int, lanes: Mask, low: Lanes, high: Lanes) -> Mask:
    """Offer the window's highest point; return where there can be no higher one in it."""
    degree, samples, b = method.degree, w.samples + e, w.bernstein
    to_bernstein(w, samples, shape.extremes)
    margin = misfit(samples, shape.extremes, shape.curved_extremes[e])
    known, bound = larger(b[degree], w.best[e]), b[1]
    for j in range(2, degree):
        bound = larger(b[j], bound)
    is_open = lanes & (bound + margin > fma(64.0 * EPSILON, abs(known), known))
    if any_lane(is_open):
        has_fallen, is_plain = everywhere(False), margin <= 0.1 * w.job.rtol * abs(bound)
        for j in range(degree):
            is_plain &= ~(has_fallen & (b[j + 1] > b[j]))
            has_fallen |= b[j + 1] < b[j]
        has_top = is_open & is_plain & (b[1] > b[0]) & (b[degree] < b[degree - 1])
        for j in range(degree):
            b[j] = combine(method.to_powers + (j + 1) * (degree + 1), samples, shape.extremes)
        x = _top(b, has_top)
        time = fma(fma(x, high - low, low), w.h, w.t)
        offer_extreme(w, e, has_top, fma(x, horner(b, degree, x), samples[0]), time)
        is_open &= ~is_plain
    end = samples[degree * shape.extremes]
    offer_extreme(w, e, lanes & ~is_open & (high < w.reach), end, fma(high, w.h, w.t))
    return ~is_open


@routine
def _top(powers: Rows, lanes: Mask) -> Lanes:
    """The one maximum in (0, 1) of powers[0] x + powers[1] x² + ..., by Newton in a bracket."""
    low, high, end_slope = splat(0.0), splat(1.0), splat(0.0)
    for j in range(method.degree):
        end_slope = fma(j + 1.0, powers[j], end_slope)
    x = smaller(larger(powers[0] / (powers[0] - end_slope), 0.0), 1.0)
    for _ in range(_NEWTON_ROUNDS):
        if not any_lane(lanes):
            break
        slope, bend = splat(0.0), splat(0.0)
        for j in range(method.degree - 1, -1, -1):
            bend, slope = fma(bend, x, slope), fma(slope, x, (j + 1.0) * powers[j])
        low, high = where(slope > 0.0, x, low), where(slope > 0.0, high, x)
        newton = x - slope / bend
        is_inside = (newton >= low) & (newton <= high)
        is_close = is_inside & (abs(newton - x) < 1e-6)
        x = where(lanes, where(is_inside, newton, 0.5 * (low + high)), x)
        lanes &= ~is_close
    return x


@routine
def passes_moment(w: Frame, m: int) -> Mask:
    time = w.slots[shape.moments[m]]
    return w.accepted & (time >= w.t) & (time < w.t_new)


@routine
def observe_moments(w: Frame) -> None:
    for m in range(len(shape.moments)):
        lanes, time = passes_moment(w, m), w.slots[shape.moments[m]]
        if any_lane(lanes):
            interpolate(w, (time - w.t) * (1.0 / w.h), shape.moment_states)
            moments(time, w.y_between, w.slots, w.job.shared, w.out)
            w.at_moment[m] = where(lanes, w.out[m], w.at_moment[m])


@routine
def observe_series(w: Frame) -> None:
    """The saved times in [t, t_new). Here the vector runs over one point's times."""
    lanes, inverse = lane_set(w.accepted), 1.0 / w.h
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        saved, count = int(lane_of(w.next_saved, lane)), lane_count()
        while count == lane_count():
            times = load(w.job.saved + saved)
            inside = times < lane_of(w.t_new, lane)
            share = (times - lane_of(w.t, lane)) * lane_of(inverse, lane)
            for j in range(len(shape.series_states)):
                i = shape.series_states[j]
                value = splat(0.0)
                for power in range(method.degree - 1, -1, -1):
                    value = fma(value, share, lane_of(w.dense[i * method.degree + power], lane))
                w.y_between[i] = fma(value, share, lane_of(w.y[i], lane))
            _write_series(w, lane, saved, times, inside)
            count = first_lane(~lane_set(inside))
            saved += count
        w.next_saved = where(equal(lane_numbers(), lane), saved, w.next_saved)


@routine
def _write_series(w: Frame, lane: int, saved: int, times: Lanes, inside: Mask) -> None:
    for j in range(len(shape.series_slots)):
        slot = shape.series_slots[j]
        w.one_lane[slot] = splat(lane_of(w.slots[slot], lane))
    series(times, w.y_between, w.one_lane, w.job.shared, w.out)
    job, point = w.job, int(lane_of(w.point, lane))
    for s in range(shape.series):
        store(job.series + (s * job.count + point) * job.saved_count + saved, w.out[s], inside)


@routine
def observe_end(w: Frame, lane: int) -> None:
    """The end time itself belongs to no step."""
    saved = int(lane_of(w.next_saved, lane))
    times = load(w.job.saved + saved)
    for j in range(len(shape.series_states)):
        i = shape.series_states[j]
        w.y_between[i] = splat(lane_of(w.y[i], lane))
    _write_series(w, lane, saved, times, times <= w.job.end)
