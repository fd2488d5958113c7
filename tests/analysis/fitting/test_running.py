"""Workers, clusters, stores and resuming, which change no result."""

import subprocess
import sys
from functools import cache

import pytest
import xarray as xr
from distributed import Client

import sweep
from sweep.analysis.fitting import archive, task, workers
from tests.engine.scheduling.test_cluster import scheduler, worker
from tests.fitted import SCHOOL

STUDY = SCHOOL / "study.toml"
both = pytest.mark.parametrize("kind", ["fit", "posterior"])


@cache
def plain(kind):
    return getattr(sweep, kind)(STUDY, workers=1)


@both
def test_threads_change_no_bit(kind, monkeypatch):
    monkeypatch.setattr(workers, "_LEAST_SECONDS_A_THREAD", 1e-9)
    xr.testing.assert_identical(getattr(sweep, kind)(STUDY, workers=3), plain(kind))


def test_a_cluster_changes_no_bit():
    with (
        scheduler() as (_, address),
        worker(address),
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1)
        xr.testing.assert_identical(sweep.posterior(STUDY, client=client), plain("posterior"))


def test_the_seed_changes_the_draws():
    assert not (sweep.posterior(STUDY, seed=1).beta == plain("posterior").beta).any()


@both
def test_a_store_holds_the_result(kind, tmp_path):
    for _ in range(2):
        xr.testing.assert_identical(getattr(sweep, kind)(STUDY, tmp_path / "a.zarr"), plain(kind))
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "a.zarr").load(), plain(kind))


@both
def test_a_run_that_is_stopped_after_every_step_ends_the_same(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_SECONDS_BETWEEN_SAVES", 0)
    follow = task.FittingTask.follow

    def stopping(steps):
        for news in steps:
            yield news
            raise KeyboardInterrupt

    monkeypatch.setattr(
        task.FittingTask, "follow", lambda x, y, steps: follow(x, y, stopping(steps))
    )
    stops = 0
    while stops < 200:
        try:
            found = getattr(sweep, kind)(STUDY, tmp_path / "a.zarr", workers=1)
            break
        except KeyboardInterrupt:
            stops += 1
    assert 5 < stops < 200
    xr.testing.assert_identical(found, plain(kind))


KILLED = """
import os, sys, sweep
from sweep.analysis.fitting import archive, sampler
archive._SECONDS_BETWEEN_SAVES = 0
sampler.Sampler._draw = lambda *_: os._exit(9)
sweep.posterior(*sys.argv[1:])
"""


def test_a_killed_run_is_unfinished_and_resumes(tmp_path, capsys):
    store = tmp_path / "a.zarr"
    assert subprocess.run([sys.executable, "-c", KILLED, STUDY, store]).returncode == 9
    with pytest.raises(sweep.StudyError, match="not finished"):
        sweep.plot(store)
    with pytest.raises(sweep.StudyError, match="not finished"):
        sweep.Study(STUDY, sample={"file": str(store)})
    xr.testing.assert_identical(sweep.posterior(STUDY, store, progress=True), plain("posterior"))
    assert "stage" not in capsys.readouterr().err


def test_a_store_of_something_else_is_kept(tmp_path):
    store = tmp_path / "a.zarr"
    sweep.posterior(STUDY, store)
    with pytest.raises(sweep.StudyError, match="different posterior\n  seed: was 0, now 1"):
        sweep.posterior(STUDY, store, seed=1)
    with pytest.raises(sweep.StudyError, match="holds a posterior"):
        sweep.run(STUDY, store)
    (store / "notes.txt").write_text("mine")
    assert "beta" not in sweep.fit(STUDY, store, overwrite=True)
    assert (store / "notes.txt").exists()
    assert not (store / "beta").exists()
    with pytest.raises(sweep.StudyError, match="left alone"):
        sweep.fit(STUDY, tmp_path, overwrite=True)
