"""A run that reuses another has the bits of a fresh one, and says what it copied or why not."""

import json
import re
import shutil

import numpy as np
import pytest

import sweep
from tests.engine.running import (
    FAILING,
    STUDY,
    assert_holds,
    assert_same_bits,
    chunk_files,
    snapshot,
    sweep_command,
    write_study,
)

pytestmark = pytest.mark.filterwarnings("ignore:.* points failed:RuntimeWarning")
SAMPLE = {"n": 24, "parameters": {"y0": "uniform(0.1, 0.9)"}}
SCENARIOS = {"slow": {"c": 0.5}, "fast": {"c": 2}}
OUTPUTS = {"last": "final(y)", "curve": "series(y)"}
BANDS = OUTPUTS | {"band": "bands(y)"}


def study(**changes):
    """y = 1 / (1 / y0 - c k t), which blows up at some of the points."""
    model = {"equations": {"y": "c * k * y^2"}, "initial": {"y": "y0"}, "parameters": {"c": 1}}
    keys = {"grid": {"k": [0.25, 0.5, 1.0]}, "scenarios": SCENARIOS, "sample": SAMPLE}
    keys |= {"time": {"end": 1, "step": 0.25}, "outputs": OUTPUTS}
    return sweep.Study(model, **keys | changes)


def copied(capsys):
    found = re.search(r"Reused ([\d,]+) of ([\d,]+) point", "".join(capsys.readouterr()))
    return tuple(int(count.replace(",", "")) for count in found.groups())


CHANGES = {
    "finer": ({"grid": {"k": [0.25, 0.375, 0.5, 0.75, 1.0]}}, (144, 240)),
    "wider and reversed": ({"grid": {"k": [2.0, 1.0, 0.5]}}, (96, 144)),
    "more samples": ({"sample": SAMPLE | {"n": 40}}, (144, 240)),
    "fewer samples": ({"sample": SAMPLE | {"n": 10}}, (60, 60)),
    "a scenario first": ({"scenarios": {"none": {"c": 0}} | SCENARIOS}, (144, 216)),
    "a scenario changed": ({"scenarios": SCENARIOS | {"fast": {"c": 3}}}, (72, 144)),
    "all at once": (
        {"grid": {"k": [0.1, 1.0]}, "sample": SAMPLE | {"n": 30}, "scenarios": {"fast": {"c": 2}}},
        (24, 60),
    ),
}


@pytest.mark.parametrize(("old_size", "new_size"), [(7, 50), (50, 7)])
@pytest.mark.parametrize("change", CHANGES)
def test_only_the_new_points_are_computed(tmp_path, capsys, change, old_size, new_size):
    keys, counts = CHANGES[change]
    sweep.run(study(), tmp_path / "old.zarr", chunk_size=old_size, workers=1)
    before = snapshot(tmp_path / "old.zarr")
    new = sweep.run(study(**keys), reuse=tmp_path / "old.zarr", chunk_size=new_size, workers=1)
    assert copied(capsys) == counts
    assert_same_bits(new, sweep.run(study(**keys)))
    assert snapshot(tmp_path / "old.zarr") == before


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize(("old_size", "new_size"), [(7, 100), (100, 7), (10, 7)])
def test_bands_are_copied_by_cell(tmp_path, capsys, old_size, new_size, in_memory):
    sweep.run(study(outputs=BANDS), tmp_path / "old.zarr", chunk_size=old_size)
    scenarios = {"slow": {"c": 0.5}, "usual": {}, "fast": {"c": 2}}
    wider = study(outputs=BANDS, grid={"k": [0.1, 0.5, 1.0]}, scenarios=scenarios)
    store = None if in_memory else tmp_path / "new.zarr"
    new = sweep.run(wider, store, reuse=tmp_path / "old.zarr", chunk_size=new_size)
    assert copied(capsys) == (96, 216)
    assert_same_bits(new, sweep.run(wider))
    assert in_memory or sweep.status(store).complete


@pytest.mark.parametrize("lost", ["curve", "band", "status"])
def test_what_is_damaged_or_missing_is_computed(tmp_path, capsys, lost):
    sweep.run(study(outputs=BANDS), tmp_path / "old.zarr", chunk_size=12)
    first, *_, last = chunk_files(tmp_path / "old.zarr", lost)
    first.write_bytes(first.read_bytes()[:-9] + b"corrupted")
    last.unlink()
    sweep.run(
        study(outputs=BANDS), tmp_path / "new.zarr", reuse=tmp_path / "old.zarr", chunk_size=12
    )
    assert copied(capsys) == (96 if lost == "band" else 120, 144)
    assert_holds(tmp_path / "new.zarr", study(outputs=BANDS))
    assert sweep.status(tmp_path / "new.zarr").complete


def test_a_first_scenario_reuses_a_study_without_any(capsys):
    old = sweep.run(study(scenarios={}))
    new = study(scenarios={"fast": {"c": 2}, "usual": {}})
    assert_same_bits(sweep.run(new, reuse=old), sweep.run(new))
    assert copied(capsys) == (72, 144)


def test_draws_of_a_table_are_found_in_other_rows(capsys):
    draws = np.linspace(0.1, 0.4, 30)
    old = sweep.run(study(sample={"table": {"y0": draws[::3]}}))
    new = study(sample={"table": {"y0": draws}})
    assert_same_bits(sweep.run(new, reuse=old), sweep.run(new))
    assert copied(capsys) == (60, 180)


