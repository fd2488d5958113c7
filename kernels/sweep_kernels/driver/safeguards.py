"""Notice what the error estimate cannot: states that go negative, get lost, or run away."""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.control import HUGE_ERROR, TINY, shortest_step
from sweep_kernels.driver.frame import (
    EPSILON,
    LOST,
    NEGATIVE,
    NOT_FINITE,
    STOP,
    Frame,
    divisors,
    end_lanes,
    magnified,
    rate,
    shape,
)
from sweep_kernels.driver.switches import count_chatter
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    copysign,
    everywhere,
    fma,
    is_finite,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.status import Status

_BLOW_UP = float(Status.BLOW_UP)
_STEP_TOO_SMALL = float(Status.STEP_TOO_SMALL)
# How many times `atol` a state may sink below zero.
_DEEPEST = 30.0
# Growth counts once its rate would make this many e-folds in the time gone by.
_FAST_GROWTH = 6.0


@routine
def _refuse(w: Frame, lanes: Mask) -> None:
    w.accepted, w.cut = w.accepted & ~lanes, w.cut & ~lanes
    w.next_h = where(lanes, 0.3 * (w.t_new - w.t), w.next_h)
    w.last_error = where(lanes, 1.0, w.last_error)


@routine
def refuse_poles(w: Frame) -> None:
    """With a small K, x / (K + x) is about 1 on both sides of its pole, so no estimate objects."""
    before, after, lowest = w.out, w.out + shape.divisors, splat(0.0)
    divisors(w.t, w.y, w.slots, w.job.shared, before)
    divisors(w.t_new, w.y_new, w.slots, w.job.shared, after)
    for d in range(shape.divisors):
        lowest = smaller(before[d] * after[d], lowest)
    _refuse(w, w.accepted & ~w.cut & (lowest < 0.0))


@routine
def refuse_negative(w: Frame) -> None:
    """A step may sink a state below zero by `atol` at most.

    So an overshoot is retried and stays harmless, while a state that really goes negative keeps
    sinking, step after step, until it gets its status.
    """
    lowest, h = splat(0.0), w.t_new - w.t
    for j in range(len(shape.nonnegative)):
        i = shape.nonnegative[j]
        # A dip and recovery within the step would take the tangent below zero by halfway.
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
        slack = where(w.cut, 64.0 * EPSILON * (abs(y) + abs(f) * (abs(w.t) + w.h)), 0.0)
        w.dipped |= suspects & (bottom < smaller(y, 0.0) - w.atol - slack)
        sunk |= (y_new < -_DEEPEST * w.atol - slack) & (y_new < y)
    _refuse(w, w.dipped)
    end_lanes(w, w.accepted & suspects & sunk, NEGATIVE)


@routine
def watch_floor(w: Frame) -> None:
    """Below the floor a state has no relative accuracy.

    That matters if an output takes its logarithm or divides by it, or if it multiplies again.
    """
    lowest = abs(w.y[0])
    for i in range(1, shape.dynamic):
        lowest = smaller(abs(w.y[i]), lowest)
    if not any_lane(w.accepted & (lowest < w.floor)):
        return
    magnified(w.t, w.y, w.slots, w.job.shared, w.out)
    magnified(w.t_new, w.y_new, w.slots, w.job.shared, w.out + shape.magnified)
    for m in range(shape.magnified):
        before, after = w.out[m], w.out[shape.magnified + m]
        end_lanes(w, w.accepted & (after < before) & (before < w.floor), LOST)
    age, suspects, lowest = w.t_new - w.job.start, everywhere(False), splat(1.0)
    for i in range(shape.dynamic):
        suspects |= _grows_below_floor(w, i, age)
        lowest = smaller(abs(w.y_new[i]), lowest)
    # After a cut, `f_new` is not the rate at `y_new`.
    suspects &= w.accepted & ~w.cut
    if any_lane(suspects):
        for i in range(shape.dynamic):
            is_suspect = suspects & _grows_below_floor(w, i, age)
            w.y_between[i] = where(is_suspect, 0.5 * w.y_new[i], w.y_new[i])
        end_lanes(w, _multiplies_itself(w, age), LOST)
    if any_lane(lowest < TINY):
        _hold_above_underflow(w)


