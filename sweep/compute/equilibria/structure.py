"""A model's terms, as far as the values that a study has fixed decide them."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from sweep.compute.problem import SCENARIO, Problem
from sweep.expr.graph import (
    TIME,
    ZERO,
    Expr,
    call,
    names,
    number,
    parameter,
    state,
    substitute,
    transform,
    walk,
)
from sweep.expr.numeric import evaluate
from sweep.expr.terms import Expansion
from sweep.model.delays import before_start, refuse_delays
from sweep.model.system import System


@dataclass(frozen=True, eq=False)
class Structure:
    """Derived parameters are written out in `system`. `fixed` are the same at every point."""

    system: System
    fixed: Mapping[Expr, float]
    start: float
    expansion: Expansion = field(default_factory=Expansion)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        system = problem.system
        refuse_delays(system, "the analysis of equilibria")
        # What a scenario sets is read like a swept parameter.
        kept = [
            x for x, value in system.parameters.items() if SCENARIO in names([value], "parameter")
        ]

        def resolved(table: Mapping[str, Expr]) -> dict[str, Expr]:
            return dict(zip(table, problem.resolve(table.values(), kept), strict=True))

        system = replace(
            system,
            rates=resolved(system.rates),
            initial=resolved(system.initial),
            annotations={key: resolved(table) for key, table in system.annotations.items()},
            parameters=resolved({name: parameter(name) for name in system.held}),
        )
        return cls(system, problem.fixed_values(), problem.times.start if problem.times else 0.0)

    @cached_property
    def rates(self) -> dict[Expr, Expr]:
        return self.by_state(self.system.rates)

    @cached_property
    def initial(self) -> dict[Expr, Expr]:
        return self.by_state(self.system.initial)

    def by_state(self, table: Mapping[str, Expr]) -> dict[Expr, Expr]:
        """A flow whose rate is fixed at 0 is no part of the structure."""
        return dict(zip(map(state, table), self._without_zeros(table.values()), strict=True))

    def _without_zeros(self, roots: Iterable[Expr]) -> list[Expr]:
        zeros = {leaf: ZERO for leaf, value in self.fixed.items() if value == 0}
        return transform(substitute(roots, zeros), _simplified)

    def at_start(self, roots: Iterable[Expr]) -> list[Expr]:
        """With time at its start, before any event."""

        def begun(part: Expr) -> Expr:
            if part.op == "held":
                return self.system.parameters.get(part.value, parameter(part.value))
            if part.op == "input":
                return number(part.value.at(self.start))
            return number(self.start) if part is TIME else part

        return self._without_zeros(transform(before_start(roots, self.start), begun))

    def typical(self, roots: Iterable[Expr], size: float = 1.0) -> list[float]:
        """Values at an arbitrary point, with the states scaled by `size`."""
        roots = list(roots)
        leaves = [part for part in walk(roots) if not part.args and part.op != "number"]
        known = {leaf: self.fixed.get(leaf, _arbitrary(leaf)) for leaf in leaves}
        known |= {leaf: size * known[leaf] for leaf in leaves if leaf.op == "state"}
        return [float(value) for value in evaluate(roots, known)]


def _arbitrary(leaf: Expr) -> float:
    """The same in every process, and small enough to be a share of something."""
    return 0.1 + 0.1 * zlib.crc32(f"{leaf.op} {leaf.value}".encode()) / 2**32


def _simplified(part: Expr) -> Expr:
    return call(part.op, *part.args, value=part.value) if part.args else part
