"""delay(x, tau) inside an output, where x may also hold running totals."""

from sweep.compute.functions import Call, OutputFunction
from sweep.compute.trajectories.cumulative import TOTALS
from sweep.expr.graph import TIME, Expr, node, select
from sweep.expr.syntax import Syntax
from sweep.model.delays import DELAY, VARYING_DELAY, changes_in_a_run, checked_delay, delayed


def _bind(use: Call, argument: Syntax, length: Syntax) -> Expr:
    tau, times = use.binder.bind(length), use.problem.times

    def of_total(part: Expr) -> Expr:
        """A total of tau ago is that of the delayed rate, begun tau late."""
        if part.op not in TOTALS or times is None:
            return part
        if changes_in_a_run(tau):
            raise use.error(f"a varying delay of {part.op}()", "Make the total a state.", length)
        rate = select(times.start + tau <= TIME, delayed(part.args[0], tau, of_total), 0)
        return node(part.op, rate, *part.args[1:])

    return checked_delay(use.binder, use.tree, delayed(use.running(argument), tau, of_total), tau)


FUNCTIONS = [
    OutputFunction(name, ("x", "tau"), doc, _bind, varies_in_time=True, takes_delays=True)
    for name, doc in {
        DELAY: "Inside any of these: x at t − tau, as [in equations](delays.md)",
        VARYING_DELAY: "The same for a tau that changes during the run",
    }.items()
]
