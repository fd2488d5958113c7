"""Solve the points that chatter at a switch again, as sliding along it."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from sweep.compute.problem import Problem
from sweep.compute.stage import (
    Bytes,
    Columns,
    Replay,
    Replayable,
    Results,
    Stage,
    StageBuilder,
    rows_of,
)
from sweep.compute.trajectories.reduction import reduction_of
from sweep.compute.trajectories.regular import with_rewritten
from sweep.compute.trajectories.sliding import SlidingModel
from sweep.expr.graph import Expr, node
from sweep_kernels.status import Status


class WithSliding:
    """The sliding model is larger, so it is only made once a point needs it."""

    def __init__(self, build: StageBuilder, problem: Problem, nodes: Sequence[Expr]) -> None:
        self._build, self._problem, self._nodes = build, problem, nodes
        self.plain = build(problem, nodes)
        self.compile = self.plain.compile

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> Results:
        results = self.plain(columns, count, stop)
        points = np.flatnonzero(results.status == Status.CHATTERING.value)
        if len(points) and self._sliding:
            results.overwrite(points, self._sliding(rows_of(columns, points), len(points), stop))
        return results

    def replay(self, count: int) -> Replay:
        return self.plain.replay(count) if isinstance(self.plain, Replayable) else lambda _: None

    @cached_property
    def _sliding(self) -> Stage | None:
        model = SlidingModel(self._problem)
        if not model.surfaces:
            return None
        return self._build(*with_rewritten(model.problem, self._nodes, partial(_rewritten, model)))


def _rewritten(model: SlidingModel, part: Expr) -> Expr:
    """A reduction in the sliding model."""
    arguments = zip(part.args, reduction_of(part).arguments, strict=False)
    return node(part.op, *(model.rewritten(x, name == "condition") for x, name in arguments))
