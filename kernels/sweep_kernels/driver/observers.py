"""Values at given times, from the dense output."""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import (
    Frame,
    method,
    moments,
    series,
    shape,
)
from sweep_kernels.driver.windows import (
    interpolate,
)
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    equal,
    first_lane,
    fma,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    splat,
    where,
)
from sweep_kernels.memory import load, store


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
                    value = fma(value, share, lane_of(w.dense[power * shape.states + i], lane))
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
