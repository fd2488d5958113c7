"""Realisations in which a group dies out, so that a rate as written is undefined."""

import numpy as np
import pytest
from scipy import linalg

from sweep_kernels.status import Status
from tests.compute.realising import EXACT, assert_mean, assert_poisson, leaps, realised


@pytest.mark.parametrize("solver", [EXACT, leaps(0.01)])
def test_the_share_of_an_extinct_group_is_none(solver):
    """The share is 1 until the only vector dies, so the host is bitten with the chance 2/3."""
    flows = {"bite": "S -> I: 2 * S * V / (U + V)", "death": "V ->: V", "loss": "U ->: U"}
    outputs = {"I": "final(I)", "rate": "final(bite)"}
    cube = realised({"flows": flows, "initial": {"S": 1, "V": 1}}, outputs, 30, solver=solver)
    assert (cube.status == Status.OK).all()
    assert_mean(cube.I, 2 / 3)
    assert (cube.rate == 0).all()


def test_gompertz_growth_follows_its_master_equation_to_extinction():
    flows = {"birth": "X -> 2 X: X * log(8 / X)", "death": "X ->: X"}
    cube = realised({"flows": flows, "initial": {"X": 2}}, {"X": "final(X)"}, 3)
    sizes = np.arange(1, 8)
    rates = np.diag([0, *(sizes * np.log(8 / sizes))], 1) + np.diag(np.arange(1, 9), -1)
    chances = linalg.expm(3 * (rates - np.diag(rates.sum(axis=1))))[2]
    assert_mean(cube.X, chances @ np.arange(9))
    assert_mean(cube.X == 0, chances[0])


def test_an_empty_share_beside_a_rate_that_changes_with_time():
    flows = {"birth": "-> X: (1 + cos(t)) * (1 + V / (U + V))", "turn": "U -> V: U", "v": "V ->: V"}
    assert_poisson(realised({"flows": flows}, {"X": "final(X)"}).X, 10 + np.sin(10))


@pytest.mark.parametrize("rate", ["X / (1 - exp(-X))", "1 / X"])
def test_other_undefined_rates_are_not_taken_for_zero(rate):
    model = {"flows": {"birth": f"-> Y: {rate}", "death": "X ->: X"}}
    assert (realised(model, {"Y": "final(Y)"}, n=2).status == Status.NOT_FINITE).all()
