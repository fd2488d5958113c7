"""What the kernel is measured against within this project: a scalar loop, and a bare lane loop."""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.workloads import Array, Workload
from sweep_kernels.compiler.link import ENTRY, Template
from sweep_kernels.driver.control import choose_next_step, plan_step
from sweep_kernels.driver.frame import OK, Batch, blend, end_lanes, new_frame, shape
from sweep_kernels.driver.refill import refill, retire
from sweep_kernels.driver.stepper import attempt
from sweep_kernels.lanes import any_lane, everywhere, where
from sweep_kernels.markers import routine
from sweep_kernels.steppers.tableaus import DORMAND_PRINCE


def scalar_loop(work: Workload, tolerance: float) -> Callable[[Array], Array]:
    """Dormand-Prince, one point at a time, with the model inlined and fast math."""
    rate = numba.njit(work.rate, fastmath=True, error_model="numpy", inline="always")
    cos, exp = numba.njit(lambda x: np.cos(x)), numba.njit(lambda x: np.exp(x))
    initial = np.array(work.initial, float)
    rows = np.array([np.pad(row, (0, 7 - len(row))) for row in DORMAND_PRINCE.rows])
    nodes, weights = np.array(DORMAND_PRINCE.nodes), np.array(DORMAND_PRINCE.error)
    n, end, atol = len(initial), float(work.end), tolerance * work.small

    @numba.njit(fastmath=True, error_model="numpy", inline="always")
    def stage(s: int, t: float, h: float, y: Array, k: Array, p: Array, trial: Array) -> None:
        for i in range(n):
            slope = 0.0
            for j in range(s):
                slope += rows[s, j] * k[j, i]
            trial[i] = y[i] + h * slope
        rate(t + nodes[s] * h, trial, p, k[s], cos, exp)

    @numba.njit(fastmath=True, error_model="numpy")
    def solve(parameters: Array) -> Array:
        results, k = np.empty((len(parameters), n)), np.empty((7, n))
        y, trial = np.empty(n), np.empty(n)
        for point in range(len(parameters)):
            p, t, h = parameters[point], 0.0, 0.01 * tolerance**0.2 * end
            y[:] = initial
            rate(t, y, p, k[0], cos, exp)
            while t < end:
                h = min(h, end - t)
                stage(1, t, h, y, k, p, trial)
                stage(2, t, h, y, k, p, trial)
                stage(3, t, h, y, k, p, trial)
                stage(4, t, h, y, k, p, trial)
                stage(5, t, h, y, k, p, trial)
                stage(6, t, h, y, k, p, trial)
                worst = 1e-10
                for i in range(n):
                    error = 0.0
                    for j in range(7):
                        error += weights[j] * k[j, i]
                    allowed = atol + tolerance * max(abs(y[i]), abs(trial[i]))
                    worst = max(worst, abs(h * error) / allowed)
                if worst <= 1:
                    t += h
                    for i in range(n):
                        y[i], k[0, i] = trial[i], k[6, i]
                h *= min(10.0, max(0.2, 0.9 * worst**-0.2))
            results[point] = y
        return results

    return solve


@routine
def _drive_bare(batch: Batch) -> None:
    """The driver with no switches, events, observers, stiffness test or failure handling."""
    w, queue = new_frame(), new_frame()
    w.batch = queue.batch = batch
    refill(w, queue, everywhere(True))
    while any_lane(w.active):
        plan_step(w)
        attempt(w)
        choose_next_step(w)
        w.steps += 1.0
        accepted = w.error <= 0.0
        w.t = where(accepted, w.t_new, w.t)
        blend(accepted, w.y_new, w.y, shape.states)
        blend(accepted, w.f_new, w.f, shape.states)
        finished = w.active & (w.t >= batch.end)
        if any_lane(finished):
            end_lanes(w, finished, OK)
            retire(w, finished)
            refill(w, queue, finished)


BARE_TEMPLATE = Template(__name__, {ENTRY: _drive_bare})
