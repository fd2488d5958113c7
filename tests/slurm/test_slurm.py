"""These need the Slurm that run.sh starts."""

import re
import subprocess

import pytest
from dask_jobqueue import SLURMCluster
from distributed import Client

import sweep
from tests.engine.running import (
    SLOW,
    STUDY,
    assert_holds,
    chunk_files,
    status_of,
    sweep_command,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.slurm


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def submit(capsys, *arguments):
    assert sweep_command("submit", *arguments) == 0
    return re.search(r"job array (\d+)", capsys.readouterr().out)[1]


def wait_for(job):
    wait_until(lambda: not slurm("squeue", "--noheader", "--jobs", job), 300, pause=0.5)


@pytest.fixture(autouse=True)
def _logs_go_to_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_job_array_finishes_a_study(tmp_path, capsys):
    study = write_study(tmp_path, STUDY.replace("n = 60", "n = 5000"))
    store, comment = "it's a $(cube).zarr", 'a "b" \\ c # d\'s'
    job = submit(capsys, study, "-o", store, "--shards", 4, "--sbatch", f"comment={comment}")
    assert slurm("squeue", "--noheader", "--jobs", job, "--format=%k").splitlines()[0] == comment
    study = study.rename("moved-while-the-jobs-wait.toml")
    wait_for(job)
    assert status_of(store, capsys)["complete"]
    assert_holds(store, study)
    assert sum(" is done" in log.read_text() for log in tmp_path.glob("slurm-*.out")) == 4


def test_a_cancelled_job_says_how_to_resume(tmp_path, capsys):
    study = write_study(tmp_path, SLOW.replace('"linspace(1, 2, 64)"', "[1e-9, 1]"))
    job = submit(capsys, study, "--shards", 1, "--cpus", 2, "--chunk-size", 1)
    wait_until(lambda: chunk_files("study.zarr"), pause=0.1)
    slurm("scancel", job)
    wait_for(job)
    assert "To resume" in (tmp_path / f"slurm-{job}_0.out").read_text()


def test_what_slurm_refuses_writes_nothing(tmp_path, capsys):
    assert sweep_command("submit", write_study(tmp_path), "--partition", "absent") == 2
    assert "partition" in capsys.readouterr().err
    assert not (tmp_path / "study.zarr").exists()


def test_a_dask_jobqueue_cluster_finishes_a_study(tmp_path):
    study = write_study(tmp_path, STUDY.replace("n = 60", "n = 5000"))
    with (
        SLURMCluster(
            cores=1,
            memory="1GB",
            nanny=False,
            scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # The run starts while the jobs are still in the queue.
        cluster.scale(jobs=2)
        sweep.run(study, "cube.zarr", client=client, chunk_size=500)
    assert_holds("cube.zarr", study)
