"""Exact derivatives, by the chain rule over the graph. Jumps count as flat."""

from collections.abc import Iterable, Mapping, Sequence

from sweep.errors import StudyError
from sweep.expr.graph import ONE, ZERO, Expr, call, dependents, node, number, walk
from sweep.expr.operations import OPERATIONS


def is_differentiable(roots: Iterable[Expr]) -> bool:
    """Whether their derivatives by the states and by time are available."""
    varying = dependents(roots, lambda part: part.op in ("state", "time"))
    lacking = {"delay", *(op for op, row in OPERATIONS.items() if not row.change)}
    return not any(part.op in lacking for part in varying)


def directional(roots: Iterable[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The change of `roots` when each node of `direction` changes at the given rate."""
    roots = list(roots)
    return _propagate(walk(roots, stop=direction.__contains__), roots, direction)


def derivative(roots: Iterable[Expr], variable: Expr) -> list[Expr]:
    return directional(roots, {variable: ONE})


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """Row i, column j is the derivative of `roots[i]` by `variables[j]`."""
    order = walk(roots)
    columns = [_propagate(order, roots, {variable: ONE}) for variable in variables]
    return [[column[i] for column in columns] for i in range(len(roots))]


def _propagate(
    order: Sequence[Expr], roots: Sequence[Expr], direction: Mapping[Expr, Expr]
) -> list[Expr]:
    changes = {key: rate for key, rate in direction.items() if rate is not ZERO}
    for current in order:
        if current in direction or changes.keys().isdisjoint(current.args):
            continue
        change = _chain(current, [changes.get(arg, ZERO) for arg in current.args])
        if change is not ZERO:
            changes[current] = change
    return [changes.get(root, ZERO) for root in roots]


def _chain(y: Expr, changes: Sequence[Expr]) -> Expr:
    if y.op == "input":
        return node("input", *y.args, value=y.value.slope()) * changes[0]
    rule = OPERATIONS[y.op].change if y.op in OPERATIONS else None
    if rule is None:
        raise StudyError(f"this needs the derivative of {y.op}(), which is not available")
    return number(rule(call, y.args, y, changes))
