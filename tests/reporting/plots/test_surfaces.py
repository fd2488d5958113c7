import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import sweep
from tests.reporting.looking import cube_of, legend

CUBE = cube_of(
    {"a": np.linspace(1, 5, 30), "b": np.linspace(1, 4, 20)},
    size=lambda c: c.a + 10 * c.b,
    R0=("R0()", lambda c: c.a / c.b),
)
LINES = [r"$R_{\mathrm{0}}$ = 1", "size = 30"]


@pytest.mark.parametrize("log", [False, True])
def test_the_threshold_lines_lie_on_the_surface(log):
    ax = sweep.plot(CUBE, "size", surface=True, threshold=30, log=log)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_zlabel()) == ("$a$", "$b$", "size")
    assert legend(ax) == LINES
    (a, b, height), (*_, level) = (line.get_data_3d() for line in ax.lines)
    np.testing.assert_allclose(a, b, rtol=0.01)
    np.testing.assert_allclose(10**height if log else height, a + 10 * b, rtol=0.01)
    np.testing.assert_allclose(10**level if log else level, 30, rtol=0.01)


def test_the_lines_look_as_in_the_legend():
    ax = sweep.plot(CUBE, "size", surface=True, threshold=30)
    keys = ax.figure.legends[0].legend_handles
    assert [line.get_color() for line in ax.lines] == [key.get_color() for key in keys]


def test_two_threshold_lines_on_a_map_differ():
    ax = sweep.plot(CUBE, "size", threshold=30)
    lines = {x.get_label(): x for x in ax.collections if isinstance(x, ContourSet)}
    assert [lines[name].get_linestyle()[0][1] is None for name in LINES] == [False, True]
    assert legend(ax) == LINES


def test_a_short_dimension_still_gives_a_surface_and_gaps_are_told():
    cube = CUBE.isel(b=[0, 9, 19]).copy(deep=True)
    cube["size"][:3] = np.nan
    ax = sweep.plot(cube, "size", surface=True)
    ax.figure.draw_without_rendering()
    assert "10% of the values are missing" in ax.get_title()


def test_what_cannot_be_a_surface_is_refused():
    with pytest.raises(sweep.StudyError, match="two dimensions of numbers"):
        sweep.plot(CUBE, "size", select={"b": 2}, surface=True)
    with pytest.raises(sweep.StudyError, match="projection"):
        sweep.plot(CUBE, "size", surface=True, ax=Figure().add_subplot())
