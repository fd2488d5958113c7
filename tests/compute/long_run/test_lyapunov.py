"""Exponents against published values and closed forms."""

import numpy as np
from pytest import approx

from tests.compute.solving import value

LORENZ = {"x": "10 * (y - x)", "y": "x * (28 - z) - y", "z": "x * y - 8 / 3 * z"}


def test_lorenz_within_its_sampling_error():
    starts = {"x0": np.linspace(1, 2, 32)}
    found = value(LORENZ, 1050, "lyapunov(50)", grid=starts, initial={"x": "x0"})
    error = found.std(ddof=1) / np.sqrt(len(found))
    assert error < 0.002
    assert abs(found.mean() - 0.906) < 3 * error


def test_rest_and_a_cycle():
    model = {"x": "1 - (b + 1) * x + x^2 * y", "y": "b * x - x^2 * y"}
    found = value(model, 2000, "lyapunov(100)", grid={"b": [1, 1.8, 3]})
    assert found == approx([-0.5, -0.1, 0], abs=2e-3)


def test_totals_and_counters_add_no_zero():
    model = {"A": "k * (B - A)", "B": "k * (A - B) + C - B", "C": "B - C", "N": "A"}
    k = np.array([1, 1e7])
    found = value(model, 100, "lyapunov(20)", grid={"k": k}, initial={"A": 1e9}, solver={"atol": 1})
    assert found == approx([-1, -1.5], rel=1e-5)


def test_events_stretch_a_disturbance():
    events = [{"when": "mod(t, 1) == 0", "set": {"x": "r * x * (1 - x)"}}]
    keys = {"events": events, "initial": {"x": 0.3}, "grid": {"r": [2.5, 4]}}
    assert value({"x": "0"}, 2000.5, "lyapunov(100.5)", **keys) == approx(
        np.log([0.5, 2]), rel=0.01
    )


def test_a_cycle_through_a_reset_is_neutral():
    events = [{"when": "x > 1", "set": {"x": 0}}]
    assert value({"x": "2 - x"}, 500, "lyapunov(0)", events=events) == approx(0, abs=2e-3)
