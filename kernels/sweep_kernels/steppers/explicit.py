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
    slopes, node = _slopes(tableau), tableau.nodes[stage]
    advance = weighted(tableau.rows[stage], slopes)

    @primitive
    def slope(w: Frame) -> Rows:
        return slopes(w, stage)

    @routine
    def run(w: Frame) -> None:
        for i in range(shape.read_states):
            w.y_stage[i] = advance(w, i, w.h, w.y[i])
        rate(fma(node, w.h, w.t), w.y_stage, w.slots, w.job.shared, slope(w))

    return run


def _last_stage(tableau: Tableau) -> FrameRoutine:
    """With the estimates, so that a large model's slopes pass through the cache once for all."""
    slopes, last, has_check = _slopes(tableau), tableau.last, bool(tableau.rough_error)
    advance, last_weight = weighted(tableau.rows[last], slopes), tableau.error[last]
    fine, rough = weighted(tableau.error[:last], slopes), weighted(tableau.rough_error, slopes)

    @routine
    def run(w: Frame) -> None:
        # The first slope is `f`, which leaves its rows of `k` free.
        worst = worst_rough = no_error()
        for i in range(shape.states):
            w.y_new[i] = advance(w, i, w.h, w.y[i])
            w.k[i] = fine(w, i, w.h, splat(-0.0))
            if has_check:
                worst_rough = worse(worst_rough, rough(w, i, w.h, splat(-0.0)), tolerance(w, i))
        rate(w.t_new, w.y_new, w.slots, w.job.shared, w.f_new)
        for i in range(shape.states):
            # A NaN in the new rate refuses the step, even where its weight is zero.
            error = fma(w.h * last_weight, w.f_new[i], w.k[i])
            worst = worse(worst, error, tolerance(w, i))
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


def _dense_check(tableau: Tableau) -> FrameRoutine:
    """Near the limit of stability DOP853's estimate has a zero, and its dense output swings widely.

    The highest term shows that: the error is about ten times its share of a Chebyshev series.
    """
    degree = len(tableau.dense)
    share = 10.0 / 2.0 ** (2 * degree - 1 + _LOG2_DENSE_MARGIN)

    @routine
    def run(w: Frame) -> None:
        worst = no_error()
        for j in range(len(shape.dense_states)):
            i = shape.dense_states[j]
            worst = worse(worst, share * w.dense[(degree - 1) * shape.states + i], tolerance(w, i))
        w.error = larger(as_log2(worst), w.error)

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
    before = [_stage(tableau, stage) for stage in range(1, tableau.last)]
    after = [_stage(tableau, stage) for stage in range(tableau.last + 1, len(tableau.nodes))]
    powers = [_dense_power(tableau, power) for power in range(len(tableau.dense))]
    checks = [_dense_check(tableau)] if tableau.rough_error else []
    return {
        "attempt": in_turn([*before, _last_stage(tableau)]),
        "build_dense": in_turn([*after, *powers, *checks]),
        "test_stiffness": _stiffness_test(tableau),
    }


RK45_TEMPLATE = _template(DORMAND_PRINCE)
TSIT5_TEMPLATE = _template(TSITOURAS)
DOP853_TEMPLATE = _template(DOP853)
