"""The dense output of each lane's recent steps, in a ring that holds `Batch.capacity` records.

Record 0 is the constant history before the start.
"""

from collections.abc import Iterator

from sweep_kernels.driver.control import shortest_step
from sweep_kernels.driver.frame import Frame, delays, method, running, shape
from sweep_kernels.driver.past import Lags, Past, lag
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    everywhere,
    first_lane,
    floor,
    fma,
    lane_count,
    lane_numbers,
    lane_of,
    lane_set,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import routine
from sweep_kernels.memory import Numbers, gather

# The status of a point that needs a larger ring.
FULL = 254.0
# A record begins with these; then come the value and the coefficients of each recorded state.
START, ORDER, _INVERSE_H, _HEADING = 0, 1, 2, 3
# The ring's first capacity and its growth are powers of two. It stays below a gigabyte.
FIRST_CAPACITY, _GROWTH, _MOST_NUMBERS = 1024, 4, 2**27
# Times within this share of the run count as equal, even at time 0.
_SAME_TIME = 1e-18
# A delay counts as at least this many times the round-off of time.
SHORTEST_DELAY = 8.0


def record_size(lags: Lags, degree: int) -> int:
    """0 for a model without delays."""
    return _HEADING + len(lags.recorded) * (degree + 1) if lags.recorded else 0


def capacities(size: int) -> Iterator[int]:
    """Those to try in turn, for records that take this many numbers over all lanes."""
    capacity = FIRST_CAPACITY
    yield capacity
    while (capacity := capacity * _GROWTH) * size <= _MOST_NUMBERS:
        yield capacity


@routine
def round_off(w: Frame) -> Lanes:
    """Of the present time, as the sum of an earlier time and a delay."""
    return shortest_step(abs(w.t) + abs(w.batch.start)) + _SAME_TIME * (w.batch.end - w.batch.start)


@routine
def _column(position: int) -> int:
    return _HEADING + position * (method.degree + 1)


@routine
def _place(w: Frame, record: Lanes) -> Lanes:
    in_ring = fma(floor(record * (1.0 / w.batch.capacity)), -w.batch.capacity, record)
    return fma(in_ring, lane_count(), lane_numbers()) * _column(len(lag.recorded))


@routine
def heading(w: Frame, record: Lanes, field: int) -> Lanes:
    return gather(w.batch.history + field, _place(w, record))


@routine
def _own_record(w: Frame, place: Lanes, lane: int) -> Numbers:
    return w.batch.history + int(lane_of(place, lane))


@routine
def write_prehistory(w: Frame, lanes: Mask) -> None:
    """The lags still hold the initial values, even where an event has changed their sources."""
    place, remaining = _place(w, splat(0.0)), lane_set(lanes)
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        record = _own_record(w, place, lane)
        for field in range(_column(len(lag.recorded))):
            record[field] = 0.0
        for s in range(len(lag.recorded)):
            record[_column(s)] = lane_of(w.y[lag.recorded[s]], lane)
        for k in range(len(lag.states)):
            record[_column(lag.sources[k])] = lane_of(w.y[lag.states[k]], lane)


@routine
def write_record(w: Frame, past: Past) -> None:
    place, inverse = _place(w, past.head), 1.0 / w.h
    for lane in range(lane_count()):
        record = _own_record(w, place, lane)
        record[START], record[ORDER] = lane_of(w.t, lane), lane_of(past.order, lane)
        record[_INVERSE_H] = lane_of(inverse, lane)
        for s in range(len(lag.recorded)):
            i, terms = lag.recorded[s], record + _column(s)
            terms[0] = lane_of(w.y[i], lane)
            for power in range(method.degree):
                terms[power + 1] = lane_of(w.dense[power * shape.states + i], lane)


@routine
def _latest(past: Past) -> Lanes:
    return where(past.trials > 0.0, past.head, past.head - 1.0)


@routine
def _share(w: Frame, place: Lanes, time: Lanes) -> Lanes:
    history = w.batch.history
    return (time - gather(history + START, place)) * gather(history + _INVERSE_H, place)


@routine
def _value(w: Frame, place: Lanes, position: int, share: Lanes) -> Lanes:
    terms = w.batch.history + _column(position)
    value = gather(terms + method.degree, place)
    for power in range(method.degree - 1, -1, -1):
        value = fma(value, share, gather(terms + power, place))
    return value


@routine
def read_delays(w: Frame, past: Past, time: Lanes) -> Mask:
    """Set `taus` to the delays at a time in the step. Returns where none is negative or NaN."""
    if lag.has_varying:
        place = _place(w, _latest(past))
        share = _share(w, place, time)
        for s in range(len(lag.recorded)):
            w.y_between[lag.recorded[s]] = _value(w, place, s, share)
    delays(time, w.y_between, w.slots, w.batch.shared, past.taus)
    are_valid, run = everywhere(True), w.batch.end - w.batch.start
    for d in range(lag.delays):
        # One that varies has the error of the states that it is made of.
        are_valid &= past.taus[d] >= -w.batch.rtol * run * lag.is_varying[d]
        past.taus[d] = larger(smaller(past.taus[d], 2.0 * run), SHORTEST_DELAY * round_off(w))
    return are_valid


@routine
def _find(w: Frame, past: Past, d: int, time: Lanes) -> Lanes:
    """The last record that delay d has reached by this time, searched from the one read last."""
    record, tau, lanes = past.found[d], past.taus[d], running(w)
    while lag.is_varying[d]:
        moves = lanes & (record > 0.0) & (heading(w, record, START) + tau > time)
        if not any_lane(moves):
            break
        record = where(moves, record - 1.0, record)
    while True:
        moves = lanes & (record < _latest(past)) & (heading(w, record + 1.0, START) + tau <= time)
        if not any_lane(moves):
            return record
        record = where(moves, record + 1.0, record)


@routine
def read_history(w: Frame, past: Past, time: Lanes, side: float) -> None:
    """Set `values` to what the lags should be at this time: just after it, or with -1 just before.

    A lag that adds the rate of its source gets its distance from that source instead.
    """
    for d in range(lag.delays):
        past.found[d] = _find(w, past, d, fma(side, round_off(w), time))
        place = _place(w, past.found[d])
        share = _share(w, place, time - past.taus[d])
        for k in range(lag.firsts[d], lag.firsts[d + 1]):
            past.values[k] = _value(w, place, lag.sources[k], share)
        is_short = w.slots[lag.slots[1 + d]] > 0.0
        if any_lane(is_short):
            place = _place(w, _latest(past))
            share = _share(w, place, time)
            for k in range(lag.firsts[d], lag.firsts[d + 1]):
                past.values[k] -= where(is_short, _value(w, place, lag.sources[k], share), 0.0)


@routine
def rewind(past: Past) -> None:
    for d in range(lag.delays):
        past.found[d] = past.cursors[d]
