"""The slots of a lane: what they hold, how they start, and how they change at a switch."""

from collections.abc import Iterable, Sequence

from sweep.compute.lowering.dynamics import Dynamics
from sweep.compute.lowering.layout import FITTED, Layout, Variability
from sweep.compute.lowering.rewrites import safe_roots
from sweep.compute.lowering.switches import earliest_after_now
from sweep.expr.graph import ZERO, Expr, call, held, node, parameter, state, substitute
from sweep.expr.idioms import smallest_positive

# Given as data, so that other times and limits reuse the compiled code.
END, MAX_STEP = parameter("#end"), parameter("#max_step")
# The two slots that the driver reads itself, in its order.
_STOP, _LONGEST_STEP = node("discrete", value="stop"), node("discrete", value="longest step")


class Slots:
    """The values that stay the same during a step, but differ from lane to lane.

    Args:
        running: Every expression that is evaluated during steps.
        looked_up: What the driver itself reads in slots, such as the times of probes.
        longest_steps: Limits on the step size, of which the driver gets the smallest.

    Attributes:
        mode: The leading slots, which change at switches. There are none if nothing switches.
        all: Those, and then the ones that are fixed for a point.
        transition: The results of the program of that name.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        layout: Layout,
        running: Iterable[Expr],
        looked_up: Sequence[Expr],
        longest_steps: Sequence[Expr],
    ) -> None:
        self._dynamics, self._longest_step = dynamics, smallest_positive([MAX_STEP, *longest_steps])
        hoisted = layout.hoistable(running, Variability.CONTINUOUS)
        discrete = [x for x in hoisted if layout.variability(x) == Variability.DISCRETE]
        per_point = [x for x in hoisted if layout.variability(x) == Variability.PER_POINT]
        updates = self._mode_updates(discrete)
        self.mode = list(updates)
        self.transition = self._transition(updates.values()) if updates else []
        per_point += layout.hoistable(self.transition, Variability.DISCRETE)
        self.all = [
            *(self.mode or (_STOP, _LONGEST_STEP)),
            *dict.fromkeys([*per_point, *looked_up]),
        ]

    def start(self) -> list[Expr]:
        """The results of the program of that name. A transition follows before the first step."""
        dynamics = self._dynamics
        system, resolve = dynamics.problem.system, dynamics.problem.resolve
        states = dict.fromkeys(dynamics.rates, ZERO)
        states |= zip(map(state, system.initial), resolve(system.initial.values()), strict=True)
        leaves = states | {held(name): resolve([parameter(name)])[0] for name in system.held}
        leaves |= dict.fromkeys(dynamics.switches.updates, ZERO)
        leaves |= {x: ZERO for x in self.all if x.op == FITTED}
        given = dynamics.transitions.initial | {_STOP: END, _LONGEST_STEP: self._longest_step}
        level = smallest_positive(call("abs", level) for level in dynamics.switches.levels)
        return substitute([*states, *(given.get(x, x) for x in self.all), level], leaves)

    def _mode_updates(self, discrete: Sequence[Expr]) -> dict[Expr, Expr]:
        """Each mode slot's new value, in terms of the frozen switches' new values."""
        switches, transitions = self._dynamics.switches, self._dynamics.transitions
        if not (switches.updates or switches.stops or transitions.updates):
            return {}
        return {
            _STOP: earliest_after_now(list(switches.stops), END),
            _LONGEST_STEP: self._longest_step,
            **{x: x for x in (*switches.updates, *discrete)},
            **{x: value for x, value in transitions.updates.items() if x.op != "state"},
        }

    def _transition(self, mode_values: Iterable[Expr]) -> list[Expr]:
        dynamics, transitions = self._dynamics, self._dynamics.transitions
        switched: dict[Expr, Expr] = {}
        for frozen, value in dynamics.switches.updates.items():
            [switched[frozen]] = substitute(safe_roots([value], dynamics.nonnegative), switched)
        states = [transitions.updates.get(x, x) for x in dynamics.rates]
        return substitute([*states, *mode_values, transitions.fired], switched)
