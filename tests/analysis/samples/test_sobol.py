import numpy as np
import pytest
import xarray as xr
from SALib.analyze import sobol as salib

import sweep
from tests.analysis.samples import cubes
from tests.analysis.samples.cubes import ISHIGAMI, UNIT, coverage, cube_of

PAIR = {"a": UNIT, "b": UNIT}


def test_ishigami():
    cube = cube_of(ISHIGAMI, "saltelli", 2**15, sample={"second_order": True})
    found = sweep.sobol_indices(cube, "f")
    assert list(found["parameter"].values) == ["a", "b", "c"]
    np.testing.assert_allclose(found["S1"], cubes.ISHIGAMI_S1, atol=0.005)
    np.testing.assert_allclose(found["ST"], cubes.ISHIGAMI_ST, atol=0.005)
    pairs = [[np.nan, 0, cubes.ISHIGAMI_AC], [0, np.nan, 0], [cubes.ISHIGAMI_AC, 0, np.nan]]
    np.testing.assert_allclose(found["S2"], pairs, atol=0.005)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("second_order", [False, True])
def test_salib_agrees_on_the_same_evaluations(second_order):
    cube = cube_of(ISHIGAMI, "saltelli", 301, sample={"second_order": second_order})
    ours = sweep.sobol_indices(cube, "f")
    theirs = salib.analyze(cubes.PROBLEM, cube["f"].values, second_order, num_resamples=2)
    for name in ("S1", "ST"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-12)
    assert ("S2" in ours) == second_order
    if second_order:
        np.testing.assert_allclose(np.triu(ours["S2"], 1), np.triu(theirs["S2"], 1), atol=1e-12)


def test_intervals_cover_about_95_percent():
    runs = (cube_of(ISHIGAMI, "saltelli", 1024, sample={"seed": seed}) for seed in range(200))
    results = [sweep.sobol_indices(cube, "f") for cube in runs]
    assert 0.92 < coverage(results, "S1", cubes.ISHIGAMI_S1) < 0.98
    assert 0.92 < coverage(results, "ST", cubes.ISHIGAMI_ST) < 0.98


def test_indices_over_time():
    cube = cube_of("series(y)", "saltelli", 4096, PAIR, time={"end": 3, "step": 0.5})
    found = sweep.sobol_indices(cube, "f").sel(parameter="a")
    assert found[["S1", "ST", "S1_low"]].isel(time=0).to_dataarray().isnull().all()
    np.testing.assert_allclose(found["S1"][1:], 1 / (1 + found["time"][1:] ** 2), atol=0.005)
    np.testing.assert_allclose(sweep.sobol_indices(cube.sel(time=1), "f")["S1"], 0.5, atol=0.005)


def test_a_grid_gives_a_map():
    cube = cube_of("u * a + v * b", "saltelli", 4096, PAIR, grid={"u": [1, 2, 3], "v": [1, 5]})
    found = sweep.sobol_indices(cube, "f")["ST"]
    assert found.dims == ("parameter", "u", "v")
    expected = cube["u"] ** 2 / (cube["u"] ** 2 + cube["v"] ** 2)
    np.testing.assert_allclose(found.sel(parameter="a"), expected, atol=0.005)


@pytest.mark.parametrize("text", ["f + 1e8", "f * 1e-200", "f * 1e200"])
def test_units_do_not_matter(text):
    cube = cube_of(ISHIGAMI, "saltelli", 256)
    xr.testing.assert_allclose(
        sweep.sobol_indices(cube, text), sweep.sobol_indices(cube, "f"), atol=1e-7
    )


def test_round_off_is_not_variance():
    cube = cube_of("(a + b + 7) - a - b", "saltelli", 256, PAIR)
    assert cube["f"].std() > 0
    assert sweep.sobol_indices(cube, "f")["S1"].isnull().all()


def test_a_latin_hypercube_is_refused_with_prcc_suggested():
    cube = cube_of("a + b + c + d + e + g", "lhs", 448, dict.fromkeys("abcdeg", UNIT))
    with pytest.raises(sweep.StudyError, match=r'(?s)method = "lhs".*PRCC'):
        sweep.sobol_indices(cube, "f")


@pytest.mark.parametrize(
    "rows", [np.arange(160), np.arange(320)[::-1], np.r_[0, 2, 1, 3:320], np.r_[5:320, 0:5]]
)
def test_subset_or_reordered_rows_are_refused(rows):
    cube = cube_of(ISHIGAMI, "saltelli", 64).isel(sample=rows)
    with pytest.raises(sweep.StudyError, match="subset or reordered"):
        sweep.sobol_indices(cube, "f")


def test_failed_points_are_refused_with_their_count_and_place():
    cube = cubes.half_failing("saltelli", 256)
    with pytest.raises(
        sweep.StudyError, match=r"(?s)512 of 1,024 points.*where: a 1\.0\d* to 1\.9"
    ):
        sweep.sobol_indices(cube, "f")


def test_dropping_leaves_out_whole_groups():
    cube = cubes.half_failing("saltelli", 256)
    groups = cube["f"].values.reshape(256, 4)
    kept = groups[np.isfinite(groups).all(axis=1)]
    problem = {"num_vars": 2, "names": ["a", "b"]}
    found = sweep.sobol_indices(cube, "f", drop_failed=True)
    assert found["n"] == len(kept)
    expected = salib.analyze(problem, kept.ravel(), False, num_resamples=2)
    np.testing.assert_allclose(found["S1"], expected["S1"], atol=1e-12)
