"""The output functions of long-run behaviour."""

from sweep.compute.checks import checked, require
from sweep.compute.functions import Call, OutputFunction
from sweep.compute.long_run.clock import repeats_in_time
from sweep.compute.long_run.lyapunov import LYAPUNOV
from sweep.compute.long_run.period import PERIOD
from sweep.compute.long_run.steady import steady, steady_eigenvalue
from sweep.compute.nodes import NodeType, computed_in, is_computed
from sweep.compute.trajectories.arguments import bind_time, times_of
from sweep.compute.trajectories.cumulative import TOTALS
from sweep.expr.graph import ONE, Expr, substitute, walk
from sweep.expr.syntax import Syntax
from sweep_kernels.status import Status


def _of_the_moment(use: Call, argument: Syntax) -> Expr:
    x = use.running(argument)
    if any(part.op in TOTALS for part in walk([x], stop=is_computed)):
        fix = "Give it the rate that is added up."
        raise use.error(f"a running total inside {use.tree.text}()", fix, argument)
    return x


def _steady(use: Call, argument: Syntax) -> Expr:
    x = _of_the_moment(use, argument)
    if repeats_in_time(substitute([x], dict.fromkeys(computed_in([x]), ONE))):
        fix = "Give it an expression of states and parameters."
        raise use.error(
            "a value that never stops changing with time inside steady()", fix, argument
        )
    return steady(use.problem, x)


def _steady_eigenvalue(use: Call) -> Expr:
    if repeats_in_time(use.problem.system.dynamics()):
        problem = "steady_eigenvalue() of a model that never stops changing with time"
        raise use.error(problem, "Its Jacobian says nothing of stability; use lyapunov(from).")
    return steady_eigenvalue(use.problem)


def _after(use: Call, node_type: NodeType, start: Syntax, *arguments: Expr) -> Expr:
    """A node whose last argument is the time from which it counts."""
    times = times_of(use)
    since = bind_time(use, start)
    if use.problem.known_value(since < times.end) == 0:
        raise use.error("no time is left after this", f"The run ends at {times.end:g}.", start)
    is_inside = (since >= times.start) & (since < times.end)
    return checked(node_type(*arguments, since), require(is_inside, Status.INVALID_INPUT))


FUNCTIONS = [
    OutputFunction(
        "steady",
        ("x",),
        "x at the equilibrium that the run settles on; NaN if it settles on none",
        _steady,
    ),
    OutputFunction(
        "steady_eigenvalue",
        (),
        "The largest real part of the Jacobian's eigenvalues there, within the conserved totals",
        _steady_eigenvalue,
        critical_value=0,
    ),
    OutputFunction(
        "period",
        ("x", "from"),
        "The period of the cycle that x is on after that time; NaN if it is on none",
        lambda use, x, start: _after(use, PERIOD, start, _of_the_moment(use, x)),
        takes_delays=True,
    ),
    OutputFunction(
        "lyapunov",
        ("from",),
        "The largest Lyapunov exponent after that time: below 0 at rest, and above 0 in chaos",
        lambda use, start: _after(use, LYAPUNOV, start),
        critical_value=0,
    ),
]
