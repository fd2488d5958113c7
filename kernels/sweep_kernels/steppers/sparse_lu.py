"""The LU decomposition of an implicit step's matrix as two programs, which skip all its zeros.

Pivots stay on the diagonal, as in `lu`. Each is the one that causes the fewest operations:
H. M. Markowitz, "The elimination form of the inverse and its application to linear programming",
Management Science 3 (1957) 255-269, doi:10.1287/mnsc.3.3.255.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from sweep_kernels.program import Instruction, Program

# With more multiplications than this for each nonzero, compiling would take longer than the model
# warrants, and the loops of `lu` are used.
_MOST_OPERATIONS = 20


class SparseLU(NamedTuple):
    """Both are empty if the factors would be too dense.

    Attributes:
        factorise: From the matrix's entries as its states, and from what is added to the diagonal
            as its time. Its first results are the reciprocals of the pivots, in the states' order.
        substitute: Solves for a right-hand side in its states, with those results as its slots.
    """

    factorise: Program = Program()
    substitute: Program = Program()


class _Pivot(NamedTuple):
    """The rows that it is eliminated from, and the other columns of its own row."""

    state: int
    below: list[int]
    right: list[int]


class _Writer:
    def __init__(self) -> None:
        self._steps: list[Instruction] = []

    def __call__(self, op: str, *args: int, value: object = None) -> int:
        self._steps.append(Instruction(op, args, value))
        return len(self._steps) - 1

    def less_product(self, total: int | None, a: int, b: int) -> int:
        product = self("mul", a, b)
        return self("neg", product) if total is None else self("sub", total, product)

    def program(self, results: Sequence[int]) -> Program:
        return Program(tuple(self._steps), tuple(results), fused=True)


def sparse_lu(entries: Sequence[int], n: int) -> SparseLU:
    """`entries` are the positions of the nonzeros in the flattened matrix of n states."""
    places = [divmod(position, n) for position in entries]
    if (pivots := _pivots(places, n)) is None:
        return SparseLU()
    kept = [(i, i) for i in range(n)]
    for k, below, right in pivots:
        kept += [*((i, k) for i in below), *((k, j) for j in right)]
    return SparseLU(_factorise(places, pivots, kept), _substitute(pivots, kept))


def lu_operations(entries: Sequence[int], n: int) -> tuple[int, int]:
    """The multiplications to factorise such a matrix, and to solve with it, by either way."""
    if (pivots := _pivots([divmod(position, n) for position in entries], n)) is None:
        return n**3 // 3, n**2
    sizes = [(len(pivot.below), len(pivot.right)) for pivot in pivots]
    return sum(a * (b + 1) for a, b in sizes), sum(a + b + 1 for a, b in sizes)


def _pivots(places: Sequence[tuple[int, int]], n: int) -> list[_Pivot] | None:
    rows: list[set[int]] = [set() for _ in range(n)]
    columns: list[set[int]] = [set() for _ in range(n)]
    for i, j in (place for place in places if place[0] != place[1]):
        rows[i].add(j)
        columns[j].add(i)

    def cost(k: int) -> tuple[int, int]:
        return len(rows[k]) * len(columns[k]), k

    queue, budget = sorted(map(cost, range(n))), _MOST_OPERATIONS * (len(places) + n)
    pivots: dict[int, _Pivot] = {}
    while queue:
        operations, k = heapq.heappop(queue)
        if k in pivots or (operations, k) != cost(k):
            continue
        if (budget := budget - operations) < 0:
            return None
        pivots[k] = _Pivot(k, sorted(columns[k]), sorted(rows[k]))
        for i in columns[k]:
            rows[i] = (rows[i] | rows[k]) - {i, k}
        for j in rows[k]:
            columns[j] = (columns[j] | columns[k]) - {j, k}
        for changed in rows[k] | columns[k]:
            heapq.heappush(queue, cost(changed))
    return list(pivots.values())


def _factorise(
    places: Sequence[tuple[int, int]], pivots: Sequence[_Pivot], kept: Sequence[tuple[int, int]]
) -> Program:
    write = _Writer()
    shift, one = write("time"), write("number", value=(1.0).hex())
    matrix = {place: write("state", value=row) for row, place in enumerate(places)}
    for k, _, _ in pivots:
        matrix[k, k] = write("add", matrix[k, k], shift) if (k, k) in matrix else shift
    for k, below, right in pivots:
        matrix[k, k] = write("div", one, matrix[k, k])
        for i in below:
            matrix[i, k] = write("mul", matrix[i, k], matrix[k, k])
            for j in right:
                matrix[i, j] = write.less_product(matrix.get((i, j)), matrix[i, k], matrix[k, j])
    return write.program([matrix[place] for place in kept])


def _substitute(pivots: Sequence[_Pivot], kept: Sequence[tuple[int, int]]) -> Program:
    write = _Writer()
    factors = {place: write("slot", value=row) for row, place in enumerate(kept)}
    x = [write("state", value=i) for i in range(len(pivots))]
    for k, below, _ in pivots:
        for i in below:
            x[i] = write.less_product(x[i], factors[i, k], x[k])
    for k, _, right in reversed(pivots):
        for j in right:
            x[k] = write.less_product(x[k], factors[k, j], x[j])
        x[k] = write("mul", x[k], factors[k, k])
    return write.program(x)
