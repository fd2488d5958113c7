"""Maxima of linear functions of the states, which are polynomials within a step.

A point's peak lies in one step of many, but in most rounds some lane is at its peak. So the search
is deferred: a lane keeps the polynomial of a step that may have a maximum. Those of all lanes are
searched at once, when one of them finishes or has a second to keep.
"""

from math import comb

from sweep_kernels.driver.frame import (
    Frame,
    blend,
    from_powers,
    maxima,
    maxima_changes,
    method,
    shape,
)
from sweep_kernels.driver.interior_maxima import may_exceed, record_interior, record_maximum
from sweep_kernels.driver.windows import MOST_WINDOWS, NARROWEST_WINDOW, next_window
from sweep_kernels.lanes import (
    Lanes,
    Mask,
    any_lane,
    everywhere,
    fma,
    larger,
    smaller,
    splat,
    where,
)
from sweep_kernels.markers import optional, routine
from sweep_kernels.memory import Rows
from sweep_kernels.program import Instruction, Program


def bernstein_program(degree: int) -> Program:
    """Bernstein coefficients from those of the powers. It is a program, to be fully unrolled."""
    steps, b = [], []
    for j in range(degree + 1):
        factor = Instruction("number", value=(1 / comb(degree, j)).hex())
        steps += [Instruction("state", value=j), factor, Instruction("mul", (3 * j, 3 * j + 1))]
        b.append(3 * j + 2)
    for row in range(degree):
        for j in range(degree, row, -1):
            steps.append(Instruction("add", (b[j], b[j - 1])))
            b[j] = len(steps) - 1
    return Program(tuple(steps), tuple(b))


@optional
def defer_steps(w: Frame) -> None:
    degree, terms = method.degree, method.degree + 1
    for j in range(terms):
        if j == 0:
            maxima(w.t, w.y, w.slots, w.batch.shared, w.out)
        else:
            maxima_changes(w.t, w.dense + (j - 1) * shape.states, w.slots, w.batch.shared, w.out)
        for e in range(shape.maxima):
            w.powers[e * terms + j] = w.out[e]
    for e in range(shape.maxima):
        powers = w.powers + e * terms
        if shape.guards:
            _narrow(powers, w.reach)
        from_powers(w.t, powers, w.slots, w.batch.shared, w.bernstein)
        # Other lanes decide when `interior` is updated. That changes the work, not the result.
        is_open = w.accepted & may_exceed(w, degree, larger(w.interior[e], w.best[e]), splat(-0.0))
        if any_lane(is_open):
            search_deferred(w, e, is_open)
            blend(is_open, powers, w.deferred + e * terms, terms)
            w.deferred_time[e] = where(is_open, w.t, w.deferred_time[e])
            w.deferred_span[e] = where(is_open, w.reach * w.h, w.deferred_span[e])


@optional
def search_deferred(w: Frame, e: int, due: Mask) -> None:
    """Search in all lanes, if one that is `due` has deferred a step."""
    start, span, degree = w.deferred_time[e], w.deferred_span[e], method.degree
    searching = span > 0.0
    if not any_lane(searching & due):
        return
    low, high, windows = splat(0.0), splat(1.0), 0
    while any_lane(searching):
        windows += 1
        for j in range(degree + 1):
            w.window[j] = w.deferred[e * (degree + 1) + j]
        if windows > 1:
            _shift(w.window, low)
            _narrow(w.window, high - low)
        from_powers(w.t, w.window, w.slots, w.batch.shared, w.bernstein)
        is_open = searching & may_exceed(w, degree, w.interior[e], splat(-0.0))
        decided = record_maximum(w, e, is_open, degree, fma(low, span, start), (high - low) * span)
        passed = ~is_open | decided
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        is_inner = searching & passed & (high < 1.0)
        record_interior(w, e, is_inner, w.bernstein[degree], fma(high, span, start))
        low, high = next_window(low, high, passed)
        high = smaller(high, 1.0)
        searching &= low < 1.0
    w.deferred_span[e] = 0.0


@routine
def _shift(powers: Rows, low: Lanes) -> None:
    """From p(x) to p(low + x)."""
    for row in range(method.degree):
        for j in range(method.degree - 1, row - 1, -1):
            powers[j] = fma(low, powers[j + 1], powers[j])


@routine
def _narrow(powers: Rows, width: Lanes) -> None:
    """From p(x) to p(width x)."""
    scale = width
    for j in range(1, method.degree + 1):
        powers[j] *= scale
        scale *= width
