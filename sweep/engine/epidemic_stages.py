"""The stages that compute the outputs of epidemic models."""

from collections.abc import Mapping, Sequence

import numpy as np

from sweep.engine.evaluator import Kind
from sweep.engine.stage import Arithmetic, Bytes, Results
from sweep.model.expr import Expr
from sweep.study.problem import Problem
from sweep_kernels.pointwise import Array
from sweep_kernels.status import Status


class Checked:
    """Formulas, each with the status that says where it holds."""

    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        statuses = dict.fromkeys(part.args[1] for part in nodes)
        self._values = len(nodes)
        self._arithmetic = Arithmetic(problem, [*(part.args[0] for part in nodes), *statuses])

    def compile(self) -> None:
        self._arithmetic.compile()

    def __call__(self, columns: Mapping[str, Array], count: int, stop: Bytes) -> Results:
        rows = self._arithmetic(columns, count, stop).values
        status = rows[self._values].astype(np.uint8)
        for other in rows[self._values + 1 :]:
            status = np.where(status == Status.OK, other.astype(np.uint8), status)
        return Results.without_steps(rows[: self._values], status)


KINDS = [Kind(["checked"], Checked)]
