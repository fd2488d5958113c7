import re

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.analysis.fitting.predictive import BAND_ENDS, observations_of, predict
from sweep.cli import main
from tests.fitted import SCHOOL, TIMES, WIDE, line, noisy_line


@pytest.fixture(scope="module")
def best():
    return sweep.fit(line(noisy_line(), WIDE), starts=5)


@pytest.fixture(scope="module")
def draws():
    return sweep.posterior(line(noisy_line(), WIDE, outputs={"end": "final(y)"}))


def test_the_bands_of_a_fit_are_the_noise_about_its_line(best):
    a, b = best.estimate.values
    ax = sweep.plot(best)
    times, heights = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(abs(heights - a - b * times), 0.5 * stats.norm.ppf(0.975))
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), noisy_line())


def test_the_bands_of_a_posterior_add_its_spread_to_the_noise(draws):
    [found] = predict(draws, observations_of(draws))
    lines = draws.a.values.reshape(-1, 1) + draws.b.values.reshape(-1, 1) * TIMES
    exact = stats.norm(lines.mean(axis=0), np.hypot(lines.std(axis=0), 0.5))
    np.testing.assert_allclose(found.bands(), exact.ppf(BAND_ENDS[:, None]), atol=0.06)


def test_residuals_are_in_standard_deviations(best):
    a, b = best.estimate.values
    drawn = sweep.plot(best, "residuals").lines[-1].get_ydata()
    np.testing.assert_allclose(drawn, (noisy_line() - a - b * TIMES) / 0.5, atol=1e-9)


def test_profiles_starts_and_corner_show_what_was_found(best, draws):
    ax = sweep.plot(best, ["profiles", "b"])
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), best.profile_value[1].dropna("step"))
    assert sweep.plot(best, "starts").get_title() == "5 of 5 starts reached the best"
    axes = sweep.plot(draws, ["corner", "b", "end"])
    x, y = axes[1].lines[0].get_data()
    np.testing.assert_allclose(y, 5 * x)


def test_an_output_is_drawn_as_over_any_sample(draws):
    low, high = sweep.plot(draws, "end").get_xlim()
    assert low < draws.end.mean() < high < low + 3 * np.ptp(draws.end.values)


def test_a_picture_that_does_not_fit_is_refused(best, draws):
    with pytest.raises(sweep.StudyError, match="Did you mean 'profiles'"):
        sweep.plot(best, "profile")
    with pytest.raises(sweep.StudyError, match="corner"):
        sweep.plot(draws, "starts")
    with pytest.raises(sweep.StudyError, match="takes no hue"):
        sweep.plot(best, hue="a")
    with pytest.raises(sweep.StudyError, match="needs the parameter 'a'"):
        sweep.plot(draws[["b"]])


@pytest.mark.parametrize(("kind", "pictures"), [("fit", 4), ("posterior", 3)])
def test_the_commands_print_a_table_and_write_a_page(kind, pictures, tmp_path, capsys):
    store, page = str(tmp_path / "a.zarr"), tmp_path / "a.html"
    assert main([kind, str(SCHOOL / "study.toml"), "-o", store, "--seed", "3"]) == 0
    table = capsys.readouterr().out
    assert re.search(r"^beta +1\.7", table, re.MULTILINE)
    assert (main([kind, store]), capsys.readouterr().out) == (0, table)
    assert main(["report", store, "-o", str(page)]) == 0
    assert page.read_text("utf-8").count("<img") == pictures


def test_rows_with_their_own_numbers_of_tests_get_their_own_ranges():
    model = {"groups": {"age": ["young", "old"]}, "equations": {"y[age]": "b"}}
    times, tested = np.array([1, 2, 3]), np.array([10, 1000, 100])
    rows = {"time": [*times] * 2, "value": [1, 200, 30] * 2, "parameters": {"n": [*tested] * 2}}
    rows |= {"groups": {"age": ["young"] * 3 + ["old"] * 3}}
    study = sweep.Study(
        model | {"parameters": {"b": 0.2}, "initial": {"y[age]": 0}},
        data={"survey": rows | {"predicted": "y[age]", "noise": "binomial(n)"}},
        fit={"parameters": {"b": "uniform(0, 0.3)"}},
    )
    young, old = sweep.plot(sweep.fit(study, starts=2, profiles=False), ["data", "survey"])
    for ax in (young, old):
        ends = np.array(ax.collections[0].get_segments())[:, :, 1]
        np.testing.assert_array_equal(ends.T, stats.binom(tested, 0.1 * times).interval(0.95))


def test_dated_rows_with_their_own_sd_get_ranges_about_one_line():
    model = sweep.Model({"y": "b"}, parameters={"b": 1}, initial={"y": 0})
    rows = {"time": ["2020-03-02", "2020-03-05"], "value": [2, 8], "parameters": {"s": [0.1, 3]}}
    study = sweep.Study(
        model,
        time={"origin": "2020-03-01"},
        data={"seen": rows | {"predicted": "y", "noise": "normal(s)"}},
        fit={"parameters": {"b": "uniform(0, 5)"}},
    )
    ax = sweep.plot(sweep.fit(study, starts=2, profiles=False))
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, stats.norm([2, 8], [0.1, 3]).interval(0.95), rtol=1e-4)
    times, heights = ax.lines[-2].get_data()
    np.testing.assert_allclose(heights, 2 * times, rtol=1e-4)
    assert (len(times), ax.get_xlabel()) == (100, "date")
