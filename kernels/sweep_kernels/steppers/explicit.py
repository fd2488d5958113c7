"""Explicit Runge-Kutta pairs, from any tableau whose last stage starts the next step."""

from collections.abc import Callable
from typing import Any

from sweep_kernels.compiler.markers import primitive, routine
from sweep_kernels.driver.control import as_log2, no_error, tolerance, worse
from sweep_kernels.driver.frame import Frame, rate, shape
from sweep_kernels.lanes import any_lane, fma, larger, splat
from sweep_kernels.memory import Rows, product
from sweep_kernels.steppers.interface import FrameRoutine, in_turn, weighted
from sweep_kernels.steppers.stiffness import is_due, record_signs
from sweep_kernels.steppers.tableaus import DOP853, DORMAND_PRINCE, TSITOURAS, Tableau

_LOG2_TENTH = -3.32
# Two estimates together predict the step's own error, and the dense output's is several times that.
_LOG2_DENSE_MARGIN = 2.0


def _slopes(tableau: Tableau) -> Callable[[Frame, int], Rows]:
    def slope(w: Frame, stage: int) -> Rows:
        if stage in (0, tableau.last):
            return w.f_new if stage else w.f
        return w.k + product(shape.states, stage)

    return slope


def _stage(tableau: Tableau, stage: int) -> FrameRoutine:
    slopes, node, is_last = _slopes(tableau), tableau.nodes[stage], stage == tableau.last
    advance = weighted(tableau.rows[stage], slopes)

    @primitive
    def slope(w: Frame) -> Rows:
        return slopes(w, stage)

    @routine
    def run(w: Frame) -> None:
        y = w.y_new if is_last else w.y_stage
        for i in range(shape.states if is_last else shape.read_states):
            y[i] = advance(w, i, w.h, w.y[i])
        rate(w.t_new if is_last else fma(node, w.h, w.t), y, w.slots, w.job.shared, slope(w))

    return run


def _estimate(tableau: Tableau) -> FrameRoutine:
    slopes, has_check = _slopes(tableau), bool(tableau.rough_error)
    fine, rough = weighted(tableau.error, slopes), weighted(tableau.rough_error, slopes)

    @routine
    def run(w: Frame) -> None:
        worst = worst_rough = no_error()
        for i in range(shape.states):
            allowed = tolerance(w, i)
            # A NaN in the new rate must refuse the step, even where it has no weight.
            base = 0.0 * w.f_new[i] if has_check else splat(-0.0)
            worst = worse(worst, fine(w, i, w.h, base), allowed)
            if has_check:
                worst_rough = worse(worst_rough, rough(w, i, w.h, splat(-0.0)), allowed)
        w.error = as_log2(worst)
        if has_check:
            # Hairer's fine² / sqrt(fine² + rough² / 100), with a maximum for the root.
            w.error = 2.0 * w.error - larger(as_log2(worst_rough) + _LOG2_TENTH, w.error)
            if len(shape.dense_states):
                w.error += _LOG2_DENSE_MARGIN

    return run


def _dense_power(tableau: Tableau, power: int) -> FrameRoutine:
    coefficient = weighted(tableau.dense[power], _slopes(tableau))

    @routine
    def run(w: Frame) -> None:
        for j in range(len(shape.dense_states)):
            i = shape.dense_states[j]
            w.dense[power * shape.states + i] = w.h * coefficient(w, i, splat(1.0), splat(-0.0))

    return run


def _stiffness_test(tableau: Tableau) -> FrameRoutine:
    slopes, limit = _slopes(tableau), 0.3 * tableau.stability_limit

    @primitive
    def twin_slope(w: Frame) -> Rows:
        return slopes(w, tableau.last - 1)

    @routine
    def run(w: Frame) -> None:
        """The last two stages share their time, so their difference shows the fastest rate."""
        if any_lane(is_due(w)):
            record_signs(w, twin_slope(w), limit)

    return run


def _template(tableau: Tableau) -> dict[str, Any]:
    stages = [_stage(tableau, stage) for stage in range(1, len(tableau.nodes))]
    powers = [_dense_power(tableau, power) for power in range(len(tableau.dense))]
    return {
        "attempt": in_turn([*stages[: tableau.last], _estimate(tableau)]),
        "build_dense": in_turn([*stages[tableau.last :], *powers]),
        "test_stiffness": _stiffness_test(tableau),
    }


RK45_TEMPLATE = _template(DORMAND_PRINCE)
TSIT5_TEMPLATE = _template(TSITOURAS)
DOP853_TEMPLATE = _template(DOP853)
