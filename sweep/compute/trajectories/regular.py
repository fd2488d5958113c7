"""A model and its reductions with the limit in place of each removable 0/0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sweep.compute.nodes import Inner
from sweep.compute.problem import Problem
from sweep.expr.graph import Expr, node
from sweep.expr.limits import with_limits


def regularised(problem: Problem, nodes: Sequence[Expr]) -> tuple[Problem, list[Expr]]:
    system = problem.system
    system = replace(
        system,
        rates=_of_table(system.rates),
        initial=_of_table(system.initial),
        parameters=_of_table(system.parameters),
    )
    return with_rewritten(replace(problem, system=system), nodes, lambda x: with_limits([x])[0])


def with_rewritten(
    problem: Problem, nodes: Sequence[Expr], rewrite: Callable[[Expr], Expr]
) -> tuple[Problem, list[Expr]]:
    """Rewrite each node that is a reduction, and the reduction inside each that is a derivative."""

    def rewritten(part: Expr) -> Expr:
        if not isinstance(part.value, Inner):
            return rewrite(part)
        inner = replace(part.value, expression=rewrite(part.value.expression))
        return node(part.op, *part.args, value=inner)

    new = {x: rewritten(x) for x in nodes}
    amplified = frozenset(new[x] for x in problem.amplified.intersection(new))
    return replace(problem, amplified=amplified), [new[x] for x in nodes]


def _of_table(table: Mapping[str, Expr]) -> dict[str, Expr]:
    return dict(zip(table, with_limits(table.values()), strict=True))
