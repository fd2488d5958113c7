"""The draws of a posterior as a study's [sample]."""

import runpy

import numpy as np
import pytest

import sweep
from tests.fitted import SCHOOL, line, noisy_line

OUTPUTS = {"R0": "R0()"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("draws") / "posterior.zarr"
    sweep.posterior(SCHOOL / "study.toml", path)
    return path


def test_a_sweep_takes_the_parameters_that_it_uses_and_not_the_outputs(store):
    draws = sweep.open_cube(store)
    for sample in (draws, {"file": str(store)}):
        cube = sweep.run(sweep.Study("sir", sample=sample, outputs=OUTPUTS))
        assert set(cube.coords) == {"beta", "gamma"}
        np.testing.assert_allclose(cube.R0, draws.R0.values.ravel())
        assert sweep.Study(cube).dimensions == {"sample": 4000}


def test_a_parameter_of_the_noise_is_taken_where_it_is_used(store):
    study = sweep.Study("sir", sample={"file": str(store), "n": 7}, outputs={"size": "1 / phi_inv"})
    cube = sweep.run(study)
    np.testing.assert_allclose(cube["size"] * cube.phi_inv, np.ones(7))


def test_a_parameter_of_the_model_is_never_dropped(store):
    model = sweep.Model({"y": "-gamma * y"}, parameters={"gamma": 1}, initial={"y": 1})
    with pytest.raises(sweep.StudyError, match="'beta', but nothing uses it"):
        sweep.Study(model, sample={"file": str(store)}, outputs={"rate": "gamma"})


def test_what_holds_no_draws_is_refused(tmp_path):
    with pytest.raises(sweep.StudyError, match="Make them with: sweep posterior"):
        sweep.Study("sir", sample={"file": str(tmp_path / "none.zarr")}, outputs=OUTPUTS)
    with pytest.raises(sweep.StudyError, match="best fit, which has no draws"):
        sweep.Study("sir", sample=sweep.fit(SCHOOL / "study.toml"), outputs=OUTPUTS)


def test_the_worked_study_finds_that_earlier_is_better(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = runpy.run_path(str(SCHOOL / "run.py"))["cube"].cases
    assert (cases.sel(scenario="day_3") < cases.sel(scenario="day_5")).all()
    assert (cases.sel(scenario="day_5") < cases.sel(scenario="unchanged")).all()


@pytest.fixture(scope="module")
def with_scenarios():
    study = line(
        noisy_line(),
        {"a": "normal(0, 10)", "usual": "normal(0, 10)", "effect": "uniform(0, 1)"},
        parameters={"b": "usual"},
        scenarios={"open": {}, "shut": {"b": "usual * effect"}},
        outputs={"end": "final(y)"},
    )
    return sweep.posterior(study)


def test_a_parameter_that_no_data_bears_on_keeps_its_prior(with_scenarios):
    end, levels = with_scenarios.end, [0.1, 0.5, 0.9]
    shares = end.sel(scenario="shut") / end.sel(scenario="open")
    np.testing.assert_allclose(shares.quantile(levels), levels, atol=0.04)


def test_a_forecast_does_without_what_served_only_a_scenario(with_scenarios):
    model = sweep.Model({"y": "b"}, parameters={"b": 1}, initial={"y": 0})
    keys = {"sample": with_scenarios, "outputs": {"rate": "b"}}
    cube = sweep.run(sweep.Study(model, parameters={"b": "usual"}, **keys))
    assert set(cube.coords) == {"usual"}
    with pytest.raises(sweep.StudyError, match="'usual', but nothing uses it"):
        sweep.Study(model, **keys)


def test_a_summary_of_the_posterior_itself_says_what_to_do(with_scenarios):
    with pytest.raises(sweep.StudyError, match="Run a study over these draws"):
        sweep.summarize(with_scenarios, "end")
