"""The likelihood of all of a study's data, in the forms that fitting needs."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.compute.likelihood.observations import Observations
from sweep.compute.likelihood.sums import Summation, Sums
from sweep.compute.problem import Problem
from sweep.compute.stage import Bytes
from sweep_kernels.pointwise import Array

_NEVER_STOPPED = np.zeros(1, np.uint8)


class Predictions(NamedTuple):
    """`rows` has, for each of the observations, its predictions and its noise's arguments."""

    log_likelihood: Array
    status: Bytes
    rows: list[tuple[Array, Array]]


class Likelihood:
    """Thread-safe. `names` are the problem's columns, which each method takes as (points, names).

    Every result has the points first, and is NaN at a point that failed.
    """

    def __init__(
        self, problem: Problem, observations: Sequence[Observations], names: Sequence[str]
    ) -> None:
        self._problem, self._observations, self._names = problem, observations, list(names)

    def values(self, points: Array, stop: Bytes = _NEVER_STOPPED) -> tuple[Array, Bytes]:
        """The log likelihood and the status."""
        return self._solve(self._plain, points, stop)[:2]

    def predictions(self, points: Array, stop: Bytes = _NEVER_STOPPED) -> Predictions:
        total, status, found = self._solve(self._with_rows, points, stop)
        return Predictions(total, status, [(x.rows[0].T, x.rows[1].T) for x in found])

    def _solve(
        self, summation: Summation, points: Array, stop: Bytes
    ) -> tuple[Array, Bytes, list[Sums]]:
        columns = dict(zip(self._names, np.ascontiguousarray(points.T, float), strict=True))
        found, results = summation(columns, len(points), stop)
        return sum((x.values[0] for x in found[1:]), found[0].values[0]), results.status, found

    @cached_property
    def _plain(self) -> Summation:
        return Summation(self._problem, self._observations)

    @cached_property
    def _with_rows(self) -> Summation:
        return Summation(self._problem, self._observations, keeps_rows=True)
