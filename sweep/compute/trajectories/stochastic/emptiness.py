"""Rates once a group has died out, which a realisation's groups do and an ODE's never quite."""

from collections.abc import Iterable, Mapping

from sweep.expr.graph import Expr, call, rebuild, select, walk
from sweep.expr.operations import SUMS


def zero_for_nobody(roots: Iterable[Expr]) -> list[Expr]:
    """With 0 for each product such as I / N or X log(K / X) while its own counts are 0.

    Only a factor that is undefined for lack of members is excused. X / (1 - exp(-X)) stays 0/0.
    """
    roots = list(roots)
    members: dict[Expr, Expr] = {}
    undefined: set[Expr] = set()
    bare: dict[Expr, Expr] = {}
    done: dict[Expr, Expr] = {}
    for part in walk(roots):
        if found := _members(part, members):
            members[part] = found
        if _needs_members(part, members) or not undefined.isdisjoint(part.args):
            undefined.add(part)
        # One test of a whole product covers the products among its factors.
        factors = {"mul": 2, "div": 1}.get(part.op, 0)
        args = [(bare if k < factors else done)[arg] for k, arg in enumerate(part.args)]
        bare[part] = done[part] = rebuild(part, args)
        if factors and found and part in undefined:
            done[part] = select(call("eq", found, 0), 0, bare[part])
    return [done[root] for root in roots]


def _members(part: Expr, known: Mapping[Expr, Expr]) -> Expr | None:
    """An expression that is 0 just when this one is 0 for lack of members; None if it never is."""
    if part.op == "state":
        return call("abs", part)
    found = [known[arg] for arg in part.args if arg in known]
    if part.op == "mul" and found:
        return found[0] if len(found) == 1 else found[0] * found[1]
    if part.op in SUMS and len(found) == len(part.args):
        return found[0] if len(found) == 1 else found[0] + found[1]
    is_positive_power = part.op == "pow" and part.args[1].op == "number" and part.args[1].value > 0
    return known.get(part.args[0]) if is_positive_power or part.op in ("div", "sqrt") else None


def _needs_members(part: Expr, members: Mapping[Expr, Expr]) -> bool:
    return part.op in ("div", "log", "log10") and part.args[-1] in members
