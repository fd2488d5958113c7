"""Running totals: cumulative(x) and incidence(x, span). Each becomes one more state."""

from collections.abc import Callable, Iterable

from sweep.compute.lowering.observers import INCREASE
from sweep.compute.nodes import is_computed
from sweep.expr.graph import TIME, Expr, node, select, transform, walk

TOTALS = ("cumulative", "incidence")


def cumulative(x: Expr) -> Expr:
    """It has time as its last argument, as it changes even where x does not."""
    return node("cumulative", x, TIME)


def incidence(x: Expr, span: Expr) -> Expr:
    return node("incidence", x, span, TIME)


def counted_since(part: Expr, time: Expr) -> Expr:
    """The rate of an incidence, but 0 before the span that ends at `time`."""
    x, span, _ = part.args
    return select(time - span < TIME, x, 0)


def has_cumulative(root: Expr) -> bool:
    return any(part.op in TOTALS for part in walk([root]))


def incidences_in(root: Expr) -> list[Expr]:
    """Those of an expression or a reduction, but not of the reductions inside it."""
    parts = walk([root], stop=lambda part: part is not root and is_computed(part))
    return [part for part in parts if part.op == "incidence"]


def with_totals(roots: Iterable[Expr], total_of: Callable[[Expr], Expr]) -> list[Expr]:
    """With states in their place. `total_of` gives the state for each such node."""

    def rule(part: Expr) -> Expr:
        if part.op == "incidence":
            return node(INCREASE, total_of(part), part.args[1])
        return total_of(part) if part.op == "cumulative" else part

    return transform(roots, rule)
