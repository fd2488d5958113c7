"""The equations whose roots are a model's equilibria."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sweep.compute.equilibria.conservation import AnyLaws, reduced, with_laws
from sweep.compute.equilibria.structure import Structure
from sweep.compute.equilibria.varying_weights import varying_laws
from sweep.compute.long_run.core import core_of
from sweep.compute.problem import Problem
from sweep.expr.graph import Expr, state
from sweep.expr.matrices import Matrix, sparse_jacobian
from sweep.model.system import System


@dataclass(frozen=True)
class Balance:
    """A model's rates at the start, less those of its counters.

    Attributes:
        initial: The initial values, which set the totals of the `laws`.
        unsigned: The states that must not be negative.
        hosts: If only endemic equilibria count, the states of which one must be above 0.
    """

    problem: Problem
    rates: Mapping[Expr, Expr]
    laws: AnyLaws
    initial: Mapping[Expr, Expr]
    unsigned: Sequence[Expr]
    hosts: Sequence[Expr] = ()

    @cached_property
    def residuals(self) -> dict[Expr, Expr]:
        return with_laws(self.rates, self.laws, self.initial)

    @cached_property
    def jacobian(self) -> Matrix:
        """Within the conserved totals."""
        return reduced(sparse_jacobian(self.rates), self.laws)

    def as_problem(self, initial: Mapping[Expr, Expr]) -> Problem:
        """Just these equations, from these initial values."""
        own = self.problem.system
        system = System(
            rates={x.value: rate for x, rate in self.rates.items()},
            initial={x.value: initial[x] for x in self.rates},
            parameters=own.parameters,
            nonnegative=tuple(x.value for x in self.rates if x.value in own.nonnegative),
            where=own.where,
        )
        return Problem(system, self.problem.swept)


def balance_of(problem: Problem) -> Balance:
    """A state is unsigned if the model says so, or if a declared flow moves it."""
    structure, system = Structure.of(problem), problem.system
    every = dict(zip(system.states, structure.at_start(structure.rates.values()), strict=True))
    rates = {state(x): every[x] for x in core_of(replace(system, rates=every, events=()))}
    moved = {name for flow in system.flows for name in flow.changes}
    unsigned = [x for x in rates if x.value in {*system.nonnegative, *moved}]
    return Balance(problem, rates, varying_laws(structure, rates), structure.initial, unsigned)
