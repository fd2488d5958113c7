"""Studies whose sensitivities are known in closed form."""

import warnings

import numpy as np

import sweep

RAMP = sweep.Model(equations={"y": "a + 2 * b * t"}, parameters={"a": 1, "b": 1})
UNIT = "uniform(0, 1)"
ANGLES = dict.fromkeys("abc", "uniform(-pi, pi)")
ISHIGAMI = "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"
_PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)])
_A, _B, ISHIGAMI_AC = _PARTS / _PARTS.sum()
ISHIGAMI_S1 = np.array([_A, _B, 0])
ISHIGAMI_ST = np.array([_A + ISHIGAMI_AC, _B, ISHIGAMI_AC])
PROBLEM = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}


def cube_of(text, method, n, parameters=ANGLES, run=None, sample=None, **keys):
    """The cube of the output `f`, which is `text`."""
    sample = {"method": method, "n": n, "parameters": parameters, **(sample or {})}
    study = sweep.Study(RAMP, sample=sample, outputs={"f": text}, **keys)
    return sweep.run(study, **(run or {}))


def half_failing(method, n, **run):
    """y' = a y² from 1 blows up before t = 1 where a > 1."""
    model = sweep.Model(equations={"y": "a * y^2"}, parameters={"a": 1}, initial={"y": 1})
    sample = {"method": method, "n": n, "parameters": {"a": "uniform(0, 2)", "b": UNIT}}
    outputs = {"f": "b + 1 / final(y)"}
    with warnings.catch_warnings(action="ignore"):
        return sweep.run(sweep.Study(model, sample=sample, time={"end": 1}, outputs=outputs), **run)


def coverage(results, name, truth):
    """The share of the results' intervals that hold the truth."""
    return np.mean([(r[f"{name}_low"] <= truth) & (truth <= r[f"{name}_high"]) for r in results])
