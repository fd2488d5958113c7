"""Extremes of linear functions of the states, which are polynomials within a step.

A point's peak lies in one step of many, but in most rounds some lane is at its peak. So a lane only
holds on to the polynomial of a step that may have one. The polynomials of all lanes are searched at
once, when one of those lanes finishes or has another to hold.
"""

from math import comb

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import (
    Frame,
    blend,
    extreme_changes,
    extremes,
    from_powers,
    method,
    shape,
)
from sweep_kernels.driver.tops import may_exceed, offer_inner, offer_top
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
from sweep_kernels.memory import Rows
from sweep_kernels.program import Instruction, Program


def bernstein_program(degree: int) -> Program:
    """From a polynomial's powers, by Pascal's triangle. As a loop, LLVM would not unroll it."""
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


@routine
def hold_steps(w: Frame) -> None:
    degree, terms = method.degree, method.degree + 1
    for j in range(terms):
        if j == 0:
            extremes(w.t, w.y, w.slots, w.job.shared, w.out)
        else:
            extreme_changes(w.t, w.dense + (j - 1) * shape.states, w.slots, w.job.shared, w.out)
        for e in range(shape.extremes):
            w.powers[e * terms + j] = w.out[e]
    for e in range(shape.extremes):
        powers = w.powers + e * terms
        if shape.guards:
            _narrow(powers, w.reach)
        from_powers(w.t, powers, w.slots, w.job.shared, w.bernstein)
        # How recent `top` is depends on the other lanes. No result does, as the search asks again.
        is_open = w.accepted & may_exceed(w, degree, larger(w.top[e], w.best[e]), splat(-0.0))
        if any_lane(is_open):
            search_held(w, e, is_open)
            blend(is_open, powers, w.held + e * terms, terms)
            w.held_time[e] = where(is_open, w.t, w.held_time[e])
            w.held_span[e] = where(is_open, w.reach * w.h, w.held_span[e])


@routine
def search_held(w: Frame, e: int, due: Mask) -> None:
    """Search in all lanes, if one that is `due` holds a step."""
    start, span, degree = w.held_time[e], w.held_span[e], method.degree
    searching = span > 0.0
    if not any_lane(searching & due):
        return
    low, high, windows = splat(0.0), splat(1.0), 0
    while any_lane(searching):
        windows += 1
        for j in range(degree + 1):
            w.window[j] = w.held[e * (degree + 1) + j]
        if windows > 1:
            _shift(w.window, low)
            _narrow(w.window, high - low)
        from_powers(w.t, w.window, w.slots, w.job.shared, w.bernstein)
        is_open = searching & may_exceed(w, degree, w.top[e], splat(-0.0))
        settled = offer_top(w, e, is_open, degree, fma(low, span, start), (high - low) * span)
        passed = ~is_open | settled
        passed |= (high - low < NARROWEST_WINDOW) | everywhere(windows > MOST_WINDOWS)
        is_inner = searching & passed & (high < 1.0)
        offer_inner(w, e, is_inner, w.bernstein[degree], fma(high, span, start))
        low, high = next_window(low, high, passed)
        high = smaller(high, 1.0)
        searching &= low < 1.0
    w.held_span[e] = 0.0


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
