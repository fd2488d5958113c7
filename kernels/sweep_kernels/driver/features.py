"""Reject a step that may have passed over a pulse or an edge between its samples.

The model bounds what may have been missed, by interval arithmetic. Its two programs read `path`:
for each state, and then for time, the four Bézier points of the cubic that joins the ends of the
step with their slopes.
"""

from sweep_kernels.driver.control import reject, shortest_step, tolerance
from sweep_kernels.driver.frame import Frame, doubts, method, shape, suspicion
from sweep_kernels.lanes import Mask, any_lane, fma, smaller, splat, where
from sweep_kernels.markers import optional, routine
from sweep_kernels.memory import IndexList

# A cubic lies within the hull of its Bézier points, the first and last of which are its ends.
POINTS = 4
# A step below this many times `shortest_step` is let through: nothing narrower can be resolved.
_UNRESOLVABLE = 100.0
# After a rejection here, each step may be this many times as long as the one before.
_RECOVERY = 1.7


@optional
def reject_missed_features(w: Frame) -> None:
    w.cautious_h = where(w.accepted, _RECOVERY * w.cautious_h, w.cautious_h)
    w.next_h = smaller(w.cautious_h, w.next_h)
    _trace_path(w, shape.suspicion_states)
    suspicion(w.t, w.path, w.slots, w.batch.shared, w.out)
    suspects = w.accepted & (w.out[0] > 0.0) & (w.h > _UNRESOLVABLE * shortest_step(w.t))
    if any_lane(suspects):
        missed = suspects & _may_have_missed(w)
        reject(w, missed)
        w.cautious_h = where(missed, w.next_h, w.cautious_h)


@routine
def _may_have_missed(w: Frame) -> Mask:
    _trace_path(w, shape.doubt_states)
    doubts(w.t, w.path, w.slots, w.batch.shared, w.out)
    n = shape.states
    missed = w.out[n + shape.maxima] > 0.0
    for i in range(n):
        missed |= ~(w.h * w.out[i] <= tolerance(w, i))
    for e in range(shape.maxima):
        missed |= ~(w.out[n + e] <= w.batch.rtol * abs(w.best[e]))
    return missed


@routine
def _trace_path(w: Frame, states: IndexList) -> None:
    for j in range(len(states)):
        i = states[j]
        first, last = w.h * w.f[i], w.h * w.f_new[i]
        if method.is_implicit:
            # The rate of a stiff state magnifies its error, so take the dense output's slopes.
            first, last = w.dense[i], splat(0.0)
            for power in range(method.degree):
                last = fma(float(power + 1), w.dense[power * shape.states + i], last)
        points = w.path + POINTS * i
        points[0], points[1] = w.y[i], fma(1.0 / 3.0, first, w.y[i])
        points[2], points[3] = fma(-1.0 / 3.0, last, w.y_new[i]), w.y_new[i]
    points = w.path + POINTS * shape.states
    points[0], points[1] = w.t, fma(1.0 / 3.0, w.h, w.t)
    points[2], points[3] = fma(2.0 / 3.0, w.h, w.t), w.t_new
