"""Tell a flow's name from its rate in the outputs, so that integral(infection) can count events.

Equal expressions are one node, so the name stands for its rate times a *mark*: a parameter of its
own, which is 1. Whatever does not count events computes the rate as before.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sweep.expr.graph import ONE, ZERO, Expr, call, names, node, parameter, substitute, walk
from sweep.expr.operations import SUMS
from sweep.model.build import Draft, bind_definitions
from sweep.model.system import System

_MARK = "#events of "


def with_marked_flows(system: System, flows: Iterable[str], draft: Draft) -> System:
    """With a mark on each of these definitions, also where other definitions use it."""
    marks = {name: parameter(_MARK + name) for name in flows}

    def marked(name: str, rate: Expr) -> Expr:
        return node("mul", marks[name], rate) if name in marks else rate

    # A study's system no longer lists the parameters that it sweeps.
    used = names(system.definitions.values(), "parameter")
    outline = replace(system, parameters={**dict.fromkeys(used, ZERO), **draft.system.parameters})
    return replace(
        system,
        definitions={
            **system.definitions,
            **bind_definitions(draft.definitions, outline, marked),
        },
        parameters={**system.parameters, **{mark.value: ONE for mark in marks.values()}},
    )


def without_marks(roots: Iterable[Expr]) -> list[Expr]:
    roots = list(roots)
    return substitute(roots, {part: ONE for part in walk(roots) if _is_mark(part)})


def weights_of_flows(x: Expr) -> tuple[dict[str, Expr], Expr]:
    """Write x as a weighted sum of flows, by name, and a rest.

    A flow that is not simply scaled or added, as one in max(flow, 5), stays in the rest as a rate.
    """
    parts: dict[Expr, dict[str, Expr]] = {}
    for part in walk([x], stop=lambda part: bool(_flow_of(part))):
        parts[part] = {_flow_of(part): ONE} if _flow_of(part) else _weights(part, parts)
    weights = parts[x]
    return {name: weight for name, weight in weights.items() if name}, weights.get("", ZERO)


def _weights(part: Expr, known: Mapping[Expr, dict[str, Expr]]) -> dict[str, Expr]:
    """Of an operation, from those of its arguments. The rest goes under the name ""."""
    has_flows = [any(known[arg]) for arg in part.args]
    if part.op in SUMS:
        linear = list(range(len(part.args)))
    elif part.op == "select":
        linear = [1, 2]
    elif part.op == "mul" and not all(has_flows):
        linear = [int(has_flows[1])]
    else:
        linear = [0] if part.op == "div" else []
    if not any(has_flows[position] for position in linear):
        return {"": part}

    def weight(name: str) -> Expr:
        args = [known[x].get(name, ZERO) if i in linear else x for i, x in enumerate(part.args)]
        return call(part.op, *args)

    return {name: weight(name) for position in linear for name in known[part.args[position]]}


def _flow_of(part: Expr) -> str:
    """The flow that this node stands for, or ""."""
    mark = part.args[0] if part.op == "mul" else part
    return mark.value.removeprefix(_MARK) if _is_mark(mark) else ""


def _is_mark(part: Expr) -> bool:
    return part.op == "parameter" and part.value.startswith(_MARK)
