import numpy as np
import xarray as xr

import sweep
from tests.reporting.looking import cube_of, faults, legend

DRAWS = {"scenario": ["a", "b", "c"], "sample": np.arange(60)}


def by_scenario(*values):
    return xr.DataArray(list(values), dims="scenario")


def alarms(*limits):
    """The alarm of draw i is on day 30 + i, in the first so many draws of each scenario."""
    time = (
        "first_time(I > 1)",
        lambda c: 30 + c["sample"].where(c["sample"] < by_scenario(*limits)),
    )
    return cube_of(DRAWS, alarm=time).assign_attrs(origin="2021-01-01")


def test_groups_of_unequal_size_get_their_own_bins():
    sizes = xr.DataArray([1, 1e4], dims="age")
    cube = cube_of(
        DRAWS | {"age": ["young", "old"]},
        deaths=lambda c: (c["sample"] + by_scenario(0, 5, 9)) * sizes,
    )
    young, old = sweep.plot(cube, "deaths")
    for ax, most in ((young, 68), (old, 68e4)):
        shares, edges, _ = ax.patches[0].get_data()
        assert edges[-1] == most
        assert shares.max() < 15
    assert "scales differ" in old.figure.get_suptitle()


def test_never_is_counted_by_scenario_and_apart_from_failures():
    cube = alarms(60, 45, 0)
    cube["status"][2, :9] = 3
    ax = sweep.plot(cube, "alarm")
    assert ax.texts[0].get_text() == "b: never, in 15 of 60\nc: never, in 51 of 60"
    assert ax.get_title() == "5% of the values are missing and left out"
    assert not faults(ax.figure)


def test_a_histogram_of_times_has_dates():
    assert sweep.plot(alarms(60, 45, 0), "alarm").format_xdata(31) == "1 Feb 2021"


def test_what_never_happens_says_so():
    ax = sweep.plot(alarms(0, 0, 0), "alarm")
    assert ax.texts[0].get_text() == "never, in 60 of 60"
    assert ax.get_ylim()[0] == 0  # Or the flat outline would strike the words out.
    assert ax.get_title() == "the same for every scenario"


def test_curves_do_not_call_never_missing():
    ax = sweep.plot(alarms(60, 30, 0).assign_coords(scenario=[1, 2, 3]), "alarm")
    assert ax.get_title().startswith("never in 50% of all the draws")


def test_scenarios_with_the_same_draws_do_not_blend():
    same = sweep.plot(alarms(60, 60, 60), "alarm")
    assert (len(same.patches), legend(same)) == (2, [])
    two = sweep.plot(alarms(60, 45, 60), "alarm")
    a, b, c = (swatch.get_facecolor() for swatch in two.figure.legends[0].legend_handles)
    assert len(two.patches) == 4
    assert a == c != b
