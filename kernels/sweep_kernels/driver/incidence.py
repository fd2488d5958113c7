"""The increase of a running total over the span before each saved time.

The difference of two totals would lose a small increase late in a run. So such a total starts from
0 in every step, and each step adds its part to the spans that it overlaps. Those sums wait in
`Batch.increases` until the series is written.
"""

from sweep_kernels.driver.frame import Frame, method, shape
from sweep_kernels.lanes import (
    any_lane,
    everywhere,
    first_lane,
    fma,
    lane_count,
    lane_of,
    lane_set,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import optional, routine
from sweep_kernels.memory import Numbers, entry_of, load, store


@optional
def count_increases(w: Frame) -> None:
    for m in range(len(shape.counters)):
        lanes = lane_set(w.accepted)
        while lanes:
            _count_step(w, m, first_lane(lanes))
            lanes &= lanes - 1
        i = shape.counters[m]
        w.y[i], w.y_new[i] = where(w.accepted, 0.0, w.y[i]), splat(0.0)
    w.counted_until = where(w.accepted, w.t_new, w.counted_until)


@routine
def _count_step(w: Frame, m: int, lane: int) -> None:
    """Here the vector runs over one point's saved times."""
    i, span = shape.counters[m], lane_of(w.slots[shape.spans[m]], lane)
    t, t_new = splat(lane_of(w.t, lane)), splat(lane_of(w.t_new, lane))
    inverse, saved = lane_of(1.0 / w.h, lane), int(lane_of(w.next_saved, lane))
    while True:
        ends = load(w.batch.saved + saved)
        begins = larger(ends - span, splat(w.batch.start))
        high = (smaller(ends, t_new) - t) * inverse
        low = (smaller(larger(begins, t), t_new) - t) * inverse
        at_high = at_low = splat(0.0)
        for power in range(method.degree - 1, -1, -1):
            coefficient = entry_of(w.dense, power * shape.states + i, lane)
            at_high, at_low = fma(at_high, high, coefficient), fma(at_low, low, coefficient)
        place = _sums(w, m, lane) + saved
        # What the total holds at the start of a step came by a jump.
        earlier = load(place) + lane_of(w.y[i], lane)
        earlier = where(begins < lane_of(w.counted_until, lane), earlier, 0.0)
        store(place, earlier + (at_high * high - at_low * low), everywhere(True))
        if any_lane(begins >= t_new):
            return
        saved += lane_count()


@routine
def read_increases(w: Frame, lane: int, saved: int) -> None:
    """Put those of one point's next saved times into `y_between`, in place of the totals."""
    for m in range(len(shape.counters)):
        i = shape.counters[m]
        w.y_between[i] = load(_sums(w, m, lane) + saved) + lane_of(w.y[i], lane)


@routine
def _sums(w: Frame, m: int, lane: int) -> Numbers:
    return w.batch.increases + (m * lane_count() + lane) * (w.batch.saved_count + lane_count())
