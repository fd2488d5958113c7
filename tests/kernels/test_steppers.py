"""The orders of convergence, fitted on the compiled kernels."""

from dataclasses import replace

import numpy as np
import pytest

from sweep_kernels.steppers.tableaus import DORMAND_PRINCE
from tests.engine.solving import solve


def fitted_order(method, steps, error_of):
    """y = 1 / (2 + sin t) under a tolerance so loose that `max_step` alone sets the step."""
    errors = []
    for step in steps:
        cube = solve(
            {"y": "-y**2 * cos(t)"},
            12,
            {"y": "series(y)"},
            initial={"y": 0.5},
            time={"step": step / 8},
            solver={"method": method, "rtol": 0.1, "atol": 1e3, "max_step": step},
        )
        errors.append(error_of(cube.y.values - 1 / (2 + np.sin(cube.time.values))))
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def inside_steps(error):
    """What is left after the error at the ends of each step is taken out."""
    places = np.arange(len(error))
    return abs(error - np.interp(places, places[::8], error[::8])).max()


STEPS = {"rk45": [1 / 16, 1 / 32, 1 / 64], "dop853": [1 / 2, 1 / 4, 1 / 8]}
STEPS["stiff"] = STEPS["rk45"]


@pytest.mark.parametrize(("method", "order"), [("rk45", 5), ("dop853", 8), ("stiff", 5)])
def test_the_order_of_the_step(method, order):
    found = fitted_order(method, STEPS[method], lambda error: abs(error[::8]).max())
    assert found == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize(("method", "order"), [("rk45", 4), ("dop853", 7), ("stiff", 4)])
def test_the_order_of_the_dense_output(method, order):
    assert fitted_order(method, STEPS[method], inside_steps) == pytest.approx(order + 1, abs=0.4)


def test_the_order_of_the_taylor_method(monkeypatch):
    # At the orders in use, the error reaches round-off before it reaches its asymptote.
    monkeypatch.setattr("sweep.engine.trajectories._taylor_order", lambda rtol: 7)
    steps = [1 / 8, 1 / 12, 1 / 16]
    assert fitted_order("auto", steps, lambda e: abs(e[::8]).max()) == pytest.approx(7, abs=0.4)
    assert fitted_order("auto", steps, inside_steps) == pytest.approx(8, abs=0.4)


def test_a_misprinted_tableau_is_refused():
    with pytest.raises(ValueError, match="each row sums to its node"):
        replace(DORMAND_PRINCE, nodes=[0, 0.2, 0.3, 0.8, 0.88, 1, 1])
