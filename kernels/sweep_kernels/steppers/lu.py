"""LU decomposition with one matrix a lane, for implicit steps whose factors are dense.

There is no pivoting, which would differ from lane to lane. 1 / (γh) - J of a compartmental model
needs none. Elsewhere a bad pivot spoils the error estimate too, and the shorter step that follows
has a larger diagonal.
"""

from sweep_kernels.lanes import any_lane, equal, fma
from sweep_kernels.markers import routine
from sweep_kernels.memory import Rows


@routine
def factorise(matrix: Rows, n: int) -> None:
    """In place. The diagonal ends up holding the reciprocals of the pivots."""
    for k in range(n):
        pivot_row = matrix + k * n
        pivot_row[k] = 1.0 / pivot_row[k]
        for i in range(k + 1, n):
            row = matrix + i * n
            if any_lane(~equal(row[k], 0.0)):
                factor = row[k] = row[k] * pivot_row[k]
                for j in range(k + 1, n):
                    row[j] = fma(-factor, pivot_row[j], row[j])


@routine
def solve(factors: Rows, n: int, x: Rows) -> None:
    """Replace the right-hand side `x` by the solution."""
    for i in range(1, n):
        value = x[i]
        for j in range(i):
            value = fma(-factors[i * n + j], x[j], value)
        x[i] = value
    for i in range(n - 1, -1, -1):
        value = x[i]
        for j in range(n - 1, i, -1):
            value = fma(-factors[i * n + j], x[j], value)
        x[i] = value * factors[i * n + i]
