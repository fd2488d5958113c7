"""Derivatives of a steady state.

That of an isolated equilibrium follows from the implicit function theorem. Any other depends on
the way there, and is the limit of the run's tangents.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweep.compute.equilibria.conservation import with_laws
from sweep.compute.evaluator import Evaluator
from sweep.compute.linear_algebra import solved_unless_zero
from sweep.compute.long_run.clock import SPAN, stretched
from sweep.compute.long_run.core import laws_of, with_states
from sweep.compute.long_run.linearisation import RestingModel, leading_within
from sweep.compute.long_run.packing import unpacked
from sweep.compute.long_run.parts import EIGENVALUE, IS_ISOLATED, SETTLING_SPAN, Part
from sweep.compute.nodes import Derivatives, is_computed
from sweep.compute.problem import Problem
from sweep.compute.stage import OK, Bytes, Columns, Points, Results, all_ok, rows_of
from sweep.compute.trajectories.reductions import FINAL
from sweep.expr.graph import ZERO, Expr, held, node, parameter, state, substitute, walk
from sweep.expr.idioms import magnitude
from sweep.expr.matrices import evaluated, matrix_node, sparse_jacobian
from sweep_kernels.integrate import DEFAULT_FLOOR_RATIO
from sweep_kernels.pointwise import Array
from sweep_kernels.status import Status

# Stands for how far the parameters have moved. It becomes the column _DISTANCE, which is 0.
_NUDGE, _DISTANCE = node("nudge"), "#nudge"
# Tangents have settled if they agree to this many times rtol after a run and one so much longer.
_AGREED, _GROWTH = 100, 4
_MOST_RUNS = 12


def nudged(derivatives: Derivatives, model: Expr, scale: Expr) -> Expr:
    """The model with all that it is made of moved along its derivative, times `scale`."""
    parts = walk([model], stop=is_computed)
    inputs = [part for part in parts if part.op == "parameter" or is_computed(part)]
    slopes = zip(inputs, derivatives.of_resolved(inputs), strict=True)
    return substitute([model], {x: x + _NUDGE * (scale * slope) for x, slope in slopes})[0]


class Changes:
    """The nodes of one nudged model. Their arguments are that with what is known, then the value.

    All that is known has been computed, and so is a column.
    """

    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        change = nodes[0].args[0]
        moved, *known = change.args
        self._wanted: list[Part] = [part.value for part in nodes]
        self._values: dict[Part, str] = {
            part: column.value for part, column in zip(change.value, known, strict=True)
        }
        self._values |= {part.value: part.args[1].value for part in nodes}
        self._parts = [part for part in self._values if part[0] in ("state", "held")]
        counters = [name for kind, name in self._wanted if kind == "state"]
        [model] = substitute([moved], {_NUDGE: parameter(_DISTANCE)})
        self._problem = with_states(unpacked(problem.freeing(_DISTANCE), model), counters)
        self._core = with_states(self._problem, ())
        self._held = dict(zip(moved.value.held, self._problem.system.held, strict=True))
        self._plain = with_states(unpacked(problem, *substitute([moved], {_NUDGE: ZERO})), ())
        # Events, or a total that the change breaks, make the end depend on the way there.
        self._has_formula = not self._core.system.events and (
            laws_of(self._core).keys() == laws_of(self._plain).keys()
        )

    def compile(self) -> None:
        (self._by_formula if self._has_formula else self._by_tangents).compile()

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> Results:
        columns = {**columns, _DISTANCE: np.zeros(count)}
        results = Results.without_steps([], all_ok(count))
        slopes = np.full((len(self._parts), count), np.nan)
        isolated = np.flatnonzero(columns[self._values[IS_ISOLATED]] == 1)
        if self._has_formula and len(isolated):
            found = self._by_formula(rows_of(columns, isolated), len(isolated), stop)
            slopes[: len(found.values), isolated] = found.values
        is_missing = np.isnan(slopes) & ~np.isnan([columns[self._values[x]] for x in self._parts])
        self._follow_tangents(columns, slopes, is_missing, results, stop)
        rows = dict(zip(self._parts, slopes, strict=True))
        if EIGENVALUE in self._wanted:
            given = {**columns, **{_slope_column(x): row for x, row in rows.items()}}
            [rows[EIGENVALUE]] = self._of_eigenvalue(given, count, stop).values
        results.values = [rows[part] for part in self._wanted]
        return results

    def _follow_tangents(
        self, columns: Columns, slopes: Array, is_missing: np.ndarray, results: Results, stop: Bytes
    ) -> None:
        """Fill in the missing slopes from ever longer runs."""
        points: Points = np.flatnonzero(is_missing.any(axis=0))
        span, last = columns[self._values[SETTLING_SPAN]][points], np.array(np.nan)
        for _ in range(_MOST_RUNS):
            if not len(points):
                return
            found = self._by_tangents(rows_of(columns, points) | {SPAN: span}, len(points), stop)
            results.status[points], results.method[points] = found.status, found.method
            results.steps[points] += found.steps
            size, new = found.values[0], np.array(found.values[1:])
            slopes[:, points] = np.where(is_missing[:, points], new, slopes[:, points])
            allowed = self._problem.solver.rtol * (np.abs(new) + DEFAULT_FLOOR_RATIO * size)
            differs = ~(np.abs(new - last) <= _AGREED * allowed) & is_missing[:, points]
            going = differs.any(axis=0) & (found.status == OK)
            points, span, last = points[going], _GROWTH * span[going], new[:, going]
        results.status[points] = Status.UNDEFINED

    @cached_property
    def _by_tangents(self) -> Evaluator:
        """The size of the states, then the slopes."""
        problem = stretched(self._problem)
        leaves = [state(x) if kind == "state" else held(self._held[x]) for kind, x in self._parts]
        size = magnitude([*problem.system.initial.values(), *map(FINAL, leaves)])
        slopes = Derivatives(problem, _DISTANCE).of_each(map(FINAL, leaves))
        return Evaluator(problem, [size, *slopes])

    @cached_property
    def _by_formula(self) -> Evaluator:
        """The slopes of the core's states, which come first in `_parts`: J x' = -∂f/∂p."""
        model, system = RestingModel(self._core), self._core.system
        initial = {state(name): value for name, value in system.initial.items()}
        residuals = with_laws(model.rates, model.laws, initial)
        right = [-x for x in Derivatives(self._core, _DISTANCE).of_each(residuals.values())]
        root = {x: parameter(self._values["state", x.value]) for x in residuals}
        matrix, *right = substitute([matrix_node(sparse_jacobian(residuals)), *right], root)
        return Evaluator(self._core, solved_unless_zero(matrix, right))

    @cached_property
    def _of_eigenvalue(self) -> Evaluator:
        model = RestingModel(self._core)
        left = dict(zip(self._held, map(parameter, model.held_columns), strict=True))
        moving = {
            state(name) if kind == "state" else left[name]: parameter(self._values[kind, name])
            + parameter(_DISTANCE) * parameter(_slope_column((kind, name)))
            for kind, name in self._parts
            if kind == "held" or state(name) in model.rates
        }
        problem = self._core.freeing(*map(_slope_column, self._parts))
        leading = leading_within(evaluated(model.jacobian, moving), model.laws)
        return Evaluator(problem, [Derivatives(problem, _DISTANCE).of(leading)])


def _slope_column(part: Part) -> str:
    return f"#slope of {' '.join(part)}"
