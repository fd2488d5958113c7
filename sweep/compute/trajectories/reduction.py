"""The type of the nodes that reduce a trajectory; `reductions` lists them."""

from collections.abc import Callable
from dataclasses import dataclass

from sweep.compute.lowering.observers import Reading
from sweep.compute.nodes import NodeType, Phase, type_of
from sweep.expr.graph import Expr


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduction(NodeType):
    """A node type that reduces a trajectory. Each rule also gets the node's arguments.

    Attributes:
        arguments: Their names, which say how each is read. A node may lack a final window.
        is_value_of_x: Whether the result is a value that its first argument takes.
        reads_one_time: Whether it reads x at its second argument alone, or else at the end.
        reads_highest: Whether only the highest values of x decide it.
        observe: Given `Observers`, has the kernel record what the node needs.
        differentiate: Given a `Tangent`, the node's derivative, in terms of other reductions.
    """

    phase: Phase = Phase.TRAJECTORIES
    arguments: tuple[str, ...] = ("x",)
    is_value_of_x: bool = False
    reads_one_time: bool = False
    reads_highest: bool = False
    observe: Callable[..., Reading]
    differentiate: Callable[..., Expr] | None = None


def reduction_of(part: Expr) -> Reduction:
    found = type_of(part)
    assert isinstance(found, Reduction)
    return found
