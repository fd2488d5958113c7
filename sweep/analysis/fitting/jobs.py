"""What a fit computes for rows of parameters, in this process or on a worker."""

from __future__ import annotations

import json
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.fitting import noise
from sweep.analysis.fitting.scales import SearchScale
from sweep.arrays import Floats
from sweep.compute.likelihood.evaluation import Likelihood
from sweep.compute.problem import SCENARIO
from sweep.compute.stage import OK, Bytes
from sweep.engine import recent
from sweep.study.loading import CheckedStudy, restore_study, with_columns

# Arrays that each have the rows first.
ByRow = tuple[NDArray[Any], ...]

# The step of a difference, in the units of SearchScale. It is far below the solver's tolerance
# times the usual square root, because points this close take the same steps, and share its error.
_DIFFERENCE = 1e-6
# So many predictions are held at once, which bounds the memory of a large problem.
_MOST_PREDICTIONS = 2**21


class Jobs:
    """Each job takes rows and a byte that stops it. A row's results do not depend on the others."""

    def __init__(self, study: CheckedStudy) -> None:
        self._keys, self.names = study.keys(), [p.name for p in study.fitted]
        self.free = with_columns(self._keys | {"outputs": {}}, self.names)
        self.scale = SearchScale(study.fitted)
        observed = sum(len(each.values) for each in self.free.observations)
        self._most_points = max(_MOST_PREDICTIONS // observed, 1)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.free.problem, self.free.observations, self.names)

    @cached_property
    def with_outputs(self) -> CheckedStudy:
        return with_columns(self._keys, self.names, keep_scenarios=True)

    def log_likelihood(self, values: Floats, stop: Bytes) -> ByRow:
        """With the status."""
        return tuple(self._likelihood.values(values, stop))

    def impossible_row(self, values: Floats) -> str | None:
        """Names an observation that none of these points can give, if there is one."""
        found = self._likelihood.predictions(values[: self._most_points])
        for each, (predicted, argument) in zip(self.free.observations, found.rows, strict=True):
            with np.errstate(all="ignore"):
                densities = each.noise.log_densities(each.values, predicted, argument)
            for row in np.flatnonzero(np.isneginf(densities).all(axis=0)):
                when = "" if np.isnan(time := each.times[row]) else f" at time {time:g}"
                return (
                    f"In '{each.label}', the value {each.values[row]:g}{when} is impossible: "
                    f"its prediction is {predicted[0, row]:g}."
                )
        return None

    def slopes(self, points: Floats, stop: Bytes) -> ByRow:
        """The log likelihood's gradient and Fisher's information, in the search's coordinates.

        The predictions are differenced, one lane a parameter. That needs no derivative of the
        model, and a stiff one factorises small matrices instead of one with all its tangents.
        """
        most = max(self._most_points // (len(self.names) + 1), 1)
        with np.errstate(all="ignore"):
            parts = [self._slopes(points[i : i + most], stop) for i in range(0, len(points), most)]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _slopes(self, points: Floats, stop: Bytes) -> ByRow:
        count, size = points.shape
        steps = np.where(points + _DIFFERENCE < self.scale.high, _DIFFERENCE, -_DIFFERENCE)
        stencil = points[:, None] + steps[:, None] * np.eye(size + 1, size, -1)
        found = self._likelihood.predictions(self.scale.values(stencil.reshape(-1, size)), stop)
        # A parameter whose neighbouring point fails is left where it is for this step.
        is_solved = (found.status == OK).reshape(count, -1, 1)[:, 1:]
        gradient, information = np.zeros((count, size)), np.zeros((count, size, size))
        for each, rows in zip(self.free.observations, found.rows, strict=True):
            both = [np.ascontiguousarray(x).reshape(count, size + 1, -1) for x in rows]
            at = each.values, both[0][:, 0], both[1][:, 0]
            changes = [
                np.where(is_solved, x[:, 1:] - x[:, :1], 0) / steps[:, :, None] for x in both
            ]
            gradient += _chained(each.noise.scores(*at), changes).sum(axis=2)
            for pair in noise.weights(each.noise, *at):
                weighted = _chained(pair, changes)
                information += weighted @ weighted.transpose(0, 2, 1)
        return gradient, information

    def outputs(self, values: Floats, stop: Bytes) -> ByRow:
        """The status, and then each of the outputs' expressions; all on (row, scenario, ...)."""
        study = self.with_outputs
        count, scenarios = len(values), max(len(study.space.scenarios), 1)
        columns = dict(zip(self.names, np.repeat(values.T, scenarios, axis=1), strict=True))
        if study.space.scenarios:
            columns[SCENARIO] = np.tile(np.arange(scenarios, dtype=float), count)
        found = recent.compiled_evaluator(study)(columns, count * scenarios, stop)
        arrays: ByRow = (found.status, *found.values)
        return tuple(x.reshape(count, scenarios, -1) for x in arrays)


def _chained(factors: Any, changes: list[Floats]) -> Floats:
    """The chain rule through the prediction and the noise's argument, on (point, parameter, row).

    What does not change adds nothing, even where its factor is infinite.
    """
    total = np.zeros(changes[0].shape)
    for factor, change in zip(factors, changes, strict=True):
        if np.any(factor):
            factor = np.broadcast_to(factor, change.shape[::2])[:, None]
            total += np.where(change, factor * change, 0)
    return total


@lru_cache(recent.EVALUATORS_KEPT)
def jobs_of(study_text: str) -> Jobs:
    """Each process reads and compiles a study once."""
    return Jobs(restore_study(json.loads(study_text)))


def run_job(rows: Floats, study_text: str, job: str) -> ByRow:
    """A task of a cluster."""
    found: ByRow = getattr(jobs_of(study_text), job)(rows, np.zeros(1, np.uint8))
    return found
