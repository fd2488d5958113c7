"""Notice a value of the whole run where a curve was meant, as in series(integral(infection))."""

from sweep.compute.nodes import computed_in, integrates, is_computed
from sweep.expr.graph import Expr, walk
from sweep.expr.operations import SUMS
from sweep.model.scopes import VARYING

_INTEGRAL = "integral"


def mistaken_for_curve(x: Expr) -> tuple[str, str] | None:
    """The doubt and its fix, if `x` should change with time and is made of a whole-run value.

    Such a value may well scale or shift a curve, as in I / peak(I) or peak(I) - I.
    """
    whole = [part for part in computed_in([x]) if integrates(part)]
    if any(part.op == _INTEGRAL for part in whole) and _stands_for_running_total(x):
        return (
            "integral() is the total over the whole run, and the same at every time,",
            "For the total so far, write cumulative(x) in its place: series(cumulative(x)).",
        )
    if whole and not changes_with_time(x):
        return (
            "a value of the whole run is the same at every time",
            "For a curve, leave out the inner function: series(I), not series(peak(I)). "
            "For a running total, write series(cumulative(x)).",
        )
    return None


def changes_with_time(x: Expr) -> bool:
    return any(part.op in VARYING for part in walk([x], stop=is_computed))


def _stands_for_running_total(x: Expr) -> bool:
    """Whether an integral is all of `x`, but for constants and divisors, or is added to a curve."""
    if not changes_with_time(x):
        return True
    if x.op in SUMS:
        return any(arg.op == _INTEGRAL for arg in walk([x], stop=lambda part: part.op not in SUMS))
    # The divisor may be a population, which is a sum of states.
    factors = x.args[:1] if x.op == "div" else x.args
    varying = [arg for arg in factors if changes_with_time(arg)]
    with_integral = [a for a in factors if any(p.op == _INTEGRAL for p in computed_in([a]))]
    if not varying:
        return bool(with_integral)
    return len(varying) == 1 and varying[0] in with_integral and _stands_for_running_total(*varying)
