import numpy as np
import pytest
from scipy import stats

import sweep
from tests.analysis.samples import cubes
from tests.analysis.samples.cubes import UNIT, coverage, cube_of

PAIR = {"a": UNIT, "b": UNIT}
SCENARIOS = {"none": {"cut": 0}, "half": {"cut": 0.5}, "all": {"cut": 1}}


def test_moments_and_quantiles_match_numpy_and_scipy():
    cube = cube_of("u * a - b", "random", 500, PAIR, grid={"u": [1, 4]})
    found, values = sweep.summarize(cube, "f", quantiles=[0, 0.3, 1], confidence=0.9), cube["f"]
    np.testing.assert_allclose(found["mean"], values.mean("sample"))
    np.testing.assert_allclose(found["sd"], values.std("sample", ddof=1))
    np.testing.assert_allclose(found["mean_error"], stats.sem(values, axis=1))
    np.testing.assert_allclose(found["quantiles"], values.quantile([0, 0.3, 1], "sample"))
    interval = stats.ttest_1samp(values, 0, axis=1).confidence_interval(0.9)
    np.testing.assert_allclose([found["mean_low"], found["mean_high"]], interval)


def test_a_probability_map_has_wilsons_interval():
    cube = cube_of("u * a", "lhs", 200, PAIR, grid={"u": [0.5, 2, 4]})
    found = sweep.probability(cube, "f > 1 and b < 2")
    np.testing.assert_allclose(found["probability"], [0, 0.5, 0.75])
    expected = [stats.binomtest(k, 200).proportion_ci(method="wilson") for k in (0, 100, 150)]
    ends = np.transpose([found["probability_low"], found["probability_high"]])
    np.testing.assert_allclose(ends, expected, atol=1e-15)


def test_intervals_cover_about_95_percent():
    runs = [cube_of("a + b", "random", 200, PAIR, sample={"seed": seed}) for seed in range(200)]
    assert 0.92 < coverage([sweep.summarize(cube, "f") for cube in runs], "mean", 1) < 0.98
    shares = [sweep.probability(cube, "f < 0.5") for cube in runs]
    assert 0.92 < coverage(shares, "probability", 1 / 8) < 0.98


def test_a_saltelli_group_counts_as_one_draw():
    found = sweep.summarize(cube_of("a + b", "saltelli", 64, PAIR), "f")
    np.testing.assert_allclose(found["mean_error"], found["sd"] / 8)
    interval = stats.t(63, found["mean"], found["sd"] / 8).interval(0.95)
    np.testing.assert_allclose([found["mean_low"], found["mean_high"]], interval)


def test_wilsons_interval_counts_a_saltelli_group_as_one_draw():
    # Each of the 64 groups has 4 rows, and a quarter of all the rows meet the condition.
    found = sweep.probability(cube_of("a", "saltelli", 64, PAIR), "f < 0.25")
    assert (found["probability"], found["n"]) == (0.25, 256)
    expected = stats.binomtest(16, 64).proportion_ci(method="wilson")
    np.testing.assert_allclose([found["probability_low"], found["probability_high"]], expected)


def test_differences_are_paired():
    cube = cube_of("1000 * a + b * (1 - cut)", "lhs", 100, PAIR, scenarios=SCENARIOS)
    each = sweep.difference(cube, "f", "none")
    assert list(each["scenario"].values) == ["half", "all"]
    np.testing.assert_allclose(each["mean"], np.multiply([0.5, 1], cube["b"].values.mean()))
    one = sweep.difference(cube, "f", "all", minus="none")
    assert one["mean"].dims == ()
    np.testing.assert_allclose(one["sd"], cube["b"].std(ddof=1))
    np.testing.assert_allclose(one["quantiles"].sel(quantile=0.5), -cube["b"].median())


def test_a_failed_point_is_never_counted_as_no():
    cube = cubes.half_failing("lhs", 100)
    with pytest.raises(sweep.StudyError, match=r"(?s)50 of 100 points.*blow_up"):
        sweep.probability(cube, "f > 0")
    found = sweep.probability(cube, "f > 0", drop_failed=True)
    assert (found["probability"], found["n"]) == (1, 50)
    kept = sweep.summarize(cube, "f", drop_failed=True)
    np.testing.assert_allclose(kept["quantiles"].sel(quantile=0.5), cube["f"].median())


def test_an_event_that_never_happens_is_a_no():
    ranges = {"a": UNIT, "b": "choice(0)"}
    cube = cube_of("first_time(y > 0.5)", "lhs", 100, ranges, time={"end": 1})
    assert sweep.probability(cube, "f <= 1")["probability"] == 0.5
    with pytest.raises(sweep.StudyError, match="50 give NaN or infinity without having failed"):
        sweep.summarize(cube, "f")
    rest = sweep.summarize(cube, "f", drop_failed=True)
    assert (rest["n"], rest["never"]) == (50, 50)


def test_a_summary_goes_on_where_an_event_never_happens():
    keys = {"time": {"end": 1}, "scenarios": {"low": {"level": 0.5}, "high": {"level": 9}}}
    ranges = {"a": "uniform(1, 2)", "b": "choice(0)"}
    cube = cube_of("first_time(y > level)", "lhs", 200, ranges, **keys)
    with pytest.warns(UserWarning, match="never, in 200 of 200 draws, in 1 of 2 cells"):
        found = sweep.summarize(cube, "f")
    np.testing.assert_allclose(found["mean"], [np.log(2) / 2, np.nan], rtol=1e-3)
    assert found["never"].values.tolist() == [0, 200]
    with pytest.warns(UserWarning, match="never, in 200 of 200"):
        assert sweep.difference(cube, "f", "high", "low")["never"] == 200


def test_a_failure_is_not_counted_as_never():
    assert "never" not in sweep.summarize(cubes.half_failing("lhs", 100), "f", drop_failed=True)
    with pytest.raises(sweep.StudyError, match="blow_up"):
        sweep.summarize(cubes.half_failing("lhs", 100), "f")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cube: sweep.summarize(cube, "F"), "Did you mean 'f'"),
        (lambda cube: sweep.summarize(cube["f"], "f"), "whole Dataset"),
        (lambda cube: sweep.summarize(cube.isel(sample=0), "f"), "dimension `sample`"),
        (lambda cube: sweep.summarize(cube, "f", quantiles=[95]), "from 0 to 1"),
        (lambda cube: sweep.summarize(cube, "f", confidence=95), "such as 0.95"),
        (lambda cube: sweep.probability(cube, "f"), "not a condition"),
        (lambda cube: sweep.difference(cube, "f", "halve"), "Did you mean 'half'"),
        (lambda cube: sweep.difference(cube, "f", "all", "all"), "another scenario"),
        (lambda cube: sweep.prcc(cube.drop_attrs(), "f"), "how it was sampled"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(sweep.StudyError, match=message):
        call(cube_of("a + b * cut", "lhs", 10, PAIR, scenarios=SCENARIOS))
