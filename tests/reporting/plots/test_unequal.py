import numpy as np
import pytest
import xarray as xr

from sweep.reporting.plots.canvas import AxesSource
from sweep.reporting.plots.plot import PlotOptions, draw
from tests.reporting.looking import cube_of, faults


def drawn(sizes, dim, is_narrow=False):
    coords = {"scenario": ["a", "b", "c"], dim: np.arange(1.0, 51)}
    cube = cube_of(coords, cases=lambda c: c[dim] * xr.DataArray(sizes, dims="scenario"))
    return draw(AxesSource(is_narrow=is_narrow), cube, "cases", PlotOptions(sets_apart=True))


@pytest.mark.parametrize("is_narrow", [False, True])
@pytest.mark.parametrize(("dim", "limits"), [("time", "get_ylim"), ("sample", "get_xlim")])
def test_only_a_dwarfed_scenario_gets_its_own_scale(dim, limits, is_narrow):
    canvas = drawn([1000, 500, 1], dim, is_narrow)
    large, half, small = (getattr(ax, limits)() for ax in canvas.axes)
    assert large == half
    assert 50 <= small[1] < 60
    assert "scales differ" in canvas.figure.get_suptitle()
    assert not faults(canvas.figure)


def test_scenarios_of_like_size_stay_together():
    assert len(drawn([3, 2, 1], "time").axes) == 1
