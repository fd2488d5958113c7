"""Make steps land on the kinks that delays carry forward.

The start and every switch leave a kink in the history. It arrives one delay later, and leaves a
kink of the next order there. Those of a delay that varies are found by `lags` instead.
"""

from math import inf

from sweep_kernels.driver.frame import STOP, Frame, running
from sweep_kernels.driver.history import (
    ORDER,
    START,
    heading,
    read_delays,
    read_history,
    rewind,
    round_off,
)
from sweep_kernels.driver.past import Past, lag
from sweep_kernels.lanes import Mask, any_lane, equal, larger, smaller, splat, where
from sweep_kernels.markers import optional, routine

JUMP, CORNER, SMOOTH = 0.0, 1.0, inf


@routine
def _find_next_kink(w: Frame, past: Past, d: int) -> None:
    record = past.kinks[d]
    while True:
        order = where(record < past.head, heading(w, record, ORDER), past.order)
        moves = running(w) & (record < past.head) & (order > lag.highest_order)
        if not any_lane(moves):
            break
        record = where(moves, record + 1.0, record)
    time = where(record < past.head, heading(w, record, START), w.t)
    past.kinks[d], past.arrival_orders[d] = record, order
    past.arrivals[d] = where(order <= lag.highest_order, time + past.taus[d], inf)


@routine
def stop_at_next_kink(w: Frame, past: Past) -> None:
    first = splat(inf)
    for d in range(lag.delays):
        if not lag.is_varying[d]:
            _find_next_kink(w, past, d)
            first = smaller(past.arrivals[d], first)
    first = larger(first, w.t + round_off(w))
    w.slots[STOP] = where(first + round_off(w) < past.own_stop, first, past.own_stop)


@optional
def meet_kinks(w: Frame, past: Past, lanes: Mask) -> None:
    """Before a transition: pass the kinks that arrive now, and let the lags jump with them."""
    for s in range(len(lag.recorded)):
        past.before_switch[s] = w.y[lag.recorded[s]]
    read_delays(w, past, w.t)
    arrived = where(lanes & past.is_broken, JUMP, SMOOTH)
    for d in range(lag.delays):
        while not lag.is_varying[d]:
            is_due = lanes & (past.arrivals[d] <= w.t + round_off(w)) & (past.kinks[d] < past.head)
            if not any_lane(is_due):
                break
            arrived = where(is_due, smaller(past.arrival_orders[d], arrived), arrived)
            past.kinks[d] = where(is_due, past.kinks[d] + 1.0, past.kinks[d])
            _find_next_kink(w, past, d)
    jumps = equal(arrived, JUMP)
    if any_lane(jumps):
        _jump(w, past, jumps)
    is_switch = lanes & (w.cut | (w.t >= past.own_stop) | (w.t < w.slots[STOP]))
    past.order = smaller(where(is_switch, CORNER, arrived + 1.0), past.order)
    w.slots[STOP] = where(lanes, past.own_stop, w.slots[STOP])


@routine
def _jump(w: Frame, past: Past, lanes: Mask) -> None:
    for d in range(lag.delays):
        slot = lag.slots[1 + d]
        w.slots[slot] = where(lanes, 0.0, w.slots[slot])
    rewind(past)
    read_history(w, past, w.t, 1.0)
    for k in range(len(lag.states)):
        w.y[lag.states[k]] = where(lanes, past.values[k], w.y[lag.states[k]])


@optional
def mark_kinks(w: Frame, past: Past, lanes: Mask) -> None:
    """After a transition: note where it made a recorded state jump."""
    past.own_stop = where(lanes, w.slots[STOP], past.own_stop)
    for s in range(len(lag.recorded)):
        has_jumped = lanes & ~equal(w.y[lag.recorded[s]], past.before_switch[s])
        past.order = where(has_jumped, JUMP, past.order)
