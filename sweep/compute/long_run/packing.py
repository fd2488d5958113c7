"""A whole model as one node, so that its parameters can be substituted and differentiated."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sweep.compute.problem import Problem
from sweep.expr.graph import Expr, held, node, parameter, substitute, transform, walk
from sweep.model.scopes import VARYING
from sweep.model.system import Event, System

# Wraps what changes with time, such as a state, which would otherwise pass for that of the run.
_HIDDEN = "hidden"


@dataclass(frozen=True)
class _Outline:
    """All of a model but its expressions. Each event is its targets, then its flags."""

    states: tuple[str, ...]
    held: tuple[str, ...]
    nonnegative: tuple[str, ...]
    events: tuple[tuple[tuple[Expr, ...], bool, bool | None, bool, bool], ...]


def packed(system: System) -> Expr:
    events = tuple(
        (tuple(x.assignments), bool(x.priority), x.at_start, x.persistent, x.values_at_trigger)
        for x in system.events
    )
    roots = [*map(parameter, system.held), *system.dynamics()]
    varying = (part for part in walk(roots) if part.op in (*VARYING, "input"))
    parts = substitute(roots, {part: node(_HIDDEN, value=part) for part in varying})
    outline = _Outline(system.states, system.held, system.nonnegative, events)
    return node("model", *parts, value=outline)


def unpacked(problem: Problem, model: Expr) -> Problem:
    """`problem` with this model in place of its own."""
    outline: _Outline = model.value
    # A held parameter gets a new name, as it may start at another value than it does in `problem`.
    renamed = {held(name): held(f"#held {name}") for name in outline.held}
    shown = transform(model.args, lambda part: part.value if part.op == _HIDDEN else part)
    parts = iter(substitute(shown, renamed))
    starts = {x.value: next(parts) for x in renamed.values()}
    system = System(
        rates=dict(zip(outline.states, parts, strict=False)),
        initial=dict(zip(outline.states, parts, strict=False)),
        parameters={**problem.system.parameters, **starts},
        events=tuple(_events(outline, parts, lambda x: renamed.get(x, x))),
        held=tuple(starts),
        nonnegative=outline.nonnegative,
        where=problem.system.where,
    )
    return replace(problem, system=system, amplified=frozenset(), equilibrated={})


def _events(
    outline: _Outline, parts: Iterator[Expr], renamed: Callable[[Expr], Expr]
) -> Iterator[Event]:
    for targets, has_priority, at_start, persistent, values_at_trigger in outline.events:
        when, assignments = next(parts), {renamed(x): next(parts) for x in targets}
        priority = next(parts) if has_priority else None
        yield Event(when, assignments, at_start, priority, persistent, values_at_trigger)
