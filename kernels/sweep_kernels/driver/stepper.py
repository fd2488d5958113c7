"""What the driver asks of a stepper."""

from collections.abc import Callable
from dataclasses import dataclass

from llvmlite import ir

from sweep_kernels.compiler.link import Template
from sweep_kernels.driver.frame import Frame
from sweep_kernels.lanes import POINTER, Value, call_function, site
from sweep_kernels.markers import primitive

FrameRoutine = Callable[[Frame], None]


@dataclass(frozen=True)
class Stepper:
    """A method of integration.

    Attributes:
        template: Defines the three routines below.
        stages: How many rows of `Frame.k` it needs for each state.
        degree: Of its dense output.
        error_order: The power of the step size in its error estimate.
        is_implicit: Whether it needs the Jacobian, and room for a matrix.
    """

    template: Template
    stages: int
    degree: int
    error_order: int
    is_implicit: bool = False


def linked(name: str) -> Callable[..., None]:
    """A call of the routine that another template defines under this name."""

    def call(*args: Value) -> None:
        builder = site().builder
        with builder.goto_entry_block():
            unused = builder.bitcast(builder.alloca(POINTER), POINTER)
        call_function(name, ir.IntType(32), unused, unused, *(arg.llvm for arg in args))

    return primitive(call)


attempt = linked("attempt")  # sets y_new, f_new and error
build_dense = linked("build_dense")  # sets `dense` for the step attempted; may increase `error`
test_stiffness = linked("test_stiffness")  # ends the lanes that a stiff method should take
