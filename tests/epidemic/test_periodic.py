from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from sweep_kernels.status import Status
from tests.epidemics import HOST_VECTOR, VITAL, cube, model, values

SEIR = model(
    "E I", {"b": 0.03, "a": 0.8, "sigma": 0.01, "gamma": 0.02, "T": 365}, {"S": 1, "I": 1e-30},
    _beta="b * (1 + a * cos(2 * pi * t / T))",
    S="-beta * S * I", E="beta * S * I - sigma * E", I="sigma * E - gamma * I", R="gamma * I",
)  # fmt: skip


def pulsed(when="mod(t, T) == 0", **assignments):
    return sweep.Model(
        VITAL,
        parameters={"beta": 1500, "gamma": 100, "mu": 0.02, "p": 0.5, "T": 1, "due": 0.25},
        events=[{"when": when, "set": {"S": "(1 - p) * S", "R": "R + p * S", **assignments}}],
    )


def pulsed_r0(p, period=1):
    """S recovers exponentially between pulses. This is its mean times beta / (gamma + mu)."""
    lost = -np.expm1(-0.02 * period)
    return 1500 / 100.02 * (1 - p * lost / (0.02 * period * (p + (1 - p) * lost)))


def floquet_r0(rates, pieces, size):
    """`rates(t, r0)` is the matrix F / r0 - V, which is smooth between the times in `pieces`."""

    def growth(r0):
        matrix = np.eye(size).ravel()
        for span in pairwise(pieces):
            inside = lambda t, w, span=span: (  # noqa: E731
                rates(np.clip(t, span[0] + 1e-9, span[1] - 1e-9), r0) @ w.reshape(size, size)
            ).ravel()
            matrix = solve_ivp(inside, span, matrix, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]
        return np.log(np.abs(np.linalg.eigvals(matrix.reshape(size, size))).max())

    return brentq(growth, 0.3, 5, xtol=1e-9)


def test_seasons_lower_the_threshold_number_of_seir_below_that_of_the_mean():
    assert values(SEIR, "periodic_R0(T)", grid={"a": [0, 0.8]}) == approx([1.5, 1.414414], abs=6e-7)


def test_it_is_above_1_exactly_where_a_seed_grows_from_year_to_year():
    ranges = {"b": "uniform(0.012, 0.035)", "a": "uniform(0, 1)", "sigma": "uniform(0.01, 0.1)"}
    found = cube(
        SEIR, "periodic_R0(T)", "final(I) / at(I, 7 * 365)",
        sample={"n": 300, "seed": 1, "parameters": ranges}, time={"end": 8 * 365},
    )  # fmt: skip
    assert (found.status == 1).all() and 50 < (found.x0 > 1).sum() < 250
    assert ((found.x0 > 1) == (found.x1 > 1)).all()


def test_threshold_and_elasticity():
    found = values(
        SEIR, "threshold(b, periodic_R0(T) - 1, 0.001, 0.1)", "elasticity(periodic_R0(T), b)",
        "elasticity(periodic_R0(T), gamma) + elasticity(periodic_R0(T), sigma)"
        "- elasticity(periodic_R0(T), T)",
    )  # fmt: skip
    # R0 is proportional to b, and the unit of time cannot change it.
    assert found == approx([0.03 / 1.414414, 1, -1], rel=1e-6)


def test_pulse_vaccination():
    found = values(pulsed(), "periodic_R0(T)", grid={"p": [0, 0.5, 0.9], "T": [1, 0.3, 7]})
    assert found[:, 0] == approx([14.99700, 0.437277, 0.181571], rel=3e-6)
    assert found == approx(pulsed_r0(np.c_[[0, 0.5, 0.9]], np.r_[1, 0.3, 7]), rel=1e-7)


def test_pulses_that_a_parameter_schedules():
    scheduled = pulsed("t >= due", due="due + T")
    assert values(scheduled, "periodic_R0(T)") == approx(pulsed_r0(0.5), rel=1e-7)


def test_the_derivative_by_the_share_of_a_pulse_also_at_its_ends():
    p = np.array([0, 0.5, 1])
    found = values(pulsed(), "derivative(periodic_R0(T), p)", grid={"p": p})
    assert found == approx(pulsed_r0(p + 1e-20j).imag / 1e-20, rel=1e-5)


