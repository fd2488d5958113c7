"""Which names an expression sees: during a run, before it, and at its start."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from sweep.expr.graph import (
    TIME,
    Expr,
    dependents,
    held,
    names,
    number,
    parameter,
    state,
    transform,
)
from sweep.expr.syntax import Syntax
from sweep.files.source import Where
from sweep.model.binding import Binder, Formula, Scope
from sweep.model.delays import DELAY, VARYING_DELAY, before_start, bind_delay
from sweep.model.system import System

VARYING = ("state", "time", "held")


def running_scope(system: System, extra: Iterable[str] = ()) -> Scope:
    """Time, states, definitions, and parameters as events have left them."""
    named = (name for name in (*system.parameters, *extra) if not name.startswith("#"))
    parameters = {name: parameter(name) for name in named}
    return Scope(
        {"t": TIME}
        | parameters
        | {name: held(name) for name in system.held}
        | {name: state(name) for name in system.states}
        | dict(system.definitions),
        {"time": _time, DELAY: bind_delay, VARYING_DELAY: bind_delay},
    )


def _time(binder: Binder, tree: Syntax) -> Expr:
    """time() is `t` for a model that uses that name for something else."""
    binder.arguments(tree)
    return TIME


def fixed_scope(system: System, advice: str, extra: Iterable[str] = ()) -> Scope:
    """Parameters, and the definitions made of them alone.

    `advice` is what to say of any other name, which replaces `{name}` in it.
    """
    running = running_scope(system, extra).names
    varying = dependents(running.values(), lambda leaf: leaf.op in VARYING)
    fixed = {name: meaning for name, meaning in running.items() if meaning not in varying}
    fixed |= {name: parameter(name) for name in system.held}
    barred = {name: advice.format(name=name) for name in running if name not in fixed}
    return Scope(fixed, barred=barred)


def bind_all(formulas: Mapping[str, Formula], scope: Scope) -> dict[str, Expr]:
    return {name: formula.bind(scope) for name, formula in formulas.items()}


def parameter_scope(system: System, extra: Iterable[str] = ()) -> Scope:
    """What initial(x) binds here stands for its value at the start, until `at_start`."""
    advice = "A parameter is fixed before the run, but '{name}' changes with time. "
    advice += "Put the expression in [model.definitions], or write initial({name})."
    running = running_scope(system, extra)

    def initial(binder: Binder, tree: Syntax) -> Expr:
        return binder.within(running).bind(*binder.arguments(tree, "x"))

    return replace(fixed_scope(system, advice, extra), functions={"initial": initial})


def in_order(uses: Mapping[str, Iterable[str]], places: Mapping[str, Where]) -> list[str]:
    """The names, each after those of them that it uses."""
    graph = {name: [other for other in used if other in uses] for name, used in uses.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
    # A study's own lines come last in `places`, and are the likelier cause.
    blamed = next(name for name in reversed(list(places)) if name in cycle)
    path = " -> ".join(cycle if len(cycle) <= 12 else [*cycle[:11], "..."])
    raise places[blamed].error(f"'{blamed}' is defined in a circle: {path}")


def at_start(draft: System, start: float, places: Mapping[str, Where]) -> System:
    """Write out the states and the time that initial values and parameters refer to."""
    values = {**draft.parameters, **draft.initial}
    derived = {name: value for name, value in values.items() if value.op != "number"}
    uses = {name: names([value], "state", "parameter", "held") for name, value in derived.items()}

    def begun(part: Expr) -> Expr:
        match part.op:
            case "state":
                return values[part.value]
            case "held":
                return parameter(part.value)
            case "time":
                return number(start)
            case "input":
                return number(part.value.at(start))
        return part

    for name in in_order(uses, places):
        [values[name]] = transform(before_start([values[name]], start), begun)
    return replace(
        draft,
        parameters={name: values[name] for name in draft.parameters},
        initial={name: values[name] for name in draft.states},
    )
