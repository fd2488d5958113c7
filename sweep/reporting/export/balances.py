"""The differential equations that a model's flows imply, written as its author would."""

import math
from collections import Counter
from collections.abc import Mapping

from sweep.expr.syntax import split_index
from sweep.model.groups import base_name, flat_name
from sweep.model.system import System
from sweep.reporting.entries import sides_and_rate

# By how much one event of each flow changes a state.
Balance = dict[str, float]


def implied_equations(system: System, flows: Mapping[str, str]) -> dict[str, str]:
    """By state, for the entries of [model.flows]. Members that are all alike share an equation.

    Where they differ, as under ageing, each has its own, in which the flows go by their names.
    """
    keys_by_base = Counter(map(base_name, flows))
    lone_keys = {base_name(key): key for key in flows if keys_by_base[base_name(key)] == 1}
    by_base: dict[str, dict[str, Balance]] = {}
    for flow in system.flows:
        for state, change in flow.changes.items() if base_name(flow.name) in keys_by_base else ():
            by_base.setdefault(base_name(state), {}).setdefault(state, {})[flow.name] = change.value
    return {
        state: _written(balance, flows)
        for members in by_base.values()
        for state, balance in (_shared(system, members, lone_keys) or members).items()
    }


def _shared(
    system: System, members: Mapping[str, Balance], keys: Mapping[str, str]
) -> dict[str, Balance] | None:
    """One balance for all of a state's members, if each has just the flows of its own labels."""
    name, first = next(iter(members.items()))
    shared = {keys.get(base_name(flow), ""): change for flow, change in first.items()}
    groups = _index(next(iter(shared)))
    if any(_index(key) != groups for key in shared) or not {*groups} <= {*system.groups}:
        return None
    is_whole = len(members) == math.prod(len(system.groups[group]) for group in groups)
    are_alike = all(
        balance == {flat_name(base_name(key), _index(member)): n for key, n in shared.items()}
        for member, balance in members.items()
    )
    return {flat_name(base_name(name), groups): shared} if is_whole and are_alike else None


def _index(name: str) -> tuple[str, ...]:
    inside = name.partition("[")[2].rstrip().removesuffix("]")
    return split_index(inside) if inside else ()


def _written(balance: Balance, flows: Mapping[str, str]) -> str:
    terms = []
    for name, change in balance.items():
        rate = f"({sides_and_rate(flows[name])[1]})" if name in flows else name
        count = f"{abs(change):g} * " * (abs(change) != 1)
        terms.append(f"{'+' if change > 0 else '-'} {count}{rate}")
    return " ".join(terms).removeprefix("+ ")
