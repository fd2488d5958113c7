"""The public `precision`: time against measured error, to choose a method and a tolerance."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from sweep.compute.evaluator import Evaluator
from sweep.compute.nodes import integrates
from sweep.compute.stage import Results
from sweep.engine.cube import StudyLike, study_of
from sweep.errors import RunError, StudyError
from sweep.study.loading import CheckedStudy
from sweep.study.space import ColumnTable
from sweep_kernels.status import Status

METHODS = ("auto", "rk45", "dop853", "stiff")
TOLERANCES = tuple(float(f"1e-{digits}") for digits in range(3, 12))
REFERENCE_TOLERANCE = 1e-13
# Enough points to meet a study's hard cases, and few enough to solve at the reference tolerance.
_POINTS = 64
# A timing this long is well above the noise of the clock and the cost of a call.
_TIMED_SECONDS = 0.02
# A method that takes longer than this for the points is not tried at tighter tolerances.
_SLOWEST_SECONDS = 2.0


def precision(study: StudyLike) -> xr.Dataset:
    """Measure time against error for each method and tolerance, as `sweep precision` does.

    Up to 64 of the study's points are solved at each rtol from 1e-3 to 1e-11, and compared with
    their solutions at 1e-13. A method stops at the first tolerance at which it fails or is slow.

    Args:
        study: A Study, a study file, a cube or a store.

    Returns:
        An xarray Dataset on `solver`, which names the method, and `rtol`. `error` is the largest
        error of any output, as a share of that output's largest value; `worst_output` names it.
        `seconds_per_point` is the time on one core. `failed` counts the points that failed, which
        `error` leaves out. What was not tried is NaN. `sweep.plot` draws it.

    Raises:
        StudyError: No output needs a trajectory.
        RunError: Every point fails at the reference tolerance.

    Examples:
        >>> import sweep
        >>> decay = sweep.Model({"y": "-k * y"}, parameters={"k": 1}, initial={"y": 1})
        >>> study = sweep.Study(decay, time={"end": 1}, outputs={"left": "final(y)"})
        >>> trials = sweep.precision(study)
        >>> bool(trials.error.sel(solver="dop853", rtol=1e-8) < 1e-7)
        True
    """
    return tabulated(WorkPrecision(study_of(study)).trials())


@dataclass(frozen=True)
class Trial:
    """One method at one tolerance. `precision` says what the fields mean."""

    method: str
    rtol: float
    error: float
    worst_output: str
    seconds_per_point: float
    failed: int


def tabulated(trials: Iterable[Trial]) -> xr.Dataset:
    """Trials as a Dataset on `solver` and `rtol`. `sel` cannot take a dimension `method`."""
    rows = pd.DataFrame(map(asdict, trials)).rename(columns={"method": "solver"})
    table = xr.Dataset.from_dataframe(rows.set_index(["solver", "rtol"]))
    table = table.reindex(solver=list(METHODS), rtol=list(TOLERANCES))
    table["worst_output"] = table["worst_output"].fillna("").astype(str)
    table["failed"] = table["failed"].astype(float)
    return table.assign_attrs(reference_rtol=REFERENCE_TOLERANCE)


class WorkPrecision:
    """Some of a study's points with their reference solutions, against which trials are made."""

    def __init__(self, study: CheckedStudy) -> None:
        self._study = study
        self._names = [output.name for output in study.outputs for _ in output.expressions]
        self._parts = study.expressions
        if study.problem.solver.is_stochastic:
            raise StudyError("a stochastic method has no tolerance to weigh against its time")
        if not integrates(*self._parts):
            raise StudyError("no output of this study needs a trajectory, so no tolerance matters")
        self.points = min(_POINTS, study.space.points)
        self._columns = self._random_points()
        self._reference = self._evaluator("auto", REFERENCE_TOLERANCE)(self._columns, self.points)
        self._is_known = self._reference.status == Status.OK
        if not self._is_known.any():
            raise RunError(
                f"every point failed at rtol = {REFERENCE_TOLERANCE:g}, so there is no reference\n"
                "To see why, run the study with `sweep run`."
            )

    def _random_points(self) -> ColumnTable:
        space = self._study.space
        numbers = np.random.default_rng(0).choice(space.points, self.points, replace=False)
        places = (np.unravel_index(number, tuple(space.sizes.values())) for number in numbers)
        return space.joined_columns(tuple(slice(i, i + 1) for i in place) for place in places)

    def _evaluator(self, method: str, rtol: float) -> Evaluator:
        """The outputs by this method and rtol. The study's own atol keeps its ratio to rtol."""
        problem = self._study.problem
        solver = problem.solver
        atol = solver.atol and solver.atol * rtol / solver.rtol
        solver = solver.model_copy(update={"method": method, "rtol": rtol, "atol": atol})
        return Evaluator(replace(problem, solver=solver), self._parts)

    def trials(self) -> Iterator[Trial]:
        """Each method goes on to tighter tolerances until it fails or gets very slow."""
        for method in METHODS:
            for rtol in TOLERANCES:
                trial = self._trial(method, rtol)
                yield trial
                if trial.failed or trial.seconds_per_point * self.points > _SLOWEST_SECONDS:
                    break

    def _trial(self, method: str, rtol: float) -> Trial:
        evaluator = self._evaluator(method, rtol)
        results = evaluator(self._columns, self.points)
        is_ok = results.status == Status.OK
        errors = self._errors(results, self._is_known & is_ok)
        failed = int(np.sum(self._is_known & ~is_ok))
        worst = int(np.argmax(errors))
        return Trial(method, rtol, errors[worst], self._names[worst], self._time(evaluator), failed)

    def _errors(self, results: Results, points: np.ndarray) -> list[float]:
        errors = []
        for values, known in zip(results.values, self._reference.values, strict=True):
            found, exact = values[points], known[points]
            size = np.max(np.abs(exact), initial=0, where=np.isfinite(exact)) or 1.0
            agree = (found == exact) | (np.isnan(found) & np.isnan(exact))
            gaps = np.abs(found[~agree] - exact[~agree]) / size
            # A crossing that is found in one and missed in the other is wholly wrong.
            errors.append(float(np.max(np.nan_to_num(gaps, nan=1, posinf=1), initial=0)))
        return errors

    def _time(self, evaluator: Evaluator) -> float:
        """The seconds that a point takes, timed on as many copies as last `_TIMED_SECONDS`."""
        copies = 1
        while True:
            columns = {name: np.tile(column, copies) for name, column in self._columns.items()}
            began = time.perf_counter()
            evaluator(columns, copies * self.points)
            if (seconds := time.perf_counter() - began) >= _TIMED_SECONDS:
                return seconds / (copies * self.points)
            copies *= 4
