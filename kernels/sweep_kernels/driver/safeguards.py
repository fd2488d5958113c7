"""Reject steps that the error estimate lets through: those past a pole or below zero."""

from sweep_kernels.driver.control import reject
from sweep_kernels.driver.frame import (
    EPSILON,
    NEGATIVE,
    Frame,
    end_lanes,
    poles,
    shape,
)
from sweep_kernels.lanes import (
    any_lane,
    everywhere,
    fma,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import optional

# How many times `atol` a state may sink below zero.
_DEEPEST = 30.0
# A step toward a divisor's root goes this share of the way. Once the divisor is within the second
# share of its slack (see `OdePrograms.poles`), the next step passes the root.
_SHORT_OF_ROOT, _NEAR_ENOUGH = 0.98, 0.5
# The round-off in the time of a switch, as a share of that time.
_SWITCH_ROUND_OFF = 64.0 * EPSILON


@optional
def reject_poles(w: Frame) -> None:
    """With a small K, x / (K + x) is about 1 on both sides of its pole, so no estimate objects.

    A root that may be a removable singularity is approached, and then passed in one short step.
    """
    before, after = w.out, w.out + 2 * shape.poles
    poles(w.t, w.y, w.slots, w.batch.shared, before)
    poles(w.t_new, w.y_new, w.slots, w.batch.shared, after)
    lowest = splat(0.0)
    for d in range(shape.poles):
        lowest = smaller(before[2 * d] * after[2 * d], lowest)
    crossing = w.accepted & ~w.cut & (lowest < 0.0)
    if not any_lane(crossing):
        return
    barred, share = everywhere(False), splat(1.0)
    for d in range(shape.poles):
        first, last, slack = abs(before[2 * d]), abs(after[2 * d]), before[2 * d + 1]
        is_barred = crossing & (before[2 * d] * after[2 * d] < 0.0) & (larger(first, last) > slack)
        aim = where(first < _NEAR_ENOUGH * slack, 2.0, _SHORT_OF_ROOT) * first / (first + last)
        share = where(is_barred & (slack > 0.0), smaller(aim, share), share)
        barred |= is_barred
    reject(w, barred)
    w.next_h = where(barred & (share < 1.0), share * w.h, w.next_h)


@optional
def reject_negative(w: Frame) -> None:
    """A step may sink a state below zero by `atol` at most.

    So an overshoot is retried and stays harmless, while a state that really goes negative keeps
    sinking, step after step, until it gets its status.
    """
    lowest, h = splat(0.0), w.reach * w.h
    for j in range(len(shape.nonnegative)):
        i = shape.nonnegative[j]
        # A dip and recovery within the step would take the tangent line below zero by halfway.
        tangent = where(w.f_new[i] > 0.0, fma(0.5 * h, w.f[i], w.y[i]), 0.0)
        lowest = smaller(smaller(tangent, w.y_new[i]), lowest)
    w.dipped = everywhere(False)
    suspects = w.accepted & (lowest < -w.atol)
    if not any_lane(suspects):
        return
    sunk = everywhere(False)
    for j in range(len(shape.nonnegative)):
        i = shape.nonnegative[j]
        y, y_new, f, f_new = w.y[i], w.y_new[i], w.f[i], w.f_new[i]
        # Hermite's cubic through both ends, where a rate that changed linearly would be 0.
        turn = f / (f - f_new)
        cubic = (
            y
            + turn * (y_new - y)
            + turn
            * (turn - 1.0)
            * ((1.0 - 2.0 * turn) * (y_new - y) + (turn - 1.0) * h * f + turn * h * f_new)
        )
        bottom = where((f < 0.0) & (f_new > 0.0) & ~w.cut, smaller(cubic, y_new), y_new)
        # A switch at zero is only found to within the round-off of its time.
        slack = where(w.cut, _SWITCH_ROUND_OFF * (abs(y) + abs(f) * (abs(w.t) + w.h)), 0.0)
        w.dipped |= suspects & (bottom < smaller(y, 0.0) - w.atol - slack)
        sunk |= (y_new < -_DEEPEST * w.atol - slack) & (y_new < y)
    reject(w, w.dipped)
    end_lanes(w, w.accepted & suspects & sunk, NEGATIVE)
