"""The branches through some known equilibria, over the range of one parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby, pairwise

import numpy as np
import xarray as xr

from sweep.analysis.equilibria.balance import Balance
from sweep.analysis.equilibria.continuation import LONGEST_STEP, Continuation, Step
from sweep.compute.equilibria.census import Roots
from sweep.expr.notation import names_of
from sweep_kernels.pointwise import Array

# At how many values equilibria are searched for.
SEED_POINTS = 65
# A state that stays below this share of the largest is empty, and has no scale of its own.
_EMPTY = 1e-13
# Stable branches that overlap by less than this share only touch.
_TOUCHING = 1e-6


@dataclass(frozen=True)
class BranchPoint:
    """`turning` is about the angular frequency at which runs leave it, if two modes grow."""

    value: float
    states: Array
    eigenvalue: float
    kind: str = "regular"
    turning: float = np.nan


Branch = Sequence[BranchPoint]


def branches_through(balance: Balance, grid: Array, roots: Roots) -> Iterator[list[BranchPoint]]:
    """Each of the roots at the grid's values starts a branch, unless it lies on one already."""
    points, states, low, high = roots.points, roots.states, grid[0], grid[-1]
    if not len(points):
        return
    sizes = np.abs(states).max(axis=1)
    sizes = np.where(sizes > _EMPTY * sizes.max(), sizes, sizes.max() or 1) * np.sqrt(len(sizes))
    scales = np.append(sizes, high - low)
    continuation = Continuation(balance, scales, low, high)
    visited: list[Array] = []
    seeds = np.vstack([states, grid[points]]).T / scales
    # The ends of the range come last: a rate of 0 there can make the equations singular.
    for seed in seeds[np.argsort(np.abs(points - len(grid) // 2), kind="stable")]:
        if all(np.linalg.norm(path - seed, axis=1).min() > LONGEST_STEP for path in visited):
            steps = _both_ways(continuation, continuation.begin(seed))
            visited.append(np.array([step.position for step in steps]))
            yield [
                BranchPoint(
                    float(np.clip(y[-1], low, high)),
                    y[:-1],
                    step.eigenvalues[0].real,
                    step.kind,
                    np.sqrt(np.abs(step.eigenvalues[:2].prod())) if step.unstable > 1 else np.nan,
                )
                for step, y in zip(steps, visited[-1] * scales, strict=True)
            ]


def _both_ways(continuation: Continuation, start: Step) -> list[Step]:
    onward = list(continuation.follow(start))
    is_closed = bool(onward) and onward[-1] is start
    back = [] if is_closed else list(continuation.follow(replace(start, tangent=-start.tangent)))
    return [*reversed(back), start, *onward]


def as_dataset(balance: Balance, branches: Sequence[Branch]) -> xr.Dataset:
    rows = [row for branch in branches for row in branch]
    eigenvalues = np.array([row.eigenvalue for row in rows])
    is_regular = np.array([row.kind == "regular" for row in rows])
    return xr.Dataset(
        {
            "equilibrium": (("point", "state"), np.array([row.states for row in rows])),
            "eigenvalue": ("point", eigenvalues),
            "stable": ("point", (eigenvalues < 0) & is_regular),
            "kind": ("point", [row.kind for row in rows]),
        },
        coords={
            "parameter": ("point", np.array([row.value for row in rows])),
            "branch": ("point", np.repeat(range(len(branches)), list(map(len, branches)))),
            "state": names_of(balance.rates),
        },
        attrs={"parameter": balance.problem.swept[0], "bistable": _bistable(branches)},
    )


def _bistable(branches: Sequence[Branch]) -> list[float]:
    """The least range that holds every value with two stable equilibria."""

    def course(pair: tuple[BranchPoint, BranchPoint]) -> tuple[bool, bool]:
        """Whether a step is stable, and its direction: a pitchfork's arms are one branch."""
        regular = [row.eigenvalue < 0 for row in pair if row.kind == "regular"]
        return bool(regular) and all(regular), pair[0].value < pair[1].value

    spans = []
    for rows in branches:
        for (is_stable, _), pairs in groupby(pairwise(rows), course):
            if is_stable:
                values = [row.value for pair in pairs for row in pair]
                spans.append((min(values), max(values)))
    least = _TOUCHING * float(np.abs(spans).max(initial=0))
    overlaps = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in combinations(spans, 2)]
    ends = [x for low, high in overlaps if high - low > least for x in (low, high)]
    return [float(min(ends)), float(max(ends))] if ends else []
