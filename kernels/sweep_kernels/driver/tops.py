"""The highest point inside a window of a step.

`Frame.window` holds the polynomial by its powers, and `Frame.bernstein` its Bernstein form.
"""

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import EPSILON, Frame
from sweep_kernels.driver.windows import horner
from sweep_kernels.lanes import Lanes, Mask, any_lane, fma, larger, smaller, splat, where
from sweep_kernels.memory import Rows

_MOST_ROUNDS = 40


@routine
def offer_inner(w: Frame, e: int, lanes: Mask, value: Lanes, time: Lanes) -> None:
    is_better = lanes & (value > w.top[e])
    w.top[e] = where(is_better, value, w.top[e])
    w.top_time[e] = where(is_better, time, w.top_time[e])


@routine
def may_exceed(w: Frame, degree: int, known: Lanes, margin: Lanes) -> Mask:
    """Whether the inside may be higher than both the window's end and `known`."""
    known, bound = larger(w.bernstein[degree], known), w.bernstein[1]
    for j in range(2, degree):
        bound = larger(w.bernstein[j], bound)
    return bound + margin > fma(64.0 * EPSILON, abs(known), known)


@routine
def offer_top(w: Frame, e: int, lanes: Mask, degree: int, start: Lanes, span: Lanes) -> Mask:
    """Offer the top of a polynomial that has at most one; return those of `lanes` where it has."""
    b = w.bernstein
    rises = lowest = second_rise = splat(0.0)
    for j in range(degree):
        change = b[j + 1] - b[j]
        rises = where(change > 0.0, rises + 1.0, rises)
        second_rise = larger(smaller(change, -lowest), second_rise)
        lowest = smaller(change, lowest)
    lanes &= ~(second_rise > 0.0)
    has_top = lanes & (rises > 0.0) & (lowest < 0.0)
    if not any_lane(has_top):
        return lanes
    # The control polygon turns close to where the polynomial does.
    guess = (rises - 0.5) * (1.0 / (degree - 1))
    x = _top(w.window, degree, has_top, guess, 5e-3 if w.job.rtol >= 1e-7 else 3e-4)
    offer_inner(w, e, has_top, horner(w.window, 1, degree + 1, x), fma(x, span, start))
    return lanes


@routine
def _top(powers: Rows, degree: int, lanes: Mask, x: Lanes, closeness: float) -> Lanes:
    """The one maximum in (0, 1), by Halley's method in a bracket."""
    low, high = splat(0.0), splat(1.0)
    for _ in range(_MOST_ROUNDS):
        slope = bend = half_twist = splat(-0.0)
        for j in range(degree, 0, -1):
            half_twist, bend = fma(half_twist, x, bend), fma(bend, x, slope)
            slope = fma(slope, x, float(j) * powers[j])
        low, high = where(slope > 0.0, x, low), where(slope > 0.0, high, x)
        better = x - slope * bend / (bend * bend - slope * half_twist)
        is_inside = (better >= low) & (better <= high)
        # The error after this correction is about its cube.
        is_close = is_inside & (abs(slope) < closeness * abs(bend))
        x = where(lanes, where(is_inside, better, 0.5 * (low + high)), x)
        lanes &= ~is_close
        if not any_lane(lanes):
            break
    return x
