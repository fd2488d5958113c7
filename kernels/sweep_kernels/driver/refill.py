"""Points enter and leave the lanes.

A second frame, the queue, prepares a whole vector of points at once. A lane that finishes copies
one of them, which touches none of its neighbours.
"""

from math import inf, nan

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.control import TINY, first_step
from sweep_kernels.driver.extremes import conclude_extremes, observe_instant
from sweep_kernels.driver.frame import (
    NEGATIVE,
    OK,
    RUNNING,
    Frame,
    end_lanes,
    finals,
    moments,
    shape,
    start,
)
from sweep_kernels.driver.observers import observe_end
from sweep_kernels.driver.switches import cross
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    equal,
    everywhere,
    first_lane,
    is_finite,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.memory import Rows, entry_of, load
from sweep_kernels.status import Status

_INVALID_INPUT, _BLOW_UP = float(Status.INVALID_INPUT), float(Status.BLOW_UP)
_FIRST_STIFF_TEST = 80.0


@routine
def _prepare(queue: Frame, first: int) -> None:
    job, n = queue.job, shape.states
    queue.t, queue.status = splat(job.start), splat(RUNNING)
    columns = queue.out + n + shape.slots + 1
    for i in range(shape.columns):
        columns[i] = load(job.columns + i * (job.count + lane_count()) + first)
    start(queue.t, columns, queue.slots, job.shared, queue.out)
    for i in range(n):
        queue.y[i], queue.f[i] = queue.out[i], splat(0.0)
        end_lanes(queue, ~is_finite(queue.y[i]), _INVALID_INPUT)
    for i in range(shape.slots):
        queue.slots[i] = queue.out[n + i]
    level = queue.out[n + shape.slots]
    for m in range(len(shape.moments)):
        time = queue.slots[shape.moments[m]]
        end_lanes(queue, ~((time >= job.start) & (time <= job.end)), _INVALID_INPUT)
    for e in range(shape.extremes):
        queue.best[e], queue.best_time[e] = splat(-inf), queue.t
    cross(queue, everywhere(True))
    observe_instant(queue, everywhere(True))

    seed = _seed(queue)
    queue.floor = smaller(job.depth * seed, level)
    queue.atol = larger(job.atol + job.rtol * queue.floor, TINY)
    if shape.is_careful:
        queue.floor = splat(1e10 * TINY)
    queue.next_h = first_step(queue, seed)
    for j in range(len(shape.nonnegative)):
        end_lanes(queue, queue.y[shape.nonnegative[j]] < -queue.atol, NEGATIVE)


@routine
def _seed(w: Frame) -> Lanes:
    """The smallest initial value that is not zero; failing that, the smallest such inflow."""
    value, inflow = splat(inf), splat(inf)
    for i in range(shape.dynamic):
        value = where(equal(w.y[i], 0.0), value, smaller(abs(w.y[i]), value))
        inflow = where(equal(w.f[i], 0.0), inflow, smaller(abs(w.f[i]), inflow))
    inflow = where(inflow < inf, smaller(inflow * (w.job.end - w.job.start), 1.0), 1.0)
    return where(value < inf, value, inflow)


@routine
def _line_up(w: Frame, queue: Frame) -> None:
    """In memory, one lane's value is one load, and the step need not carry the queue along."""
    rows = w.waiting
    rows[0], rows[1], rows[2], rows[3] = queue.status, queue.atol, queue.floor, queue.next_h
    row = _copy(queue.y, rows, 4, shape.states)
    row = _copy(queue.f, rows, row, shape.states)
    row = _copy(queue.slots, rows, row, shape.slots)
    _copy(queue.best, rows, row, shape.extremes)


@routine
def _copy(source: Rows, target: Rows, first_row: int, count: int) -> int:
    for i in range(count):
        target[first_row + i] = source[i]
    return first_row + count


@routine
def _take(w: Frame, first_row: int, taken: int, target: Rows, lane: Mask, count: int) -> int:
    for i in range(count):
        target[i] = where(lane, entry_of(w.waiting, first_row + i, taken), target[i])
    return first_row + count


@routine
def refill(w: Frame, queue: Frame, free: Mask) -> None:
    w.active &= ~free
    lanes = lane_set(free)
    while lanes and w.next_point < w.job.count:
        lane = equal(lane_numbers(), first_lane(lanes))
        lanes &= lanes - 1
        taken = w.next_point & (lane_count() - 1)
        if taken == 0:
            _prepare(queue, w.next_point)
            _line_up(w, queue)
        w.status = where(lane, entry_of(w.waiting, 0, taken), w.status)
        w.atol = where(lane, entry_of(w.waiting, 1, taken), w.atol)
        w.floor = where(lane, entry_of(w.waiting, 2, taken), w.floor)
        w.next_h = where(lane, entry_of(w.waiting, 3, taken), w.next_h)
        row = _take(w, 4, taken, w.y, lane, shape.states)
        row = _take(w, row, taken, w.f, lane, shape.states)
        row = _take(w, row, taken, w.slots, lane, shape.slots)
        _take(w, row, taken, w.best, lane, shape.extremes)
        w.point = where(lane, w.next_point, w.point)
        w.active |= lane
        w.next_point += 1
    _forget(w, free)


@routine
def _forget(w: Frame, lanes: Mask) -> None:
    w.t = where(lanes, w.job.start, w.t)
    w.steps = where(lanes, 0.0, w.steps)
    w.last_error = where(lanes, 0.0, w.last_error)
    w.next_saved = where(lanes, 0.0, w.next_saved)
    w.last_switch = where(lanes, w.job.start, w.last_switch)
    w.chatter = where(lanes, 0.0, w.chatter)
    w.stiff_signs = where(lanes, 0.0, w.stiff_signs)
    w.next_stiff_test = where(lanes, _FIRST_STIFF_TEST, w.next_stiff_test)
    for e in range(shape.extremes):
        w.best_time[e] = where(lanes, w.job.start, w.best_time[e])
        w.top[e] = where(lanes, -inf, w.top[e])
    for m in range(len(shape.moments)):
        w.at_moment[m] = where(lanes, nan, w.at_moment[m])


@routine
def _put(w: Frame, lane: int, first_row: int, values: Rows, count: int) -> int:
    point = int(lane_of(w.point, lane))
    for i in range(count):
        w.job.results[(first_row + i) * w.job.count + point] = lane_of(values[i], lane)
    return first_row + count


@routine
def retire(w: Frame, finished: Mask) -> None:
    """The rows of the results: status, steps, finals, extremes, their times, and moments."""
    conclude_extremes(w, finished)
    moments(w.t, w.y, w.slots, w.job.shared, w.out)
    for m in range(len(shape.moments)):
        is_now = finished & (w.slots[shape.moments[m]] >= w.t)
        w.at_moment[m] = where(is_now, w.out[m], w.at_moment[m])
    is_bounded = everywhere(True)
    for i in range(shape.states):
        is_bounded &= is_finite(w.y[i])
    w.out[0], w.out[1] = where(equal(w.status, OK) & ~is_bounded, _BLOW_UP, w.status), w.steps
    finals(w.t, w.y, w.slots, w.job.shared, w.out + 2)
    lanes = lane_set(finished)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        row = _put(w, lane, 0, w.out, 2 + shape.finals)
        row = _put(w, lane, row, w.best, shape.extremes)
        row = _put(w, lane, row, w.best_time, shape.extremes)
        _put(w, lane, row, w.at_moment, len(shape.moments))
    lanes = lane_set(finished & equal(w.status, OK)) if shape.series else 0
    while lanes:
        observe_end(w, first_lane(lanes))
        lanes &= lanes - 1
