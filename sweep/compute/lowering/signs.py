"""Which expressions cannot be negative, so that nothing need watch their sign."""

from collections.abc import Iterable, Mapping

from sweep.compute.lowering.rewrites import at_least_zero
from sweep.expr.graph import Expr, walk


def needs_positive_base(part: Expr, fixed: Mapping[Expr, float]) -> bool:
    """Whether it is a root or a fractional power, which is NaN for a negative base."""
    exponent = _value(part.args[1], fixed) if part.op == "pow" else None
    return part.op == "sqrt" or (exponent is not None and exponent % 1 != 0)


def never_negative(roots: Iterable[Expr], fixed: Mapping[Expr, float]) -> set[Expr]:
    """Among these and their parts. `fixed` gives the parameters that are one number."""
    found: set[Expr] = set()
    for part in walk(roots):
        known = [arg in found for arg in part.args]
        match part.op:
            case "add" | "div":
                holds = all(known)
            case "mul":
                holds = all(known) or part.args[0] is part.args[1]
            case "pow":
                exponent = _value(part.args[1], fixed)
                is_even = exponent is not None and exponent % 2 == 0
                holds = known[0] or is_even or needs_positive_base(part, fixed)
            case "select":
                holds = all(known[1:]) or part is at_least_zero(part.args[2])
            case _:
                holds = part.op in ("exp", "cosh", "sqrt") or (_value(part, fixed) or -1) > 0
        if holds:
            found.add(part)
    return found


def _value(part: Expr, fixed: Mapping[Expr, float]) -> float | None:
    return part.value if part.op == "number" else fixed.get(part)
