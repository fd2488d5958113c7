"""All that decides a realisation: its rates, their bounds, its events and the chances of a leap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sweep.compute.lowering.slots import END
from sweep.compute.trajectories.stochastic.emptiness import zero_for_nobody
from sweep.compute.trajectories.stochastic.modes import MODEL_STOP, UNTIL, Modes, variable
from sweep.compute.trajectories.stochastic.process import Jump, Process, is_count, rounded
from sweep.expr.graph import (
    INFINITY,
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    held,
    number,
    parameter,
    select,
    states_in,
    substitute,
    total,
    walk,
)
from sweep.expr.idioms import all_of, is_finite
from sweep.expr.intervals import greater, lesser
from sweep.model.scopes import VARYING
from sweep.model.system import Event
from sweep_kernels.status import Status

# How many wasted draws it counts as if one event's worth of negative rate may lie in a window. So
# windows shrink until a rate that really is negative shows at the end of one.
_WEIGHT_OF_NEGATIVE = 1e6
# The shares of dt that a leap is cut to near a switch. The last is how closely that is found.
_SHORTER_LEAPS = [4.0**-k for k in range(1, 6)]
_FIRED = variable("fired")


class Clock:
    """The expressions of the model's own programs.

    Attributes:
        flows: For each jump, the variable that holds its rate and later its events.
        initial: The variables before the start, in terms of parameters and of those before them.
        start_status: The failure that the initial values cause, or 0.
        switched: The variables' new values at a switch, or none if nothing switches.
        verdict: Whether an event fires there, and the failure that it causes or 0.
    """

    def __init__(self, process: Process) -> None:
        self._process, self._modes = process, Modes(process)
        problem, system = process.problem, process.problem.system
        self.flows = [variable(f"flow {k}") for k in range(len(process.jumps))]
        events = [self._in_counts(event) for event in system.events]
        counts = {process.counts[x]: process.members(x, at) for x, at in system.initial.items()}
        self.initial, self.start_status = self._as_counts(counts, Status.INVALID_INPUT)
        sums = _conserved_sums(process.jumps, events)
        totals = dict(zip(sums, substitute(sums, self.initial), strict=True))
        rates = zero_for_nobody(substitute(map(_zero_if_empty, process.jumps), totals))
        self.rates = [self._modes.frozen(_with_reciprocals(rate)) for rate in rates]
        self._modes.transitions.add_events(events)
        if problem.solver.dt is not None and self._modes.switches.guards:
            self._modes.switches.stops[self._short_of_a_switch(problem.solver.dt)] = None
        self.initial |= {held(x): problem.resolve([parameter(x)])[0] for x in system.held}
        self.initial |= self._modes.initial(MODEL_STOP)
        updates = self._modes.updates(MODEL_STOP, {_FIRED: self._modes.transitions.fired})
        fired = updates.pop(_FIRED)
        self.switched, status = self._as_counts(updates, Status.NOT_FINITE)
        self.verdict = [fired, status] if updates else []

    @property
    def always_switches(self) -> bool:
        """Whether a jump, or time at other points than the stops, can change the mode."""
        switches, events = self._modes.switches, self._process.problem.system.events
        watched = [*switches.updates.values(), *switches.stops, *(x.when for x in events)]
        return bool(switches.guards) or any(map(states_in, watched))

    def window(self) -> list[Expr]:
        """The results of the program of that name; none if the rates only change in steps."""
        if not (self._modes.switches.guards or TIME in walk(self.rates)):
            return []
        ranges = [self._modes.range_of(rate) for rate in self.rates]
        varying = [span for span in ranges if not span.is_point]
        negative = total(greater(-span.low, ZERO) for span in varying)
        waste = total(span.width for span in varying) + _WEIGHT_OF_NEGATIVE * negative
        bound = total(greater(span.high, ZERO) for span in ranges)
        return [bound, select(self._modes.keeps_its_mode(), waste * (UNTIL - TIME), INFINITY)]

    def chances(self) -> list[Expr]:
        """The results of the program of that name."""
        jumps = self._process.jumps
        # The flows that take one member of the same state compete; any other is on its own.
        rivals: dict[Expr | int, list[int]] = {}
        for k, jump in enumerate(jumps):
            is_plain = sum(jump.takes.values()) == 1
            rivals.setdefault(next(iter(jump.takes)) if is_plain else k, []).append(k)
        chances, are_supplied = {}, []
        for members in rivals.values():
            own, takes = [self.flows[k] for k in members], jumps[members[0]].takes
            if not takes:
                chances[members[0]] = own[0] * (UNTIL - TIME)
                continue
            most = _most_events(takes)
            chances |= zip(members, _exit_chances(own, most), strict=True)
            are_supplied.append((most > 0) | (total(own) <= 0))
        return [*(chances[k] for k in range(len(jumps))), self._is_idle(), ~all_of(are_supplied)]

    def _short_of_a_switch(self, dt: float) -> Expr:
        """A stop for the switches whose times have no formula, as that of sin(t) > 0.9 has not."""
        stop = TIME + _SHORTER_LEAPS[-1] * dt
        for share in reversed(_SHORTER_LEAPS[:-1]):
            until = TIME + share * dt
            stop = select(self._modes.keeps_its_mode(until), until, stop)
        return select(self._modes.keeps_its_mode(TIME + dt), INFINITY, stop)

    def _is_idle(self) -> Expr:
        """Whether no event can come before the next stop."""
        if self._modes.switches.guards:
            return ZERO
        ranges = (
            self._modes.range_of(rate, lesser(MODEL_STOP, END)) if TIME in walk([rate]) else [now]
            for rate, now in zip(self.rates, self.flows, strict=True)
        )
        return all_of(call("eq", edge, 0) for span in ranges for edge in span)

    def _in_counts(self, event: Event) -> Event:
        process = self._process
        assignments = {}
        for target, value in event.assignments.items():
            if target.op == "state":
                assignments[process.counts[target.value]] = process.members(target.value, value)
            else:
                [assignments[target]] = process.in_counts([value])
        [when] = process.in_counts([event.when])
        priority = event.priority and process.in_counts([event.priority])[0]
        return replace(event, when=when, assignments=assignments, priority=priority)

    def _as_counts(
        self, values: dict[Expr, Expr], if_not_finite: Status
    ) -> tuple[dict[Expr, Expr], Expr]:
        """The values with their counts rounded; and a status if one was no count, or else 0."""
        counts = {x: value for x, value in values.items() if x in self._process.changed}
        states = [value for x, value in values.items() if x.op == "state"]
        status = ZERO
        for holds, failure in (
            (map(is_count, counts.values()), Status.NOT_WHOLE),
            ((x > -0.5 for x in counts.values()), Status.NEGATIVE),
            (map(is_finite, states), if_not_finite),
        ):
            status = select(all_of(holds), status, number(failure))
        return values | {x: rounded(value) for x, value in counts.items()}, status


def _conserved_sums(jumps: Sequence[Jump], events: Sequence[Event]) -> list[Expr]:
    """The sums of counts in the rates that nothing changes, such as a closed population."""
    assigned = {x for event in events for x in event.assignments}
    changes: dict[Expr, NDArray[np.int64]] = {}
    for part in walk(jump.rate for jump in jumps):
        if part.op == "state" and part not in assigned:
            changes[part] = np.array([jump.changes.get(part, 0) for jump in jumps])
        elif part.op == "add" and all(arg in changes for arg in part.args):
            changes[part] = changes[part.args[0]] + changes[part.args[1]]
    return [x for x, change in changes.items() if not change.any()]


def _with_reciprocals(rate: Expr) -> Expr:
    """Multiply where the whole rate is divided by a constant. Inside a difference, the other
    rounding could change its sign."""
    if rate.op == "select":
        return select(rate.args[0], *map(_with_reciprocals, rate.args[1:]))
    if rate.op != "div" or any(part.op in VARYING for part in walk(rate.args[1:])):
        return rate
    return rate.args[0] * (1 / rate.args[1])


def _zero_if_empty(jump: Jump) -> Expr:
    """beta S I / N is 0, and not 0/0, once everybody is gone."""
    divisors = dict.fromkeys(part.args[1] for part in walk([jump.rate]) if part.op == "div")
    counted = [x for x in divisors if states_in(x) and TIME not in walk([x])]
    if not (counted and jump.takes):
        return jump.rate
    is_defined = all_of(call("ne", divisor, 0) for divisor in counted)
    return select(is_defined, jump.rate, select(_most_events(jump.takes) > 0, jump.rate, 0))


def _most_events(takes: dict[Expr, int]) -> Expr:
    """How many events the members at hand are enough for."""
    first, *others = (x if size == 1 else call("floor", x / size) for x, size in takes.items())
    for other in others:
        first = lesser(first, other)
    return first


def _exit_chances(rates: list[Expr], members: Expr) -> list[Expr]:
    """The chance of each competing exit, for a member that has taken none of those before it."""
    whole = total(rates)
    # 1 - exp(-x) = 2 h / (1 + h) with h = tanh(x / 2), which stays accurate for a tiny x.
    h = call("tanh", 0.5 * (UNTIL - TIME) * whole / greater(members, ONE))
    if len(rates) == 1:
        return [2 * h / (1 + h)]
    chances, not_gone = [], whole * (1 - h)
    for rate in reversed(rates):
        share = 2 * h * rate
        not_gone += share
        chances.append(select(share > 0, share / not_gone, 0))
    return chances[::-1]
