import runpy
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import sweep

EXPERIMENTS = Path(__file__).parents[3] / "experiments"


def cube_after(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    return runpy.run_path(str(EXPERIMENTS / name / "run.py"))["cube"]


def test_seiqr_has_the_probability_of_its_closed_form(tmp_path, monkeypatch):
    c = cube_after("seiqr_uncertainty", tmp_path, monkeypatch)
    exposed = 1 / (c.tau1 + c.theta + c.mu)
    infectious = c.tau1 * exposed / (c.r + c.tau2 + c.delta + c.mu)
    quarantined = (c.theta * exposed + c.r * infectious) / (c.tau3 + c.delta + c.mu)
    R0 = c.beta * (c.eta1 * exposed + infectious + c.eta2 * quarantined)
    assert sweep.probability(c, "R0 > 1")["probability"] == (R0 > 1).mean()
    assert sweep.sobol_indices(c, "R0")["ST"].idxmax() == "beta"


def test_the_lockdowns_baseline_has_the_final_size(tmp_path, monkeypatch):
    cube = cube_after("lockdown", tmp_path, monkeypatch)
    fast = cube.sel(scenario="baseline").sortby("reproduction").isel(sample=-1)
    share = brentq(lambda z: 1 - z - np.exp(-float(fast["reproduction"]) * z), 0.1, 1)
    np.testing.assert_allclose(fast["cases"], 1e6 * share, rtol=2e-4)
    assert (tmp_path / "out" / "lockdown.png").stat().st_size > 10_000
