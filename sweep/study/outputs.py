"""The entries of [outputs], bound to expressions."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

from sweep.compute.extents import outermost_extent
from sweep.compute.functions import Scopes
from sweep.compute.nodes import Extent
from sweep.compute.problem import Problem
from sweep.expr.graph import Expr
from sweep.files.source import Where
from sweep.model.binding import Formula
from sweep.model.groups import Groups, Indices
from sweep.study.data.functions import functions_of
from sweep.study.data.sets import DataSet
from sweep.study.functions import FUNCTIONS, Meaning

_OUTPUT_NAME = re.compile(r"[^\W_][\w \-+%()]*")


@dataclass(frozen=True)
class Output:
    """One variable of the cube.

    Attributes:
        groups: The group dimensions, which follow `time`.
        expressions: One for each combination of group members, in C order.
        notes: What a user should know about its values.
    """

    name: str
    text: str
    kind: Extent
    groups: tuple[str, ...]
    expressions: tuple[Expr, ...]
    meaning: Meaning
    notes: tuple[str, ...]


def build_outputs(
    terms: Mapping[str, str | float],
    problem: Problem,
    taken: Collection[str],
    where: Where,
    data: Mapping[str, DataSet] | None = None,
) -> tuple[Output, ...]:
    """`taken` are the names that the cube already uses."""
    outputs, scopes = [], Scopes(problem, (*functions_of(data or {}), *FUNCTIONS))
    indices = Indices(Groups(problem.system.groups))
    for name, term in terms.items():
        if not _OUTPUT_NAME.fullmatch(name):
            raise (where / name).error(
                f"'{name}' cannot name an output", "Use letters, digits and '_', a letter first."
            )
        if name in taken:
            raise (where / name).error(
                f"the cube already has a '{name}'", "Give the output another name."
            )
        formula = Formula.of(term, where / name, f"the output {name}", indices)
        outputs.append(_output(name, formula, scopes))
    return tuple(outputs)


def _output(name: str, formula: Formula, scopes: Scopes) -> Output:
    scopes.notes.clear()
    error = partial(formula.error, formula.tree)
    members = [outermost_extent(x.bind(scopes.fixed), error) for x in formula.for_each_member()]
    kinds = {kind for kind, _ in members}
    if len(kinds) > 1:
        raise error("series() or bands() for only some members", "Put it outermost.")
    return Output(
        name,
        formula.text,
        kinds.pop(),
        tuple(formula.free_groups()),
        tuple(value for _, value in members),
        Meaning.of(formula.tree),
        tuple(dict.fromkeys(scopes.notes)),
    )
