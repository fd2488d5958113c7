"""The stage for outputs of trajectories. It picks the method, and retries the hard points."""

import threading
from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from sweep.engine.lowering.ode import Lowered, Lowering, Reading
from sweep.engine.stage import METHODS, Bytes, Results, Stopped
from sweep.model.expr import Expr
from sweep.study.problem import Problem
from sweep_kernels.driver.frame import STIFF
from sweep_kernels.integrate import STEPPERS, Integrator, Settings, Trajectories
from sweep_kernels.pointwise import Array
from sweep_kernels.status import Status

OPS = (
    "final",
    "at",
    "peak",
    "peak_time",
    "trough",
    "integral",
    "series",
    "first_time",
    "time_while",
)
# Below this tolerance the longer steps of DOP853 outweigh its extra stages.
_HIGH_ORDER_BELOW = 1e-7
_FOR_THE_STIFF_METHOD = (STIFF, Status.STEP_LIMIT, Status.STEP_TOO_SMALL)


class TrajectoryStage:
    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        self._problem, self._solver = problem, problem.solver
        self._lowering = Lowering(problem, nodes)
        self._is_auto = problem.solver.method == "auto"
        explicit = "dop853" if problem.solver.rtol < _HIGH_ORDER_BELOW else "rk45"
        self._method = explicit if self._is_auto else problem.solver.method
        self._integrators: dict[tuple[str, float | None], tuple[Integrator, Lowered]] = {}
        self._lock = threading.Lock()

    def compile(self) -> None:
        self.integrator(self._method, self._solver.atol)[0].compile()

    def integrator(self, method: str, atol: float | None) -> tuple[Integrator, Lowered]:
        """Made on first use: most studies never need the stiff method."""
        with self._lock:
            if (method, atol) not in self._integrators:
                times, solver = self._problem.times, self._solver
                assert times is not None
                lowered = self._lowering.lower(with_jacobian=STEPPERS[method].is_implicit)
                # An implicit step costs more by about the square of the number of states.
                worth = 500 + lowered.ode.dynamic**2 / 2 if self._is_auto else inf
                settings = Settings(
                    times.start, times.end, solver.rtol, atol, solver.max_steps, worth, times.saved
                )
                self._integrators[method, atol] = Integrator(lowered.ode, method, settings), lowered
            return self._integrators[method, atol]

    def __call__(self, columns: Mapping[str, Array], count: int, stop: Bytes) -> Results:
        results = self._solve(columns, count, stop, self._solver.atol)
        if self._solver.atol is None:
            lost = np.flatnonzero(results.status == Status.LOST_BELOW_TOLERANCE)
            if len(lost):
                again = self._solve(_rows(columns, lost), len(lost), stop, atol=0.0)
                gave_up = np.isin(again.status, _FOR_THE_STIFF_METHOD)
                again.status[gave_up] = Status.LOST_BELOW_TOLERANCE
                _merge(results, lost, again)
        return results

    def _solve(
        self, columns: Mapping[str, Array], count: int, stop: Bytes, atol: float | None
    ) -> Results:
        results = self._run(self._method, atol, columns, count, stop)
        failed = np.flatnonzero(results.status != Status.OK)
        hard = failed[np.isin(results.status[failed], _FOR_THE_STIFF_METHOD)]
        if self._is_auto and len(hard):
            _merge(results, hard, self._run("stiff", atol, _rows(columns, hard), len(hard), stop))
        return results

    def _run(
        self, method: str, atol: float | None, columns: Mapping[str, Array], count: int, stop: Bytes
    ) -> Results:
        integrator, lowered = self.integrator(method, atol)
        found = integrator([columns[name] for name in lowered.columns], lowered.shared, count, stop)
        if stop[0]:
            raise Stopped
        return Results(
            [_read(found, reading) for reading in self._lowering.readings],
            found.status,
            np.full(count, METHODS.index(method), np.uint8),
            found.steps.astype(np.int64),
        )


def _read(found: Trajectories, reading: Reading) -> Array:
    values: Array = getattr(found, reading.field)[reading.row]
    if reading.field == "extreme_times":
        return np.where(np.isnan(found.extremes[reading.row]), np.nan, values)
    if reading.sign < 0:
        values = 0.0 - values
    return np.maximum(values, 0.0) if reading.is_nonnegative else values


def _rows(columns: Mapping[str, Array], points: np.ndarray) -> dict[str, Array]:
    return {name: column[points] for name, column in columns.items()}


def _merge(results: Results, points: np.ndarray, retried: Results) -> None:
    for values, better in zip(results.values, retried.values, strict=True):
        values[points] = better
    results.status[points], results.method[points] = retried.status, retried.method
    results.steps[points] += retried.steps
