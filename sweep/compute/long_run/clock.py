"""How a model depends on time, and the same model with time stopped or stretched."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sweep.compute.lowering.linearity import Linearities, Linearity, slope_of
from sweep.compute.problem import Problem, Times
from sweep.expr.graph import (
    TIME,
    Expr,
    call,
    dependents,
    held,
    names,
    number,
    parameter,
    select,
    substitute,
    transform,
    walk,
)
from sweep.expr.idioms import is_finite, largest
from sweep.expr.operations import COMPARISONS
from sweep.model.system import Event, System

# The column that says how long the run of each point lasts.
SPAN = "#span"
# Later than anything that a model schedules, while its square and its cube are still finite.
_FOR_EVER = 1e100
# The operations that repeat, and the change of their phase in one period.
_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "mod": 1, "floor": 1, "ceil": 1}


def start_of(problem: Problem) -> float:
    return problem.times.start if problem.times else 0.0


def reads_time(roots: Iterable[Expr]) -> bool:
    return TIME in walk(roots)


def repeats_in_time(roots: Iterable[Expr]) -> bool:
    """Whether any may go on changing for ever, as a seasonal rate does."""
    return any(part.op in _TURNS for part in dependents(roots, lambda part: part is TIME))


def at_time(roots: Iterable[Expr], time: float) -> list[Expr]:
    def rule(part: Expr) -> Expr:
        if part.op == "input":
            return number(part.value.at(time))
        return number(time) if part is TIME else part

    return transform(roots, rule)


def in_the_end(roots: Iterable[Expr]) -> list[Expr]:
    """After every switch in time, and every input's last value."""
    return at_time(roots, _FOR_EVER)


def stopped(system: System, time: float) -> System:
    """With time standing still, so that only the states set off events."""
    events = [
        _changed(event, dict(zip(parts, at_time(parts, time), strict=True)))
        for event in system.events
        if names([event.when], "state", "held")
        for parts in [_parts_of(event)]
    ]
    rates = dict(zip(system.rates, at_time(system.rates.values(), time), strict=True))
    return replace(system, rates=rates, events=tuple(events))


def stretched(problem: Problem) -> Problem:
    """The problem on times from 0 to 1, which stand for the column SPAN of its own time.

    So each point runs for as long as it needs, in one kernel.
    """
    system, start, span = problem.system, start_of(problem), parameter(SPAN)
    clock = start + span * TIME
    # An event looks just before the start, which the sum above would round away.
    trigger_clock = select(TIME < 0, start - abs(start), clock) if start else clock
    events = []
    for event in system.events:
        parts = _parts_of(event)
        new = dict(zip(parts, substitute(parts, {TIME: clock}), strict=True))
        [when] = substitute([event.when], {TIME: trigger_clock})
        events.append(replace(_changed(event, new), when=when))
    rates = (span * rate for rate in substitute(system.rates.values(), {TIME: clock}))
    system = replace(system, rates=dict(zip(system.rates, rates, strict=True)), events=(*events,))
    # A run that comes to rest is stiff, whatever suits its beginning.
    method = "stiff" if problem.solver.method == "stiff" else "auto"
    solver = problem.solver.model_copy(update={"method": method, "max_step": None})
    return replace(problem.freeing(SPAN), system=system, times=Times(0.0, 1.0), solver=solver)


def scheduled_span(problem: Problem) -> Expr:
    """The time from the start to the last one that the model names, or to the end of [time].

    A model names the times of its inputs, and those at which a linear function of time is 0, as
    in `t > 30` or `tanh((t - 50) / 5)`. It also names the end of each forcing's first period.
    """
    system, start, linearities = problem.system, start_of(problem), Linearities()
    starts = {held(name): parameter(name) for name in system.held}
    times = [number(problem.times.end if problem.times else start)]
    dynamics = substitute(system.dynamics(), starts)
    # A count of weeks, as in floor(t / 7) > 20, names a time as well.
    unrounded = transform(dynamics, lambda x: x.args[0] if x.op in ("floor", "ceil") else x)
    for part in walk([*dynamics, *unrounded]):
        line = part.args[1] - part.args[0] if part.op in COMPARISONS else part
        if part.op == "input":
            times.append(number(part.value.knots[-1]))
        elif linearities.of(line) == Linearity.LINEAR_IN_TIME:
            times.append(linearities.time_at(line, number(0)))
        elif part.op in _TURNS:
            phase = part.args[0] / part.args[1] if part.op == "mod" else part.args[0]
            if linearities.of(phase) == Linearity.LINEAR_IN_TIME:
                times.append(start + _TURNS[part.op] / call("abs", slope_of(phase)))
    finite = (select(is_finite(time), time, start) for time in dict.fromkeys(times))
    return call("max", largest(finite) - start, 0)


def _parts_of(event: Event) -> list[Expr]:
    return [event.when, *event.assignments.values(), *filter(None, [event.priority])]


def _changed(event: Event, new: Mapping[Expr, Expr]) -> Event:
    return replace(
        event,
        when=new[event.when],
        assignments={x: new[value] for x, value in event.assignments.items()},
        priority=event.priority and new[event.priority],
    )
