"""Values that no formula gives, as nodes that the engine computes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from sweep.model.epidemic.flows import Matrix
from sweep.model.expr import NAN, ONE, ZERO, Expr, call, node, number, select, substitute
from sweep_kernels.status import Status

SOUND = number(Status.OK)


def checked(value: Expr, status: Expr) -> Expr:
    """`value`, at the points where `status` is OK. The others fail with that status."""
    return value if status is SOUND else node("checked", value, status)


def require(holds: Expr, otherwise: Status, earlier: Expr = SOUND) -> Expr:
    """A status, unless an earlier one has failed."""
    return select(call("eq", earlier, SOUND), select(holds, SOUND, float(otherwise)), earlier)


def all_of(conditions: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: a & b if a is not ONE else b, dict.fromkeys(conditions), ONE)


def largest(values: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: call("max", a, b), values)


def is_finite(value: Expr) -> Expr:
    return call("abs", value) < float("inf")


def only_if(holds: Expr, value: Expr) -> Expr:
    return select(holds, value, NAN)


@dataclass(frozen=True)
class Strain:
    """Infected states that can persist by themselves, as positions among the unknowns.

    `absent` are those of the other strains that it does not give rise to.
    """

    hosts: tuple[int, ...]
    absent: tuple[int, ...]


@dataclass(frozen=True)
class Balance:
    """The shape of a system of equations whose root is an equilibrium.

    Its node holds one residual for each unknown, then one starting value for each.

    Attributes:
        laws: The residuals that are conservation laws, in place of rates.
        signed: The unknowns that may be negative.
        hosts: The unknowns whose sum says how infected an equilibrium is.
        is_bounded: Whether the starting values show the size of the population.
    """

    unknowns: tuple[Expr, ...]
    laws: tuple[int, ...]
    signed: tuple[int, ...]
    infected: tuple[int, ...] = ()
    hosts: tuple[int, ...] = ()
    strains: tuple[Strain, ...] = ()
    is_bounded: bool = True


def unknowns_for(op: str, states: Iterable[Expr]) -> tuple[Expr, ...]:
    return tuple(node("unknown", value=(op, x.value)) for x in states)


def equilibrium(
    op: str, shape: Balance, residuals: Mapping[Expr, Expr], start: Sequence[Expr]
) -> dict[Expr, Expr]:
    """Each state at the root. `op` is "settled", for where `start` leads, or "endemic"."""
    renamed = substitute(residuals.values(), dict(zip(residuals, shape.unknowns, strict=True)))
    system = node("balance", *renamed, *start, value=shape)
    return {x: node(op, system, value=i) for i, x in enumerate(residuals)}


def matrix_node(matrix: Matrix) -> Expr:
    """Its value is the size and the flat positions of the entries, which are its arguments."""
    index = {x: i for i, x in enumerate(matrix)}
    entries = {
        index[x] * len(index) + index[j]: entry
        for x, row in matrix.items()
        for j, entry in row.items()
        if j in index and entry is not ZERO
    }
    return node("matrix", *entries.values(), value=(len(index), tuple(entries)))


def solved(matrix: Expr, right: Sequence[Expr]) -> list[Expr]:
    """The solution of a linear system, found with pivoting."""
    system = node("linear_system", matrix, *right)
    return [node("solved", system, value=i) for i in range(len(right))]


def leading_eigenvalue(matrix: Matrix) -> Expr:
    """The largest real part of an eigenvalue."""
    return node("eigenvalue", matrix_node(matrix))
