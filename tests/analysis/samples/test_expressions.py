import numpy as np
import pytest

import sweep
from sweep.analysis.samples.expressions import evaluated
from tests.analysis.samples.cubes import UNIT


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    model = sweep.Model(
        {"y": "0"},
        groups={"age": ["young", "old"], "site": 3},
        parameters={"k[age]": [1, 10], "m[site]": [1, 2, 4], "a": 1, "cut": 0},
    )
    study = sweep.Study(
        model,
        sample={"n": 50, "parameters": {"a": UNIT}},
        scenarios={"none": {"cut": 0}, "half": {"cut": 0.5}},
        outputs={"deaths": "a * (1 - cut) * k[age] * m[site]", "weight": "k[age]", "one": "a"},
    )
    return sweep.run(study, tmp_path_factory.mktemp("groups") / "cube.zarr")


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("sum(deaths)", 77),
        ("sum(deaths, site, age)", 77),
        ("sum(deaths, age)", [11, 22, 44]),
        ("sum(sum(deaths, site) * weight)", 707),
        ("sum(deaths / weight, age)", [2, 4, 8]),
        ("deaths[old, 2]", 20),
        ("sum(deaths[j, 3] for j in age if j != 'young') + one", 41),
    ],
)
def test_groups_are_summed_within_each_draw(cube, text, factor):
    draws = np.multiply.outer(cube["a"].values, factor)
    found = sweep.summarize(cube, text, quantiles=[0.9]).sel(scenario="none")
    np.testing.assert_allclose(found["sd"], draws.std(axis=0, ddof=1))
    np.testing.assert_allclose(found["quantiles"][0], np.quantile(draws, 0.9, axis=0))
    np.testing.assert_allclose(evaluated(cube, text).sel(scenario="none"), draws)


def test_a_total_can_be_compared_and_subtracted(cube):
    averted = sweep.difference(cube, "sum(deaths)", "none", "half")
    assert averted["mean"].item() == pytest.approx(38.5 * cube["a"].values.mean())
    chance = sweep.probability(cube, "sum(deaths) > 38.5")["probability"]
    assert chance.values.tolist() == [(cube["a"].values > 0.5).mean(), 0]


def test_a_sum_is_over_the_selected_members(cube):
    found = sweep.summarize(cube.sel(age=["old"], scenario="none"), "sum(deaths)")
    assert found["mean"].item() == pytest.approx(70 * cube["a"].values.mean())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sum(one)", "lies on no group"),
        ("sum(deaths, agee)", "Did you mean 'age'"),
        ("sum(deaths, scenario)", "summed over: age, site"),
        ("deaths[old]", "Its members are"),
    ],
)
def test_bad_sums_are_refused(cube, text, message):
    with pytest.raises(sweep.StudyError, match=message):
        sweep.summarize(cube, text)


def test_bands_are_not_added_up(cube):
    bands = cube.isel(sample=0).expand_dims(statistic=["50%"])
    with pytest.raises(sweep.StudyError, match="no single trajectories"):
        sweep.plot(bands, "sum(deaths)")
