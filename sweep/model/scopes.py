"""Which names an expression sees: during a run, before it, and at its start."""

from collections import ChainMap
from collections.abc import Iterable, Mapping

from sweep.model.binding import Formula, Scope, in_order_of_use
from sweep.model.expr import TIME, ZERO, Expr, dependents, held, parameter, state
from sweep.model.system import System

VARYING = ("state", "time", "held")


def running_scope(system: System, extra: Iterable[str] = ()) -> Scope:
    """Time, states, definitions, and parameters as events have left them."""
    parameters = {name: parameter(name) for name in (*system.parameters, *extra)}
    return Scope(
        {"t": TIME}
        | parameters
        | {name: held(name) for name in system.held}
        | {name: state(name) for name in system.states}
        | dict(system.definitions)
    )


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


def bind_initial(
    system: System, formulas: Mapping[str, Formula], extra: Iterable[str] = ()
) -> dict[str, Expr]:
    """Every state's initial value. In these formulas a state's name is its own initial value."""
    scope = fixed_scope(
        system, "'{name}' changes with time; use parameters and other states here.", extra
    )
    values = dict.fromkeys(system.states, ZERO)
    scope = Scope(ChainMap(values, dict(scope.names)), barred=scope.barred)
    for name in in_order_of_use(formulas):
        values[name] = formulas[name].bind(scope)
    return values


def bind_parameters(
    system: System, formulas: Mapping[str, Formula], extra: Iterable[str] = ()
) -> dict[str, Expr]:
    scope = fixed_scope(
        system,
        "A parameter is fixed before the run, but '{name}' changes with time. "
        "Put the expression in [model.definitions].",
        extra,
    )
    in_order_of_use(formulas)
    return {name: formula.bind(scope) for name, formula in formulas.items()}
