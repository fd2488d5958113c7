"""delay(x, tau): its nodes, and the refusal of whatever cannot take them.

A delay is moved down to the leaves of x, so node("delay", leaf, tau) holds only a state, a
parameter that events set, or an input. A formula of time is simply shifted.
"""

from collections.abc import Callable, Iterable

from sweep.expr.graph import TIME, Expr, node, number, select, transform, walk
from sweep.expr.operations import OPERATIONS
from sweep.expr.syntax import Syntax
from sweep.model.binding import Binder
from sweep.model.system import System

DELAY, VARYING_DELAY = "delay", "varying_delay"
ONLY_TRAJECTORIES = (
    "With delay(), only the outputs of a trajectory, such as peak(x), and their derivatives work. "
    "A chain of n stages approximates a delay, and allows every analysis: add states with "
    "D1' = n / tau * (x - D1), D2' = n / tau * (D1 - D2) and so on, and use the last."
)
_WITH_HISTORY = ("state", "held", "input")


def delays_in(roots: Iterable[Expr]) -> list[Expr]:
    """Each comes after those that its tau holds."""
    return [part for part in walk(roots) if part.op == DELAY]


def has_delays(system: System) -> bool:
    """Whether a delay shapes its trajectory. One in a definition that only outputs use does not."""
    return bool(delays_in(system.dynamics()))


def refuse_delays(system: System, what: str) -> None:
    """For anything that takes the present state to decide the future."""
    if has_delays(system):
        raise system.where.error(
            f"{what} is not available for a model with delays", ONLY_TRAJECTORIES
        )


def _is_opaque(part: Expr) -> bool:
    """A leaf, a delay, or something like peak(x), whose arguments are its own business."""
    return part.op not in OPERATIONS


def changes_in_a_run(root: Expr) -> bool:
    return any(
        part is TIME or part.op in (*_WITH_HISTORY, DELAY) or TIME in part.args[1:]
        for part in walk([root], stop=_is_opaque)
        if _is_opaque(part)
    )


def delayed(x: Expr, tau: Expr, of_other: Callable[[Expr], Expr] = lambda part: part) -> Expr:
    """x at t - tau. `of_other` delays what is no part of a model, such as a running total."""
    done: dict[Expr, Expr] = {}
    for part in walk([x], stop=_is_opaque):
        if part is TIME:
            done[part] = TIME - tau
        elif part.op in _WITH_HISTORY:
            done[part] = node(DELAY, part, tau)
        elif part.op == DELAY:
            done[part] = node(DELAY, part.args[0], tau + delayed(part.args[1], tau, of_other))
        elif _is_opaque(part):
            done[part] = of_other(part)
        else:
            done[part] = node(part.op, *(done[arg] for arg in part.args))
    return done[x]


def bind_delay(binder: Binder, tree: Syntax) -> Expr:
    x, tau = map(binder.bind, binder.arguments(tree, "x", "tau"))
    return checked_delay(binder, tree, delayed(x, tau), tau)


def checked_delay(binder: Binder, tree: Syntax, value: Expr, tau: Expr) -> Expr:
    """`value`, unless the call `tree` that gave it has a tau that it cannot have."""
    error, place = binder.formula.error, tree.args[1]
    if tau.op == "number" and not tau.value >= 0:
        raise error(place, "a negative delay", "delay(x, tau) is x at t - tau, for a tau >= 0.")
    if tree.text == DELAY and changes_in_a_run(tau):
        fix = "Make it of parameters that no event sets, or write varying_delay(x, tau)."
        raise error(place, "a delay that changes during the run", fix)
    if any(x.args[0].op == "input" and changes_in_a_run(x.args[1]) for x in delays_in([value])):
        raise error(place, "a varying delay of an input", "Shift the times in its table instead.")
    return value


def before_start(roots: Iterable[Expr], start: float) -> list[Expr]:
    """Without delays, for use at the start: x has had its initial value, and an input its own."""

    def rule(part: Expr) -> Expr:
        if part.op != DELAY:
            return part
        x, tau = part.args
        if x.op != "input":
            return x
        curve, time = x.value, start - tau
        value = number(curve.levels[0])
        for knot, level, slope in zip(curve.knots, curve.levels[1:], curve.slopes[1:], strict=True):
            if knot <= start:
                value = select(time >= knot, level + slope * (time - knot), value)
        return value

    return transform(roots, rule)
