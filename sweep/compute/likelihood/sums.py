"""The log likelihood of each of some observations at many points, with derivatives and statuses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.compute.likelihood.observations import Observations
from sweep.compute.likelihood.runs import Overriding, Runs
from sweep.compute.likelihood.terms import Terms
from sweep.compute.problem import Problem
from sweep.compute.stage import (
    OK,
    Bytes,
    Columns,
    Results,
    all_ok,
    failed_points,
    first_failure,
    rows_of,
)
from sweep_kernels.pointwise import Array
from sweep_kernels.status import Status

# The runs' values are added up so many at a time, while they are still in the processor's cache.
_BATCH_VALUES = 2**18
# With fewer runs than this in a batch, the lanes would often wait for the slowest.
_FEWEST_RUNS = 256


@dataclass
class Sums:
    """Those of one `Observations`. Each array has the points last, and is NaN where they failed.

    Attributes:
        values: The log likelihood, and then its derivative by each of `by`.
        status: One for each of the values; None if all are OK.
        rows: What `Terms` keeps of each row.
    """

    by: list[str]
    values: Array
    status: Bytes | None
    rows: Array


class Summation:
    """Thread-safe. See `Terms` for the arguments."""

    def __init__(
        self,
        problem: Problem,
        observations: Sequence[Observations],
        by: Sequence[str] = (),
        keeps_rows: bool = False,
    ) -> None:
        overriding = Overriding(problem, observations)
        self._runs = runs = Runs(overriding, observations)
        self._terms = [Terms(each, overriding, runs, by, keeps_rows) for each in observations]
        self._own_runs = [runs.runs_of(each.measured) for each in observations]
        runs.amplified.update(*(terms.amplified for terms in self._terms))
        self._batch = max(_BATCH_VALUES // max(runs.length, 1), -(-_FEWEST_RUNS // runs.count))

    def compile(self) -> None:
        self._runs.compile()
        for terms in self._terms:
            terms.kernel.compile()

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> tuple[list[Sums], Results]:
        """The sums; and the first failure, the last method and all the steps of each point."""
        if count <= self._batch:
            return self._of_batch(columns, count, stop)
        spans = (slice(x, min(x + self._batch, count)) for x in range(0, count, self._batch))
        batches = [self._of_batch(rows_of(columns, x), x.stop - x.start, stop) for x in spans]
        sums = [_joined(parts) for parts in zip(*(found for found, _ in batches), strict=True)]
        status, method, steps = (
            np.concatenate([getattr(results, name) for _, results in batches])
            for name in ("status", "method", "steps")
        )
        return sums, Results([], status, method, steps)

    def replay(self, count: int) -> Callable[[Mapping[str, Array | float]], list[Sums] | None]:
        """As `stage.Replay`. It also gives None where a sum is not finite."""
        values = self._runs.new_values(count)
        fill = self._runs.replay(values)
        kernels = [terms.kernel.bind(values) for terms in self._terms]
        found = [
            Sums(terms.by, kernel.results[0], None, kernel.results[1])
            for terms, kernel in zip(self._terms, kernels, strict=True)
        ]

        def run(columns: Mapping[str, Array | float]) -> list[Sums] | None:
            if not (fill and fill(columns)):
                return None
            return found if all(np.isfinite(kernel(())[0]).all() for kernel in kernels) else None

        return run

    def _of_batch(self, columns: Columns, count: int, stop: Bytes) -> tuple[list[Sums], Results]:
        values, results = self._runs(columns, count, stop)
        failures = self._failures(results) if len(failed_points(results.status)) else None
        found = []
        for terms, runs in zip(self._terms, self._own_runs, strict=True):
            totals, rows = terms.kernel(values)
            found.append(sums := Sums(terms.by, totals, None, rows))
            if failures is not None or not np.isfinite(totals).all():
                sums.status = self._status(terms, totals, runs, failures)
                totals[sums.status != OK] = np.nan
                rows[..., sums.status[0] != OK] = np.nan
        statuses = [row for x in found if x.status is not None for row in x.status]
        method, steps = results.method, results.steps
        if (shape := (count, self._runs.count))[1] > 1:
            method, steps = method.reshape(shape).max(axis=1), steps.reshape(shape).sum(axis=1)
        return found, Results([], first_failure([all_ok(count), *statuses]), method, steps)

    def _failures(self, results: Results) -> Bytes:
        """The status of each output of the runs, as (outputs, points, runs)."""
        status = np.full((len(results.values), len(results.status)), OK)
        for own, failed in zip(status, results.failures(), strict=True):
            own[failed] = results.status[failed]
        return status.reshape(len(status), -1, self._runs.count)

    def _status(
        self, terms: Terms, totals: Array, runs: np.ndarray, failures: Bytes | None
    ) -> Bytes:
        """A sum fails with a run that it reads, or where it is NaN. A log likelihood of -inf is a
        true value, and its derivatives are NaN without failing."""
        is_impossible = totals[0] == -np.inf
        totals[1:, is_impossible] = np.nan
        status = np.where(np.isfinite(totals) | is_impossible, OK, np.uint8(Status.UNDEFINED))
        status[:, status[0] != OK] = Status.NOT_FINITE
        if failures is not None:
            order = {output: i for i, output in enumerate(self._runs.outputs)}
            for own, needs in zip(status, terms.needs, strict=True):
                if read := [order[x] for x in (*terms.needs[0], *needs)]:
                    worst = failures[read][..., runs].max(axis=(0, 2))
                    own[worst != OK] = worst[worst != OK]
        return status


def _joined(parts: Sequence[Sums]) -> Sums:
    status = None
    if any(part.status is not None for part in parts):
        each = [np.full(x.values.shape, OK) if x.status is None else x.status for x in parts]
        status = np.concatenate(each, axis=-1)
    values = np.concatenate([part.values for part in parts], axis=-1)
    return Sums(parts[0].by, values, status, np.concatenate([x.rows for x in parts], axis=-1))
