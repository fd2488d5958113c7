"""Notice when stability, and not accuracy, is what keeps an explicit step short."""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.control import tolerance
from sweep_kernels.driver.frame import STIFF, Frame, end_lanes, shape
from sweep_kernels.lanes import Mask, larger, splat, where
from sweep_kernels.memory import Rows

_SIGNS_IN_A_ROW = 6.0


@routine
def is_due(w: Frame) -> Mask:
    """The test is made ever more seldom on a point that passes it."""
    return w.accepted & (w.steps >= w.next_stiff_test)


@routine
def record_signs(w: Frame, nearby_rate: Rows, limit: float) -> None:
    """`nearby_rate` is the rate at `y_stage` and the end of the step; `limit` bounds h λ."""
    rise = distance = splat(0.0)
    for i in range(shape.read_states):
        weight = 1.0 / tolerance(w, i)
        rise = larger(abs(w.f_new[i] - nearby_rate[i]) * weight, rise)
        distance = larger(abs(w.y_new[i] - w.y_stage[i]) * weight, distance)
    due = is_due(w)
    is_sign = (w.h * rise > limit * distance) & (w.job.end - w.t > w.job.stiff_after * w.h)
    w.stiff_signs = where(due, where(is_sign, w.stiff_signs + 1.0, 0.0), w.stiff_signs)
    w.next_stiff_test = where(due & ~is_sign, 1.5 * w.steps, w.next_stiff_test)
    end_lanes(w, w.stiff_signs >= _SIGNS_IN_A_ROW, STIFF)
