"""Read and check the arguments of the reductions, and of the totals inside them."""

from sweep.compute.checks import checked, require
from sweep.compute.functions import Call
from sweep.compute.nodes import is_computed
from sweep.compute.problem import Times
from sweep.compute.trajectories.cumulative import (
    TOTALS,
    counted_since,
    cumulative,
    incidence,
    incidences_in,
)
from sweep.compute.trajectories.reduction import Reduction
from sweep.expr.graph import ONE, TIME, ZERO, Expr, substitute, walk
from sweep.expr.idioms import all_of
from sweep.expr.operations import COMPARISONS, SUMS
from sweep.expr.syntax import Syntax
from sweep.model.conditions import check_condition
from sweep_kernels.status import Status

WINDOW = ("from", "to")


def during(*window: Expr) -> Expr:
    """The condition that t lies in the window, if there is one."""
    return (window[0] <= TIME) & (window[1] >= TIME) if window else ONE


def times_of(use: Call) -> Times:
    if use.problem.times is None:
        fix = "Add a [time] table with an end: end = 365"
        raise use.error(f"no [time] for {use.tree.text}()", fix)
    return use.problem.times


def bind_reduction(reduction: Reduction, use: Call, *arguments: Syntax) -> Expr:
    """What is known to be out of range is an error now; the rest gets a status at its point."""
    times = times_of(use)
    if reduction.extent != "scalar" and not times.saved:
        fix = "Add step = 1, or at = [0, 7, 30], to [time]."
        raise use.error(f"no saved times for {reduction.op}()", fix)
    kinds = zip(reduction.arguments, arguments, strict=False)
    x, *rest = (_ARGUMENTS[kind](use, argument) for kind, argument in kinds)
    if reduction.extent != "scalar":
        return reduction(x, *rest)
    if not (reduction.reads_one_time or use.problem.solver.is_stochastic):
        _refuse_sign_of_incidence(use, x)
    needs = [part.args[1] > 0 for part in incidences_in(x)]
    if rest and reduction.arguments[1:] == WINDOW:
        low, high = rest
        if use.problem.known_value(low < high) == 0:
            raise use.error("an empty window", "Give the earlier time first.", arguments[2])
        needs += [low >= times.start, low < high, high <= times.end]
        x = _from_time_on(x, low)
    return checked(reduction(x, *rest), require(all_of(needs), Status.INVALID_INPUT))


def bind_cumulative(use: Call, argument: Syntax) -> Expr:
    x = use.running(argument)
    if _holds(x, "incidence"):
        raise use.error("incidence() inside cumulative()", "Leave out the inner one.", argument)
    return cumulative(x)


def bind_incidence(use: Call, argument: Syntax, length: Syntax | None = None) -> Expr:
    x, span = use.running(argument), use.fixed(length) if length else ONE
    if _holds(x, *TOTALS):
        fix = "Give it the rate that it should add up, as in incidence(infection, 7)."
        raise use.error("a running total inside incidence()", fix, argument)
    if use.problem.known_value(span > 0) == 0:
        raise use.error("a span that is not positive", "Weekly counts have the span 7.", length)
    return incidence(x, span)


def _refuse_sign_of_incidence(use: Call, x: Expr) -> None:
    """Along a run it is what came less what went, which leaves round-off where it should be 0."""
    for part in walk([x], stop=is_computed):
        is_sign = part.op in COMPARISONS and ZERO in part.args
        if is_sign and any(arg.op not in SUMS and incidences_in(arg) for arg in part.args):
            fix = "Compare it with the smallest count that matters, as in incidence(x, 7) < 0.5."
            raise use.error("incidence() compared with 0", fix)


def _holds(x: Expr, *ops: str) -> bool:
    return any(part.op in ops for part in walk([x], stop=is_computed))


def _from_time_on(x: Expr, time: Expr) -> Expr:
    """The same from this time on, but with no earlier wave in its incidences to leave errors."""
    later = {part: incidence(counted_since(part, time), part.args[1]) for part in incidences_in(x)}
    return substitute([x], later)[0]


def _condition(use: Call, argument: Syntax) -> Expr:
    condition = use.running(argument)
    # A count changes in steps, so I == 0 holds for longer than an instant.
    flowing = {} if use.problem.solver.is_stochastic else use.problem.system.rates
    check_condition(condition, flowing, use.binder.formula)
    return condition


def bind_time(use: Call, argument: Syntax) -> Expr:
    time, times = use.fixed(argument), use.problem.times
    assert times is not None
    value = use.problem.known_value(time)
    if value is not None and not times.start <= value <= times.end:
        fix = f"The run goes from {times.start:g} to {times.end:g}."
        raise use.error(f"the time {value:g} is outside the run", fix, argument)
    return time


# An argument's name says how it is read.
_ARGUMENTS = {"x": Call.running, "condition": _condition} | dict.fromkeys(
    ("time", *WINDOW), bind_time
)