def test_realisations_keep_their_rows_noise(capsys):
    def outbreaks(**sample):
        keys = {"solver": {"method": "gillespie"}, "time": {"end": 40, "step": 5}}
        return sweep.Study("sir", **keys, sample=sample, outputs={"I": "series(I)"})

    betas = np.linspace(0.2, 0.4, 30)
    for old, new, counts in [
        (outbreaks(n=20), outbreaks(n=50), (20, 50)),
        # Only the first draw is in the same row of both tables.
        (outbreaks(table={"beta": betas[::3]}), outbreaks(table={"beta": betas}), (1, 30)),
    ]:
        assert_same_bits(sweep.run(new, reuse=sweep.run(old)), sweep.run(new))
        assert copied(capsys) == counts


def test_a_lazy_cube_survives_the_replacing_of_its_store(tmp_path):
    old = sweep.run(study(), tmp_path / "cube.zarr")
    new = study(grid={"k": [1.0, 0.75, 0.5]})
    sweep.run(new, tmp_path / "cube.zarr", reuse=old, overwrite=True)
    assert_holds(tmp_path / "cube.zarr", new)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ({}, {"solver": {"rtol": 1e-5}}, "solver.rtol: was not set, now 1e-05"),
        ({}, {"outputs": {"last": "final(y)"}}, 'outputs.curve: was "series'),
        ({}, {"time": {"end": 1, "step": 0.5}}, "time.step: was 0.25, now 0.5"),
        ({}, {"sample": SAMPLE | {"seed": 1}}, "sample.seed: was 0, now 1"),
        ({}, {"initial": {"y": "y0 / 2"}}, 'initial.y: was not set, now "y0 / 2"'),
        ({}, {"grid": {"k": [0.3]}}, "share no value of k"),
        ({}, {"grid": {"k": [0.5 + 1e-16]}}, "only to within round-off"),
        ({}, {"grid": {}, "parameters": {"k": 0.5}}, "sweeps k, sample, y0, and this one sample"),
        ({}, {"scenarios": {"other": {"c": 0.5}}}, "no scenario has the same name"),
        ({}, {"sample": SAMPLE | {"method": "lhs"}}, "share no draw"),
        ({"outputs": BANDS}, {"outputs": BANDS, "sample": SAMPLE | {"n": 30}}, "bands.. keeps no"),
    ],
)
def test_what_cannot_be_reused_is_explained_and_computed(old, new, reason):
    earlier = sweep.run(study(**old))
    with pytest.warns(UserWarning, match=f"(?s)cannot reuse the earlier cube.*{reason}"):
        cube = sweep.run(study(**new), reuse=earlier)
    assert_same_bits(cube, sweep.run(study(**new)))


def test_results_that_this_run_would_not_give_are_not_reused():
    old = sweep.run(study())
    rounded = old.assign(last=old["last"].copy(data=np.nextafter(old["last"].values, 9)))
    with pytest.warns(UserWarning, match="'last' did not come out the same"):
        assert_same_bits(sweep.run(study(), reuse=rounded), old)
    older = old.assign_attrs(versions=json.dumps({"odesweep": "0.0.1"}))
    with pytest.warns(UserWarning, match="odesweep 0.0.1 made it"):
        sweep.run(study(), reuse=older)


def test_a_grid_that_misses_the_old_values_gets_advice():
    old = sweep.run(study(grid={"k": "linspace(0.1, 0.5, 4)"}))
    with pytest.warns(UserWarning, match="keeps only 2 of the 4 .* of 7 values keeps them all"):
        sweep.run(study(grid={"k": "linspace(0.1, 0.5, 8)"}), reuse=old)


def test_a_selection_is_refused():
    old = sweep.run(study())
    for part in (old.isel(k=[0, 1]), old.isel(k=[2, 1, 0]), old.sortby("y0"), old[["last"]]):
        with pytest.raises(sweep.StudyError, match="only a whole cube"):
            sweep.run(study(), reuse=part)


def test_the_command_reuses_by_shards_and_resumes(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep_command("run", write_study(tmp_path, FAILING, "old.toml"), "--chunk-size", 25)
    new = write_study(tmp_path, STUDY, "new.toml")
    assert sweep_command("run", new, "-o", "old.zarr") == 2
    assert "see --reuse" in capsys.readouterr().err
    assert sweep_command("run", new, "--reuse", "old.zarr", "--dry-run") == 0
    assert "up to 120 points from old.zarr" in capsys.readouterr().out
    options = ["--reuse", "old.zarr", "--chunk-size", 30]
    assert sweep_command("submit", new, *options, "--print") == 0
    assert f"--reuse={tmp_path / 'old.zarr'}" in capsys.readouterr().out
    assert sweep_command("run", new, *options, "--shard", "0/2") == 0
    assert copied(capsys) == (60, 90)
    assert sweep_command("run", new, *options) == 0
    assert copied(capsys) == (60, 90)
    shutil.rmtree("old.zarr")
    assert_holds("new.zarr", new)


def test_the_command_refuses_a_missing_store_and_its_own(tmp_path, capsys):
    path = write_study(tmp_path)
    assert sweep_command("run", path, "--reuse", tmp_path / "none.zarr") == 2
    assert "there is no store at" in capsys.readouterr().err
    assert not (tmp_path / "study.zarr").exists()
    sweep_command("run", path)
    before = snapshot(tmp_path / "study.zarr")
    assert sweep_command("run", path, "--reuse", tmp_path / "." / "study.zarr", "--overwrite") == 2
    assert "cannot be both reused and written to" in capsys.readouterr().err
    assert snapshot(tmp_path / "study.zarr") == before
