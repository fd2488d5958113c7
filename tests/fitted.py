"""Small studies with data, for the tests of fitting. They share models, and so compiled code."""

from pathlib import Path

import numpy as np

import sweep

SCHOOL = Path(__file__).parents[1] / "experiments" / "boarding_school"
TIMES = np.linspace(0.25, 5, 20)


def line(values, priors, predicted="a + y", noise="normal(0.5)", times=TIMES, **keys):
    """Data on y = b t, which any solver gets exactly, so that the answers have closed forms."""
    model = sweep.Model({"y": "b"}, parameters={"b": 1}, initial={"y": 0})
    data = {"time": list(times), "value": list(values), "predicted": predicted, "noise": noise}
    return sweep.Study(model, data={"seen": data}, fit={"parameters": priors}, **keys)


def noisy_line(seed=0):
    return 1 + 2 * TIMES + np.random.default_rng(seed).normal(0, 0.5, len(TIMES))


WIDE = {"a": "normal(0, 10)", "b": "normal(0, 10)"}


def blowing_up(high):
    """y' = k y² from 1 is infinite at t = 1 / k, so the solver fails for k above 1."""
    model = sweep.Model({"y": "k * y^2"}, parameters={"k": 1.5}, initial={"y": 1})
    times = np.array([0.25, 0.5, 0.75, 1])
    data = {
        "time": times,
        "value": 1 / (1 - 0.5 * times),
        "predicted": "y",
        "noise": "normal(0.05)",
    }
    return sweep.Study(model, data={"y": data}, fit={"parameters": {"k": f"uniform(0, {high})"}})
