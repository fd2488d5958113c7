"""A ring of past values, from which the outputs get each total as it was a span ago."""

from math import inf

from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    equal,
    first_lane,
    floor,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import routine
from sweep_kernels.memory import gather
from sweep_kernels.stochastic.frame import HISTORY_FULL, JumpFrame, end_lanes, running, shape
from sweep_kernels.stochastic.programs import SEEN


@routine
def forget(w: JumpFrame, lanes: Mask) -> None:
    w.written = where(lanes, 0.0, w.written)
    for g in range(len(shape.lags)):
        w.recalled[g] = where(lanes, 0.0, w.recalled[g])
        w.next_recall[g] = where(lanes, inf, w.next_recall[g])


@routine
def remember(w: JumpFrame, lanes: Mask) -> None:
    places, chosen = _places(w, w.written), lane_set(lanes)
    while chosen:
        lane = first_lane(chosen)
        chosen &= chosen - 1
        entry = w.batch.history + int(lane_of(places, lane))
        for j in range(len(shape.remembered)):
            entry[j] = lane_of(w.y[shape.remembered[j]], lane)
    for g in range(len(shape.lags)):
        is_next = lanes & equal(w.recalled[g], w.written)
        w.next_recall[g] = where(is_next, w.y[SEEN] + w.slots[shape.lags[g]], w.next_recall[g])
        is_full = w.written - w.recalled[g] >= float(w.batch.history_length)
        end_lanes(w, lanes & is_full, splat(HISTORY_FULL))
    w.written += where(lanes, 1.0, 0.0)


@routine
def recall(w: JumpFrame, lanes: Mask) -> None:
    """Bring the values of a span ago up to the time SEEN."""
    size, history = len(shape.remembered), w.batch.history
    for g in range(len(shape.lags)):
        while True:
            is_due = lanes & running(w) & (w.next_recall[g] <= w.y[SEEN] + w.batch.slack)
            if not any_lane(is_due):
                break
            places, old = _places(w, w.recalled[g]), w.y + shape.first_recalled + g * size
            for j in range(size):
                old[j] = where(is_due, gather(history + j, places), old[j])
            w.recalled[g] += where(is_due, 1.0, 0.0)
            time = gather(history, _places(w, w.recalled[g])) + w.slots[shape.lags[g]]
            time = where(w.recalled[g] < w.written, time, inf)
            w.next_recall[g] = where(is_due, time, w.next_recall[g])


@routine
def next_recall(w: JumpFrame) -> Lanes:
    time = splat(inf)
    for g in range(len(shape.lags)):
        time = smaller(w.next_recall[g], time)
    return time


@routine
def _places(w: JumpFrame, entries: Lanes) -> Lanes:
    """Where each lane's entry of this number begins."""
    length = float(w.batch.history_length)
    in_ring = entries - length * floor(entries / length)
    return (in_ring * float(lane_count()) + lane_numbers()) * float(len(shape.remembered))
