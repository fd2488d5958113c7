"""Every lane takes one step a round, each with its own time and step size."""

from sweep_kernels.compiler.link import ENTRY
from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.control import choose_next_step, plan_step, shortest_step
from sweep_kernels.driver.extremes import observe_extremes, observe_instant
from sweep_kernels.driver.frame import (
    OK,
    STOP,
    Frame,
    Job,
    blend,
    end_lanes,
    new_frame,
    running,
    shape,
)
from sweep_kernels.driver.observers import (
    observe_moments,
    observe_series,
    passes_moment,
)
from sweep_kernels.driver.refill import refill, retire
from sweep_kernels.driver.safeguards import (
    handle_collapse,
    refuse_negative,
    refuse_poles,
    watch_floor,
)
from sweep_kernels.driver.switches import count_chatter, cross, cut_at_first_switch
from sweep_kernels.lanes import Mask, any_lane, everywhere, splat, where
from sweep_kernels.memory import is_set
from sweep_kernels.status import Status
from sweep_kernels.steppers.interface import attempt, build_dense, test_stiffness

_STEP_LIMIT, _CHATTERING = float(Status.STEP_LIMIT), float(Status.CHATTERING)


@routine
def drive(job: Job) -> None:
    w, queue = new_frame(), new_frame()
    w.job = queue.job = job
    finished = everywhere(True)
    while True:
        refill(w, queue, finished)
        if not any_lane(w.active):
            return
        while True:
            if is_set(job.halt):
                return
            _step(w)
            if any_lane(_needs_attention(w)):
                _attend(w)
                finished = w.active & ~running(w)
                if any_lane(finished):
                    break
        retire(w, finished)


@routine
def _step(w: Frame) -> None:
    plan_step(w)
    attempt(w)
    w.steps += 1.0
    w.accepted, w.cut, w.reach = w.active & (w.error <= 0.0), everywhere(False), splat(1.0)
    test_stiffness(w)
    needs_dense, error = _needs_dense(w), w.error
    if any_lane(needs_dense):
        build_dense(w)
        w.error = where(needs_dense, w.error, error)
        w.accepted &= w.error <= 0.0
    choose_next_step(w)
    if shape.guards:
        cut_at_first_switch(w)
    if shape.divisors:
        refuse_poles(w)
    if len(shape.nonnegative):
        refuse_negative(w)
    if shape.watches_floor:
        watch_floor(w)
    if shape.extremes:
        observe_extremes(w)
    observe_moments(w)
    if shape.series:
        observe_series(w)
    w.t = where(w.accepted, w.t_new, w.t)
    blend(w.accepted, w.y_new, w.y, shape.states)
    blend(w.accepted, w.f_new, w.f, shape.states)


@routine
def _needs_dense(w: Frame) -> Mask:
    lanes = everywhere(shape.guards + shape.extremes + shape.series > 0)
    for m in range(len(shape.moments)):
        lanes |= passes_moment(w, m)
    return lanes


@routine
def _needs_attention(w: Frame) -> Mask:
    """One test for everything rare, so that the usual round has one branch."""
    is_due = (w.t >= w.slots[STOP]) | w.cut | (w.steps >= w.job.max_steps)
    return w.active & (is_due | ~running(w) | ~(w.next_h > shortest_step(w.t)))


@routine
def _attend(w: Frame) -> None:
    switching = w.cut | (w.t >= w.slots[STOP])
    collapsed = running(w) & ~switching & ~(w.next_h > shortest_step(w.t))
    if any_lane(collapsed):
        switching |= handle_collapse(w, collapsed)
    if shape.mutable_slots:
        count_chatter(w, w.cut, _CHATTERING)
        switching &= running(w)
        if any_lane(switching):
            cross(w, switching)
            observe_instant(w, switching)
    end_lanes(w, w.t >= w.job.end, OK)
    end_lanes(w, w.steps >= w.job.max_steps, _STEP_LIMIT)


TEMPLATE = {ENTRY: drive}
