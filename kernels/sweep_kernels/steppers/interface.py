"""What the driver asks of a stepper, and the sums that steppers are made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from sweep_kernels.compiler.markers import primitive, routine
from sweep_kernels.driver.frame import Frame
from sweep_kernels.lanes import POINTER, Lanes, call_function, fma, site

FrameRoutine = Callable[[Frame], None]


@dataclass(frozen=True)
class Stepper:
    """`template` names a dict of the routines below; `error_order` is the estimate's power of h."""

    template: str
    stages: int
    degree: int
    error_order: int
    is_implicit: bool = False


def _linked(name: str) -> FrameRoutine:
    def call(w: Frame) -> None:
        builder = site().builder
        with builder.goto_entry_block():
            unused = builder.bitcast(builder.alloca(POINTER), POINTER)
        call_function(name, ir.IntType(32), unused, unused, w.llvm)

    return primitive(call)


attempt = _linked("attempt")  # sets y_new, f_new and error
build_dense = _linked("build_dense")  # sets `dense` for the step attempted; may increase `error`
test_stiffness = _linked("test_stiffness")  # ends the lanes that a stiff method should take


def in_turn(routines: Sequence[FrameRoutine]) -> FrameRoutine:
    """One routine that runs these in order: a loop that is unrolled before compiling."""
    if len(routines) == 1:
        return routines[0]
    first, second = in_turn(routines[: len(routines) // 2]), in_turn(routines[len(routines) // 2 :])

    @routine
    def both(w: Frame) -> None:
        first(w)
        second(w)

    return both


def weighted(
    weights: Sequence[float], slope: Callable[[Frame, int], Any]
) -> Callable[[Frame, int, Lanes, Lanes], Lanes]:
    """A primitive for `base + scale * sum(weights[s] * slope(w, s)[i])`, without the zero terms.

    The scale goes on the weights, where LLVM lifts it out of the loop over states.
    """

    def total(w: Frame, i: int, scale: Lanes, base: Lanes) -> Lanes:
        for stage, weight in enumerate(weights):
            if weight:
                base = fma(scale * float(weight), slope(w, stage)[i], base)
        return base

    return primitive(total)
