"""Unfinished stores of format 1. Every later version must open and resume them: never remake them.

In both, y[age] = y0 exp(-k rate[age] t), with rate 1 and 2, and the even chunks have run.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.results.contents import QUANTILES
from tests.engine.running import snapshot, status_of, sweep_command

KEPT = Path(__file__).with_name("kept")


def exact(cube):
    k = xr.DataArray([0.5, 1.0], dims="scenario") if "scenario" in cube.dims else 0.5
    rate = xr.DataArray([1, 2], dims="age")
    return cube.y0 * np.exp(-k * rate * cube.time) * cube.get("scale", 1)


@pytest.mark.parametrize(("name", "tolerance"), [("few_samples", 1e-4), ("many_samples", 1 / 128)])
def test_a_kept_store_opens_and_resumes(tmp_path, capsys, name, tolerance):
    store = shutil.copytree(KEPT / f"{name}.zarr", tmp_path / "cube.zarr")
    before = sweep.open_cube(store).load()
    xr.testing.assert_identical(xr.open_zarr(store).load(), before)
    found = status_of(store, capsys)
    assert found["ok"] == found["not_run"] == before.status.size / 2
    assert found["chunks"]["damaged"] == 0
    written = snapshot(store / "status") | snapshot(store / "last")

    assert sweep_command("run", store) == 0

    assert written.items() <= snapshot(store).items()
    cube = sweep.open_cube(store).load()
    assert (cube.status == 1).all()
    # The draws of the resumed half belong to the same Latin hypercube on (1, 2).
    count = cube.sizes["sample"]
    assert sorted(((cube.y0.values - 1) * count).astype(int)) == list(range(count))
    curves = exact(cube)
    assert abs(cube["last"] / curves.isel(time=-1) - 1).max(skipna=False) < 1e-4
    quantiles = curves.quantile(QUANTILES, "sample").rename(quantile="statistic")
    band = cube.band.drop_vars("statistic")
    for rows, expected in (
        (0, curves.mean("sample")),
        (1, curves.std("sample", ddof=1)),
        (slice(2, None), quantiles.drop_vars("statistic")),
    ):
        assert abs(band.isel(statistic=rows) / expected - 1).max(skipna=False) < tolerance
