"""Expressions and parameter rows in, values and statuses out: the one path for computing points.

Nodes such as peak(I) are computed by stages, innermost first, and become columns for what
follows. So outputs nest freely: at(I, peak_time(I) + 7) simply integrates twice.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from sweep.compute.lowering.hazards import amplified_factors
from sweep.compute.lowering.linearity import summands
from sweep.compute.nodes import Phase, is_computed, type_of
from sweep.compute.problem import Problem
from sweep.compute.stage import (
    NO_POINTS,
    Arithmetic,
    Bytes,
    Columns,
    Points,
    Replay,
    Replayable,
    Results,
    Stage,
    StageBuilder,
    Stopped,
    all_ok,
    failed_points,
    first_failure,
)
from sweep.expr.graph import Expr, dependents, names, parameter, substitute, walk
from sweep.expr.numeric import as_function
from sweep_kernels.pointwise import Array
from sweep_kernels.status import Status

_NEVER_STOPPED = np.zeros(1, np.uint8)


@dataclass(frozen=True)
class _Task:
    """A stage, the column that each of its nodes becomes, and the columns that each reads."""

    stage: Stage
    gives: list[str]
    needs: list[list[str]]


class Evaluator:
    """Thread-safe. A value is NaN wherever something that it is made from failed."""

    def __init__(self, problem: Problem, expressions: Sequence[Expr]) -> None:
        starts = problem.resolve(problem.equilibrated.values()) if _need_start(expressions) else []
        used = names([*starts, *expressions, *problem.system.dynamics()], "parameter", "held")
        fixed = problem.fixed_values()
        # Fixed numbers, of which a contact matrix has hundreds, need no test for NaN at each call.
        inputs = problem.resolve(map(parameter, used))
        inputs = [x for x in inputs if math.isnan(fixed.get(x, math.nan))]
        self._swept = problem.swept
        self._inputs = as_function(inputs, fixed, [parameter(name) for name in problem.swept])
        self._tasks: list[_Task] = []
        self._problem, pending = problem, [*starts, *expressions]
        while ready := _next_ready(pending):
            # Trajectories come last, so the equilibrated start is known by then.
            known = pending[: len(starts)] if _need_start(ready) else []
            pending = self._add_task(type_of(ready[0]).stage, ready, pending, known)
        pending = pending[len(starts) :]
        given = {parameter(name) for task in self._tasks for name in task.gives}
        if rest := [x for x in dict.fromkeys(pending) if x not in given]:
            columns = dict(zip(rest, self._add_task(Arithmetic, rest, rest), strict=True))
            pending = [columns.get(x, x) for x in pending]
        self._wanted = [x.value for x in pending]

    def _add_task(
        self,
        build: StageBuilder,
        nodes: Sequence[Expr],
        pending: Sequence[Expr],
        starts: Sequence[Expr] = (),
    ) -> list[Expr]:
        """Returns `pending` with columns in place of the nodes."""
        gives = [f"#{len(self._problem.swept) + i}" for i in range(len(nodes))]
        needs = [names([x, *starts], "parameter") for x in nodes]
        amplified = {term for x in amplified_factors(pending) for term in summands(x)}
        problem = replace(self._problem, amplified=self._problem.amplified | amplified)
        problem = problem.started(dict(zip(problem.equilibrated, starts, strict=False)))
        self._tasks.append(_Task(build(problem, nodes), gives, needs))
        self._problem = self._problem.freeing(*gives)
        return substitute(pending, dict(zip(nodes, map(parameter, gives), strict=True)))

    @property
    def stages(self) -> list[Stage]:
        return [task.stage for task in self._tasks]

    def compile(self) -> None:
        for stage in self.stages:
            stage.compile()

    def __call__(self, columns: Columns, count: int, stop: Bytes = _NEVER_STOPPED) -> Results:
        """Raises Stopped soon after another thread sets `stop[0]`."""
        known, invalid = dict(columns), self._invalid(columns, count)
        total: Results | None = None
        failures: dict[str, Points] = {}
        for task in self._tasks:
            if stop[0]:
                raise Stopped
            results = task.stage(known, count, stop)
            known.update(zip(task.gives, results.values, strict=True))
            if failures or len(invalid) or len(failed_points(results.status)):
                _blank_failures(task, results, invalid, failures)
            total = results if total is None else _added(total, results)
        total = total or Results.without_steps([], all_ok(count))
        if len(invalid):
            total.status[invalid] = Status.INVALID_INPUT
        total.values = [known[name] for name in self._wanted]
        total.failed = [failures.get(name, NO_POINTS) for name in self._wanted]
        return total

    def replay(self, count: int) -> Replay | None:
        """The same kernels, without the cost of setting them up at each call.

        None if a stage cannot do that. Where the replay gives no values, call the evaluator.
        """
        stages = [stage for stage in self.stages if isinstance(stage, Replayable)]
        if len(stages) < len(self._tasks):
            return None
        steps = [(task.gives, x.replay(count)) for task, x in zip(self._tasks, stages, strict=True)]

        def run(columns: Mapping[str, Array | float]) -> list[Array] | None:
            for x in self._inputs(*[columns[name] for name in self._swept]):
                if math.isnan(x if isinstance(x, float) else sum(x.ravel().tolist())):
                    return None
            known: dict[str, Any] = dict(columns)
            for gives, replay in steps:
                if (values := replay(known)) is None:
                    return None
                known.update(zip(gives, values, strict=True))
            return [known[name] for name in self._wanted]

        return run

    def _invalid(self, columns: Columns, count: int) -> Points:
        """The points with a NaN parameter, which a comparison would swallow in silence."""
        inputs = self._inputs(*[columns[name] for name in self._swept])
        # The maximum is NaN if any is.
        is_nan = np.isnan(reduce(np.maximum, inputs) if inputs else 0.0)
        return (
            np.broadcast_to(is_nan, count).nonzero()[0] if np.count_nonzero(is_nan) else NO_POINTS
        )


def _blank_failures(
    task: _Task, results: Results, invalid: Points, failures: dict[str, Points]
) -> None:
    """Set each value to NaN where it or a column that it reads failed; add those to `failures`."""
    nodes = zip(task.gives, task.needs, results.values, results.failures(), strict=True)
    for name, needs, values, own in nodes:
        inherited = [failures[need] for need in needs if need in failures]
        failures[name] = reduce(np.union1d, [invalid, *inherited], own)
        values[failures[name]] = np.nan


def _added(total: Results, results: Results) -> Results:
    """The first failure, the last method and all the steps of two stages."""
    status = first_failure([total.status, results.status])
    return Results(
        [], status, np.maximum(total.method, results.method), total.steps + results.steps
    )


def _need_start(roots: Sequence[Expr]) -> bool:
    """Whether any has a node whose stage must be given the equilibrated start."""
    types = (type_of(x) for x in walk(roots) if is_computed(x))
    return any(x.phase is Phase.TRAJECTORIES and not x.equilibrates for x in types)


def _next_ready(expressions: Sequence[Expr]) -> list[Expr]:
    """The nodes of one stage, of the earliest phase among those that wait for no other node."""
    waiting = dependents(expressions, is_computed)
    ready = [x for x in walk(expressions) if is_computed(x) and waiting.isdisjoint(x.args)]
    first = min(map(type_of, ready), key=lambda each: each.phase, default=None)
    return [part for part in ready if first and type_of(part).stage is first.stage]
