from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import sweep

FOLDER = Path(__file__).parents[2] / "experiments" / "age_structure"
PEOPLE = np.array([2.1e6, 5.9e6, 2.0e6])


def seir(t, y, transmission):
    S, E, I, _ = y.reshape(4, 3)
    infection = S * (transmission @ (I / PEOPLE))
    return np.concatenate([-infection, infection - E / 4, E / 4 - I / 5, I / 5])


def test_the_worked_study_agrees_with_scipy_and_numpy():
    point = sweep.run(FOLDER / "study.toml").sel({"C[0-19, 0-19]": 4, "shielding[65+]": 0.8})
    contacts = np.array([[4, 5.9, 0.6], [2.1, 8.5, 1.0], [0.63, 2.95, 2.2]])
    transmission = 0.04 * np.diag([1, 1, 0.2]) @ contacts

    seed = np.array([0, 100, 0])
    y = np.concatenate([PEOPLE - seed, 0 * seed, seed, 0 * seed])
    for span, cut in zip(pairwise([0, 45, 104, 151, 365]), [0, 0.3, 0.1, 0], strict=True):
        y = solve_ivp(seir, span, y, "DOP853", args=[(1 - cut) * transmission], rtol=1e-11).y[:, -1]
    np.testing.assert_allclose(point.attack_rate, y[9:] / PEOPLE, rtol=1e-5)
    np.testing.assert_allclose(point.R0, max(abs(np.linalg.eigvals(5 * transmission))), rtol=1e-9)
