"""Solve the points that chatter at a switch again, as sliding along it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep.compute.nodes import Inner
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
        nodes = {x: _rewritten(model, x) for x in self._nodes}
        amplified = frozenset(nodes[x] for x in self._problem.amplified.intersection(nodes))
        return self._build(
            replace(model.problem, amplified=amplified), [nodes[x] for x in self._nodes]
        )


def _rewritten(model: SlidingModel, part: Expr) -> Expr:
    """A reduction, or the derivative of one, in the sliding model."""
    if isinstance(part.value, Inner):
        inner = replace(part.value, expression=_rewritten(model, part.value.expression))
        return node(part.op, *part.args, value=inner)
    arguments = zip(part.args, reduction_of(part).arguments, strict=False)
    return node(part.op, *(model.rewritten(x, name == "condition") for x, name in arguments))