@routine
def _grows_below_floor(w: Frame, i: int, age: Lanes) -> Mask:
    grows = w.f_new[i] * copysign(age, w.y_new[i]) > _FAST_GROWTH * abs(w.y_new[i])
    return grows & (abs(w.y[i]) < w.floor) & (abs(w.y[i]) > 0.0)


@routine
def _hold_above_underflow(w: Frame) -> None:
    """There a state can still show that it grows."""
    for i in range(shape.dynamic):
        is_fading = (abs(w.y_new[i]) < TINY) & (abs(w.y[i]) >= TINY)
        # It keeps the side of zero that it has come to, or a switch there would never be crossed.
        side = where(abs(w.y_new[i]) > 0.0, w.y_new[i], w.y[i])
        w.y_new[i] = where(is_fading, copysign(TINY, side), w.y_new[i])


@routine
def _multiplies_itself(w: Frame, age: Lanes) -> Mask:
    """Whether some of the suspects, which are halved in `y_between`, feed each other's growth.

    One whose growth does not suffer from the halving is fed from outside, which swamps its error.
    Such states are restored, round by round, until none is left or the rest sustain themselves.
    """
    while True:
        rate(w.t_new, w.y_between, w.slots, w.job.shared, w.out)
        remains = restored = everywhere(False)
        for i in range(shape.dynamic):
            y, f = w.y_new[i], w.f_new[i]
            own_growth = (f - w.out[i]) * copysign(age, y)
            is_halved = abs(w.y_between[i]) < abs(y)
            is_fed = own_growth <= larger(abs(y), 1e-3 * age * abs(f))
            remains |= is_halved & ~is_fed
            restored |= is_halved & is_fed
            w.y_between[i] = where(is_fed, y, w.y_between[i])
        if not any_lane(restored & remains):
            return remains


@routine
def handle_collapse(w: Frame, lanes: Mask) -> Mask:
    """Deal with lanes whose step has shrunk to nothing; return those that were pushed on."""
    met_nan = lanes & (w.error > HUGE_ERROR)
    shortest = shortest_step(w.t)
    largest = fastest = splat(0.0)
    explodes, has_rate = everywhere(False), everywhere(True)
    for i in range(shape.states):
        # It grows, by a thousandth of itself or more within the next million shortest steps.
        growth = w.f[i] * copysign(1e6 * shortest, w.y[i])
        explodes |= ((growth > 1e-3 * abs(w.y[i])) & (abs(w.y[i]) > 1e12 * w.atol)) | (
            abs(w.y[i]) > 1e290
        )
        has_rate &= is_finite(w.f[i])
        largest, fastest = larger(abs(w.y[i]), largest), larger(abs(w.f[i]), fastest)
    end_lanes(w, lanes & w.dipped, NEGATIVE)
    end_lanes(w, lanes & explodes, _BLOW_UP)
    # In `sqrt(x) if x > 0 else 0` no step can pass the switch, but a short straight line can.
    t = smaller(fma(16.0, larger(w.h, shortest), w.t), w.slots[STOP])
    is_slight = (t - w.t) * fastest <= fma(w.job.rtol, largest, 1e3 * w.atol)
    pushed = met_nan & has_rate & is_slight & everywhere(shape.guards > 0)
    end_lanes(w, met_nan & ~pushed, NOT_FINITE)
    end_lanes(w, lanes & ~pushed, _STEP_TOO_SMALL)
    if shape.guards > 0:
        for i in range(shape.states):
            w.y[i] = where(pushed, fma(t - w.t, w.f[i], w.y[i]), w.y[i])
        w.t, w.next_h = where(pushed, t, w.t), where(pushed, 1e3 * shortest, w.next_h)
        count_chatter(w, pushed, NOT_FINITE)
    return pushed