def test_pulses_in_a_closed_population_keep_its_total():
    waning = model(
        "I", {"w": 0.1, "p": 0.4}, {"S": 700, "I": 100, "V": 200},
        {"events": [{"when": "mod(t, 5) == 2", "set": {"S": "(1 - p) * S", "V": "V + p * S"}}]},
        S="w * V - 0.003 * S * I + I", I="0.003 * S * I - I", V="-w * V",
    )  # fmt: skip
    lost = -np.expm1(-0.5)
    assert values(waning, "periodic_R0(5)") == approx(3 - 1.2 * lost / (0.5 * (0.4 + 0.6 * lost)))


def test_pulses_that_remove_the_infected():
    culled = sweep.Model(VITAL, events=[{"when": "mod(t, 10) == 0", "set": {"I": "0.5 * I"}}])
    assert values(culled, "periodic_R0(10)") == approx(3 / (1 + np.log(2)))


TERMS = [0, 7, 100, 116, 200, 252, 300, 365]


@pytest.mark.parametrize(
    "keys",
    [
        {"definitions": {"open": "7 <= day < 100 or 116 <= day < 200 or 252 <= day < 300"}},
        {
            "inputs": {
                "open": {"time": TERMS[:-1], "value": [0, 1] * 3 + [0], "interpolation": "step"}
            }
        },
        {
            "parameters": {"open": 0},
            "events": [
                {"when": f"day == {day}", "set": {"open": i % 2}}
                for i, day in enumerate(TERMS[:-1])
            ],
        },
    ],
)
def test_school_terms_however_they_are_written(keys):
    def rates(t, r0):
        beta = 0.03 * (1 + 3 * (np.searchsorted(TERMS, t) % 2 == 0))
        return np.array([[-0.01, beta / r0], [0.01, -0.02]])

    definitions = {"day": "mod(t, T)", "beta": "b * (1 + 3 * open)", **keys.get("definitions", {})}
    schools = sweep.Model(SEIR, **keys | {"definitions": definitions})
    assert values(schools, "periodic_R0(T)") == approx(floquet_r0(rates, TERMS, 2), rel=1e-7)


def test_vectors_that_breed_by_season_and_start_far_from_their_cycle():
    def breeding(t, v):
        return 0.1 * v * (1 - v / (3000 * (1 + 0.6 * np.sin(2 * np.pi * t / 100))))

    cycle = solve_ivp(breeding, (-500, 100), [3000], "DOP853", rtol=1e-11, dense_output=True).sol

    def rates(t, r0):
        return np.array([[-0.052, 0.15 / r0], [0.12 * cycle(t)[0] / 1000 / r0, -0.1]])

    births = "mv * Sv * (1 - Sv / (3000 * (1 + 0.6 * sin(2 * pi * t / 100))))"
    seasonal = sweep.Model(
        HOST_VECTOR, equations={"Sv": f"{births} - a * c * Sv * Ih / Nh"}, initial={"Sv": 5}
    )
    assert values(seasonal, "periodic_R0(100)") == approx(floquet_r0(rates, [0, 100], 2), rel=1e-7)


def test_without_forcing_it_is_r0():
    r0, periodic = values(HOST_VECTOR, "R0()", "periodic_R0(3)", grid={"a": [0, 1e-6, 0.3, 50]})
    assert periodic == approx(r0, rel=1e-7)


def test_points_with_no_answer():
    found = cube(SEIR, "periodic_R0(P)", grid={"P": [730, 300, -1], "gamma": [0.02, 0]})
    undefined, invalid = Status.UNDEFINED, Status.INVALID_INPUT
    assert found.status.values.tolist() == [[1, undefined], [undefined] * 2, [invalid] * 2]
    assert found.x0[0, 0] == approx(1.414414)
    with pytest.raises(sweep.StudyError, match="a period that is not positive"):
        cube(SEIR, "periodic_R0(0)")


def test_the_note_on_r0_names_it():
    with pytest.warns(UserWarning, match=r"periodic_R0\(period\)"):
        cube(SEIR, "R0()")
