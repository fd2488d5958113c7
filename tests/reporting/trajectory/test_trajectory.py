"""The trajectory of one point, against closed forms, and as pictures and tables."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from tests.engine.running import FAILING, run_advice, snapshot, sweep_command, write_study

KEPT = Path(__file__).parents[2] / "engine" / "kept"
# y[age] = y0 exp(-c k rate[age] t), and `lost` gathers what leaves.
DECAY = {
    "groups": {"twin": ["young", "old"], "age": ["young", "old"]},
    "equations": {"y[age]": "-flow[age]", "lost": "sum(flow[j] for j in age)"},
    "definitions": {"flow[age]": "c * k * rate[age] * y[age]"},
    "parameters": {"rate[age]": [1, 2], "c": 1},
    "initial": {"y[age]": "y0"},
}
BLOW_UP = {"equations": {"y": "k * y^2"}, "definitions": {"twice": "2 * y"}, "initial": {"y": "y0"}}


@pytest.fixture(scope="module")
def cube():
    study = sweep.Study(
        DECAY,
        grid={"k": [0.5, 1.0, 1.5]},
        scenarios={"usual": {}, "fast": {"c": 2}},
        sample={"n": 20, "parameters": {"y0": "uniform(1, 2)"}},
        time={"end": 2},
        outputs={"gone": "final(lost)", "left": "final(y[age])"},
    )
    return sweep.run(study)


@pytest.fixture(scope="module")
def path(cube):
    return sweep.trajectory(cube, select={"k": 0.9, "scenario": "fast", "sample": 12})


def test_every_state_and_definition_matches_the_closed_form(cube, path):
    y0, rate = float(cube.y0[12]), xr.DataArray([1, 2], dims="age")
    assert list(path) == ["y", "lost", "flow", "status"]
    assert (path.y.dims, path.lost.dims, int(path.status)) == (("time", "age"), ("time",), 1)
    point = {name: path[name].item() for name in ("k", "scenario", "sample", "y0")}
    assert point == {"k": 1.0, "scenario": "fast", "sample": 12, "y0": y0}
    assert (path.time[0], path.time[-1], path.sizes["time"] > 400) == (0, 2, True)
    exact = y0 * np.exp(-2 * path.time * rate)
    assert_allclose(path.y, exact, 1e-5)
    assert_allclose(path.flow, 2 * exact * rate, 1e-5)
    assert_allclose(path.lost[-1], cube.gone[1, 1, 12], 1e-5)


def test_a_selection_is_known_by_its_draws(cube, path):
    cell = cube.sel(k=1.0, scenario="fast")
    rank = int(np.argsort(np.argsort(cube.y0.values))[12])
    for part, select in [
        (cell.isel(sample=12), None),
        (cell.isel(sample=slice(10, 15)), {"sample": 2}),
        (cell.sortby("y0"), {"sample": rank}),
    ]:
        xr.testing.assert_identical(sweep.trajectory(part, select), path)
    with pytest.raises(sweep.StudyError, match="which row of the sample"):
        sweep.trajectory(cell.mean("sample", keep_attrs=True))
    with pytest.raises(sweep.StudyError, match="which k of the study"):
        sweep.trajectory(cube.sel(k=1.0, drop=True), {"scenario": "fast", "sample": 0})


def test_the_point_with_the_highest_or_lowest_output(cube):
    worst = sweep.trajectory(cube, {"scenario": "usual"}, highest="gone")
    assert (worst.k, worst.scenario, worst["sample"]) == (1.5, "usual", cube.y0.values.argmax())
    assert sweep.trajectory(cube, highest="sum(left)").k == 0.5
    best = sweep.trajectory(cube, {"age": "old"}, lowest="left", step=0.5, end=3)
    assert (best.k, best.scenario, best["sample"]) == (1.5, "fast", cube.y0.values.argmin())
    assert (best.age.values.tolist(), best.time.values.tolist()[-2:]) == (["old"], [2.5, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": {"k": 1}}, "scenario, sample still have several values\n.*--select sample=0"),
        ({"select": {"kk": 1}}, "there is no dimension 'kk'"),
        ({"select": {"sample": 20}}, "sample has no '20'"),
        ({"highest": "left"}, "a value for each age"),
        ({"highest": "gome"}, "Did you mean 'gone'"),
        ({"highest": "gone", "step": -1}, "step"),
        ({"highest": "gone", "end": -1}, "must come after the start"),
    ],
)
def test_a_bad_choice_is_explained(cube, options, message):
    with pytest.raises(sweep.StudyError, match=message):
        sweep.trajectory(cube, **options)


def test_an_unfinished_store_of_the_first_release_is_left_as_it_is(tmp_path):
    store = shutil.copytree(KEPT / "few_samples.zarr", tmp_path / "old.zarr")
    before, old = snapshot(store), sweep.open_cube(store)
    select = {"scale": float(old.scale[0]), "scenario": old.scenario.values[1]}
    found = sweep.trajectory(store, select | {"sample": old.sizes["sample"] - 1})
    assert found.time.values.tolist() == old.time.values.tolist()
    assert_allclose(found.y, found.y.values[0] * np.exp(-np.outer(found.time, [1, 2])), 1e-4)
    assert snapshot(store) == before


@pytest.mark.parametrize("k", [0.5, 1e6])
def test_a_blow_up_is_followed_to_just_before_it(k):
    study = sweep.Study(
        BLOW_UP, grid={"k": [k], "y0": [1]}, time={"end": 4, "step": 0.5}, outputs={"y": "final(y)"}
    )
    with pytest.warns(RuntimeWarning, match="fails just after t = .* with blow_up"):
        found = sweep.trajectory(study)
    assert 0.997 / k < found.time[-1] < 1 / k
    assert_allclose(found.y, 1 / (1 - k * found.time), 5e-3)
    assert found.status == 4


def test_the_state_that_goes_negative_is_named():
    # `fast` is nearer to zero all along, and `signed` may be negative.
    equations = {"fast": "-9 * fast", "S": "-doses", "signed": "-5"}
    model = sweep.Model(
        equations, parameters={"doses": 0}, initial={"fast": 1, "S": 10}, nonnegative=["fast", "S"]
    )
    study = sweep.Study(model, grid={"doses": [2]}, time={"end": 9}, outputs={"S_end": "final(S)"})
    with pytest.warns(RuntimeWarning, match=r"t = 4\.99\d* with negative: S went below zero"):
        sweep.trajectory(study)


def test_a_point_that_fails_at_once_shows_its_start():
    model = {"equations": {"y": "root"}, "definitions": {"root": "sqrt(y)", "twice": "2 * y"}}
    study = sweep.Study(model, initial={"y": -1}, time={"end": 1}, outputs={"y": "final(y)"})
    with pytest.warns(RuntimeWarning, match="fails at its start with not_finite"):
        found = sweep.trajectory(study)
    assert_allclose([found.time, found.y, found.twice, found.root], [[0], [-1], [-2], [np.nan]])


@pytest.mark.filterwarnings("ignore:the point fails at its start")
def test_an_equilibrated_start_is_the_one_shown():
    model = {"equations": {"y": "sqrt(inflow) - y"}, "parameters": {"inflow": 1}}
    keys = {"grid": {"inflow": [-1, 0]}, "equilibrate": {"inflow": 9}, "time": {"end": 1}}
    study = sweep.Study(model, **keys, outputs={"y": "final(y)"})
    sound, failed = (sweep.trajectory(study, {"inflow": inflow}) for inflow in (0, -1))
    assert_allclose(sound.y, 3 * np.exp(-sound.time), 1e-5)
    assert_allclose(failed.y, [3], 1e-5)


def test_a_realisation_is_repeated_with_its_own_noise():
    keys = {"solver": {"method": "gillespie"}, "sample": {"n": 20, "seed": 3}}
    keys |= {"grid": {"beta": [0.2, 0.3]}, "time": {"end": 40, "step": 5}}
    cube = sweep.run(sweep.Study("sir", **keys, outputs={"I": "series(I)"}))
    found = sweep.trajectory(cube, {"beta": 0.3, "sample": 12})
    assert [row for row in range(20) if (cube.I[1, row] == found.I).all()] == [12]
    with pytest.raises(sweep.StudyError, match="which row of the sample"):
        sweep.trajectory(cube.isel(beta=1, sample=12))


def test_a_failure_of_an_output_alone_is_told_apart():
    keys = {"parameters": {"k": -1, "y0": 1}, "grid": {"when": [9]}, "time": {"end": 1}}
    with pytest.warns(RuntimeWarning, match=r"sweep.trajectory\(cube, select={'when': 9.0}\)"):
        cube = sweep.run(sweep.Study(BLOW_UP, **keys, outputs={"late": "at(y, when)"}))
    with pytest.warns(RuntimeWarning, match="in the run it failed with invalid_input"):
        assert_allclose(sweep.trajectory(cube).y[-1], 0.5, 1e-5)


def test_a_study_without_time_and_a_parameter_that_an_event_sets():
    model = {
        "equations": {"y": "speed"},
        "events": [{"when": "t >= 100", "set": {"speed": "2 * speed"}}],
    }
    found = sweep.trajectory(sweep.Study(model, grid={"speed": [3]}, outputs={"v": "speed"}))
    assert (found.speed_, found.speed[0], found.speed[-1]) == (3, 3, 6)
    assert_allclose(found.y.sel(time=365), 3 * 100 + 6 * 265)


def test_the_picture_has_a_panel_for_each_state(path):
    axes = sweep.plot(path)
    assert [len(ax.lines) for ax in axes] == [2, 1]
    assert_allclose(axes[0].lines[1].get_ydata(), path.y.sel(age="old"))
    assert len(sweep.plot(path, ["y", "flow"], hue="output", log=True).lines) == 4


def test_a_phase_portrait(path):
    ax = sweep.plot(path, x="y[old]", y="lost")
    assert_allclose(ax.lines[0].get_data(), [path.y.sel(age="old"), path.lost])
    curves = [line for line in sweep.plot(path, x="y", y="flow").lines if len(line.get_xdata()) > 1]
    assert [line.get_label() for line in curves] == ["young", "old"]
    with pytest.raises(sweep.StudyError, match="Name it with y"):
        sweep.plot(path, x="lost")


@pytest.mark.parametrize("value", ["20.0", "nan"])
def test_a_run_with_failures_gives_the_command_that_shows_one(tmp_path, capsys, monkeypatch, value):
    monkeypatch.chdir(tmp_path)
    sweep_command("run", write_study(tmp_path, FAILING.replace("20.0", value), "my study.toml"))
    said = capsys.readouterr().err
    assert f"my study.zarr' --select k={value} --select sample=0" in said
    assert run_advice(said) == 0
    assert "Warning: the point fails" in capsys.readouterr().err
    assert Path("failed.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_writes_one_table_or_prints_it(cube, tmp_path, capsys):
    sweep.run(cube, tmp_path / "cube.zarr")
    command = ["trajectory", tmp_path / "cube.zarr", "--highest", "gone", "--step", 1]
    assert sweep_command(*command, "-o", tmp_path / "worst.csv") == 0
    table = pd.read_csv(tmp_path / "worst.csv")
    assert list(table) == ["time", "y[young]", "y[old]", "lost", "flow[young]", "flow[old]"]
    assert_allclose(table["y[young]"], cube.y0.values.max() * np.exp([0, -3, -6]), 1e-5)
    assert "k = 1.5, scenario = fast" in capsys.readouterr().out
    assert sweep_command(*command, "lost") == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["time", "lost"]
    assert sweep_command(*command, "--x", "lost") == 2
