"""The chain rule through delay(x, tau), whose change is delay(dx, tau) - delay(x', tau) dtau."""

from collections.abc import Iterable, Mapping

from sweep.compute.nodes import NoDerivative
from sweep.compute.problem import Problem
from sweep.expr.calculus import derivative, directional
from sweep.expr.graph import TIME, ZERO, Expr, select, walk
from sweep.model.delays import changes_in_a_run, delayed, delays_in


class DelayRule:
    """`rates` are those of every state and of each parameter that events set."""

    def __init__(self, problem: Problem, rates: Mapping[Expr, Expr]) -> None:
        assert problem.times is not None
        self._start, self._rates, events = problem.times.start, rates, problem.system.events
        self._set = {x for event in events for x in event.assignments}
        self._triggers = problem.resolve(event.when for event in events)

    def time_slopes(self, roots: Iterable[Expr]) -> dict[Expr, Expr]:
        """Of each delay in `roots`."""
        return {part: self._time_slope(*part.args) for part in delays_in(roots)}

    def _time_slope(self, x: Expr, tau: Expr) -> Expr:
        if changes_in_a_run(tau):
            raise NoDerivative("a run with varying_delay()")
        if x.op == "input":
            return delayed(derivative([x], TIME)[0], tau)
        return select(self._start + tau <= TIME, delayed(self._rates[x], tau), 0)

    def directional(self, roots: Iterable[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
        """As `calculus.directional`, for a direction in which time stays as it is."""
        roots, changes = list(roots), dict(direction)
        for part, slope in self.time_slopes(roots).items():
            x, tau = part.args
            self._check_jumps(x, tau, direction)
            [longer] = directional([tau], direction)
            changes[part] = delayed(direction.get(x, ZERO), tau) - slope * longer
        return directional(roots, changes)

    def _check_jumps(self, x: Expr, tau: Expr, direction: Mapping[Expr, Expr]) -> None:
        """A jump of x that arrives earlier or later would make the tangents jump as well."""
        if x not in self._set and x.op != "input":
            return
        timing = walk([tau, *self._triggers] if x in self._set else [tau])
        if any(part in direction or part.op == "placeholder" for part in timing):
            what = "an input" if x.op == "input" else "what an event sets"
            raise NoDerivative(f"a delay of {what}", "Only a fixed time of arrival is supported.")
