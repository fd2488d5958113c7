"""Gather the outputs between two jumps. Nothing here has any effect on the realisation."""

from math import inf, nan

from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    equal,
    everywhere,
    first_lane,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import routine
from sweep_kernels.memory import is_set, load, store
from sweep_kernels.status import Status
from sweep_kernels.stochastic.frame import (
    JumpFrame,
    advance,
    assign,
    end_lanes,
    notice,
    probes,
    resolved,
    running,
    series,
    shape,
    shortest_window,
)
from sweep_kernels.stochastic.history import forget, next_recall, recall, remember
from sweep_kernels.stochastic.programs import OUTPUT_STOP, SEEN, UNTIL

_STEP_LIMIT = float(Status.STEP_LIMIT)


@routine
def reset_observers(w: JumpFrame, lanes: Mask) -> None:
    w.pauses = where(lanes, 0.0, w.pauses)
    for m in range(len(shape.probes)):
        w.probed[m] = where(lanes, nan, w.probed[m])
        w.probe_times[m] = where(lanes, w.slots[shape.probes[m]], w.probe_times[m])
    for s in range(len(shape.leads) + 1):
        first = w.batch.saved[0] if shape.series else inf
        w.next_saved[s] = where(lanes, 0.0, w.next_saved[s])
        w.next_time[s] = where(lanes, first - _lead(w, s), w.next_time[s])
    _find_next_reading(w)
    forget(w, lanes)


@routine
def observe_step(w: JumpFrame) -> None:
    """Bring the outputs up to `t_new`, just before the jump."""
    is_due = everywhere(shape.series + len(shape.probes) > 0) & (w.t_new > w.next_reading)
    if len(shape.noticed) + len(shape.lags):
        is_due |= w.t_new > smaller(w.y[OUTPUT_STOP], next_recall(w))
    if shape.has_resolved or any_lane(w.active & is_due):
        _observe_in_parts(w)
    _advance_to(w, w.t_new, everywhere(True))


@routine
def notice_change(w: JumpFrame, lanes: Mask) -> None:
    notice(w.y[SEEN], w.y, w.slots, w.batch.shared, w.out)
    assign(w, shape.noticed, lanes)


@routine
def _advance_to(w: JumpFrame, time: Lanes, lanes: Mask) -> None:
    advance(time, w.y, w.slots, w.batch.shared, w.out)
    assign(w, shape.advanced, lanes)
    w.y[SEEN] = where(lanes, time, w.y[SEEN])
    recall(w, lanes)


@routine
def _observe_in_parts(w: JumpFrame) -> None:
    """Pause wherever an output switches, and read what is due, up to the last part of the step."""
    lanes, last = running(w), w.t_new - w.batch.slack
    while not is_set(w.batch.halt):
        stop, recalled_at = w.y[OUTPUT_STOP], next_recall(w)
        until = smaller(stop, recalled_at)
        until = where(until < last, until, w.t_new)
        if shape.has_resolved:
            until = _resolved_part(w, until, lanes)
        read_before(w, until - w.batch.slack, lanes)
        lanes &= until < w.t_new
        if not len(shape.noticed) + len(shape.advanced) or not any_lane(lanes):
            return
        _advance_to(w, until, lanes)
        notice_change(w, lanes)
        if len(shape.lags):
            # A pause for a recall alone is not remembered, or it would come back every span.
            remember(w, lanes & ((until < recalled_at) | (until >= stop)))
        w.pauses += where(lanes, 1.0, 0.0)
        end_lanes(w, lanes & (w.pauses >= w.batch.max_steps), splat(_STEP_LIMIT))
        lanes &= running(w)


@routine
def _resolved_part(w: JumpFrame, until: Lanes, lanes: Mask) -> Lanes:
    since, is_too_long = w.y[SEEN], lanes
    while any_lane(is_too_long):
        w.y[UNTIL] = until
        resolved(since, w.y, w.slots, w.batch.shared, w.out)
        is_too_long &= equal(w.out[0], 0.0) & (until - since > shortest_window(since))
        until = where(is_too_long, since + 0.5 * (until - since), until)
    return until


@routine
def read_before(w: JumpFrame, time: Lanes, lanes: Mask) -> None:
    """Read the marks, series and probes that are due before this time."""
    if not any_lane(lanes & (w.next_reading < time)):
        return
    for s in range(len(shape.leads) + 1 if shape.series else 0):
        chosen = lane_set(lanes & (w.next_time[s] < time))
        while chosen:
            lane = first_lane(chosen)
            chosen &= chosen - 1
            _write_series(w, s, lane, lane_of(time, lane))
    if len(shape.probes):
        probes(w.t, w.y, w.slots, w.batch.shared, w.out)
        for m in range(len(shape.probes)):
            is_due = lanes & (w.probe_times[m] < time)
            w.probed[m] = where(is_due, w.out[m], w.probed[m])
            w.probe_times[m] = where(is_due, inf, w.probe_times[m])
    _find_next_reading(w)


@routine
def _find_next_reading(w: JumpFrame) -> None:
    w.next_reading = splat(inf)
    for s in range(len(shape.leads) + 1):
        w.next_reading = smaller(w.next_time[s], w.next_reading)
    for m in range(len(shape.probes)):
        w.next_reading = smaller(w.probe_times[m], w.next_reading)


@routine
def _lead(w: JumpFrame, s: int) -> Lanes:
    return w.slots[shape.leads[s]] if s < len(shape.leads) else splat(0.0)


@routine
def _write_series(w: JumpFrame, s: int, lane: int, before: float) -> None:
    """Write mark `s`, or after the last mark all the series. The vector runs over the times."""
    batch, marks, y, slots = w.batch, len(shape.leads), w.one_lane, w.one_lane + shape.variables
    for j in range(len(shape.series_variables)):
        y[shape.series_variables[j]] = splat(lane_of(w.y[shape.series_variables[j]], lane))
    for j in range(len(shape.series_slots)):
        slots[shape.series_slots[j]] = splat(lane_of(w.slots[shape.series_slots[j]], lane))
    own = batch.series + int(lane_of(w.point, lane)) * batch.saved_count
    stride, lead = batch.count * batch.saved_count, lane_of(_lead(w, s), lane)
    saved, count = int(lane_of(w.next_saved[s], lane)), lane_count()
    while count == lane_count():
        times = load(batch.saved + saved) - lead
        for m in range(marks):
            y[shape.first_mark + m] = load(own + m * stride + saved)
        series(times, y, slots, batch.shared, w.out)
        is_due = times < before
        for row in range(s, s + 1 if s < marks else shape.series):
            # A masked store is slow on some processors, and later steps overwrite the excess.
            if saved + lane_count() <= batch.saved_count:
                store(own + row * stride + saved, w.out[row], everywhere(True))
            else:
                store(own + row * stride + saved, w.out[row], is_due)
        count = first_lane(~lane_set(is_due))
        saved += count
    is_own = equal(lane_numbers(), lane)
    w.next_saved[s] = where(is_own, saved, w.next_saved[s])
    w.next_time[s] = where(is_own, batch.saved[saved] - lead, w.next_time[s])
