"""Runs on `dask scheduler` and `dask worker` processes, all on loopback."""

import contextlib
import os
import signal
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pytest
from distributed import Client, get_task_stream

import sweep
from sweep.engine import watchdog
from tests.engine.running import (
    SLOW,
    STUDY,
    assert_holds,
    assert_same_bits,
    chunk_files,
    exit_code,
    free_port,
    is_listening,
    module_running,
    start_sweep,
    sweep_command,
    wait_for_notice,
    wait_until,
    write_study,
)
from tests.engine.scheduling.links import throttled_link

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
MANY_CHUNKS = STUDY.replace("n = 60", "n = 500")


@contextlib.contextmanager
def scheduler():
    port = free_port()
    with module_running("dask", "scheduler", "--port", port, *LOOPBACK) as process:
        wait_until(lambda: is_listening(port), pause=0.1)
        yield process, f"tcp://127.0.0.1:{port}"


def worker(address, **options):
    arguments = (address, "--nthreads", 2, "--no-nanny", *LOOPBACK)
    return module_running("dask", "worker", *arguments, **options)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Of a cluster whose one worker works in a folder of its own."""
    with (
        scheduler() as (_, address),
        worker(address, cwd=tmp_path_factory.mktemp("worker")),
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1)
        yield client


def test_workers_copy_from_an_earlier_store(tmp_path, client, capsys):
    old = sweep.run(write_study(tmp_path, STUDY.replace("0.25, 0.5", "0.5")), tmp_path / "old.zarr")
    study, store = write_study(tmp_path), tmp_path / "new.zarr"
    sweep.run(study, store, client=client, reuse=tmp_path / "old.zarr")
    assert "Reused 120 of 180 points" in capsys.readouterr().err
    assert_holds(store, study)
    with pytest.raises(sweep.StudyError, match="a cluster cannot reuse a cube"):
        sweep.run(study, client=client, reuse=old)


def test_a_cluster_fills_a_store_and_sends_no_results_back(tmp_path, client, monkeypatch):
    study = write_study(tmp_path, STUDY.replace("n = 60", "n = 40_000"))
    monkeypatch.chdir(tmp_path)
    with get_task_stream(client) as stream:
        cube = sweep.run(study, "cube.zarr", client=client, chunk_size=10_000)
    assert_same_bits(cube, sweep.run(study))
    sizes = [task["nbytes"] for task in stream.data if "chunks" in str(task["key"])]
    assert len(sizes) == 12
    assert max(sizes) < 1000


def test_a_cluster_fills_a_cube_in_memory(tmp_path, client):
    study = write_study(tmp_path)
    assert_same_bits(sweep.run(study, client=client, chunk_size=25), sweep.run(study))


def test_tasks_in_flight_are_bounded(tmp_path, client):
    study, log = write_study(tmp_path, SLOW + 'up = "time_while(x > 0)"'), tmp_path / "log"
    address = client.scheduler.address
    process = start_sweep(log, "run", study, "--scheduler", address, "--chunk-size", 1)

    def running():
        return client.run(lambda dask_worker: dask_worker.state.executing_count).popitem()[1]

    def known():
        return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    wait_until(lambda: running() == 2 and known() >= 7, pause=0.05)
    assert known() == 7  # of 64 chunks: three a thread, and the study
    os.kill(process.pid, signal.SIGTERM)
    assert exit_code(process, 30) == 1
    # The points would take hours: the worker is free again only if it was told to stop.
    wait_until(lambda: running() == 0, 30, pause=0.05)


def test_a_store_that_the_workers_cannot_reach_is_reported_before_any_work(
    tmp_path, client, monkeypatch
):
    if not os.path.exists("/proc/self/cwd"):  # noqa: PTH110
        pytest.skip("needs a path that differs from one process to the next")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sweep.RunError, match=r"a worker on .* cannot use the store"):
        sweep.run(write_study(tmp_path), "/proc/self/cwd/cube.zarr", client=client)
    assert not chunk_files(tmp_path / "cube.zarr")


def test_other_versions_on_a_worker_are_reported_before_any_work(tmp_path, client):
    record = tmp_path / "packages/odesweep-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: odesweep\nVersion: 0.0.1\n")
    with worker(client.scheduler.address, env=os.environ | {"PYTHONPATH": str(record.parent)}):
        client.wait_for_workers(2)
        message = f"odesweep: 0.0.1 there, {version('odesweep')} here"
        with pytest.raises(sweep.RunError, match=message):
            sweep.run(write_study(tmp_path), tmp_path / "cube.zarr", client=client)
    wait_until(lambda: len(client.nthreads()) == 1, pause=0.05)
    assert not (tmp_path / "cube.zarr").exists()


def test_a_run_outlives_its_workers_and_resumes_after_its_scheduler(tmp_path):
    study, log = write_study(tmp_path, MANY_CHUNKS), tmp_path / "log"
    store = study.with_suffix(".zarr")
    with scheduler() as (leader, address):
        # It starts before there is any worker.
        process = start_sweep(log, "run", study, "--scheduler", address, "--chunk-size", 4)
        with worker(address):
            wait_until(lambda: len(chunk_files(store)) >= 10)
        survived = len(chunk_files(store))
        with worker(address):
            wait_until(lambda: len(chunk_files(store)) >= survived + 10)
            leader.kill()
            assert exit_code(process) == 1
    assert "lost contact" in log.read_text()
    assert "To resume" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert sweep_command("run", study) == 0
    assert_holds(store, study)


def test_a_killed_worker_loses_no_chunk(tmp_path, client):
    study, log = write_study(tmp_path, MANY_CHUNKS), tmp_path / "log"
    store, address = study.with_suffix(".zarr"), client.scheduler.address
    with worker(address):
        client.wait_for_workers(2)
        process = start_sweep(log, "run", study, "--scheduler", address, "--chunk-size", 10)
        wait_until(lambda: len(chunk_files(store)) >= 20)
    assert exit_code(process) == 0, log.read_text()
    assert_holds(store, study)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(watchdog, "FIRST_NOTICE_SECONDS", 0.1)


def test_a_slow_link_downloads_each_result_once_and_says_so(client, capsys, impatient):
    """Each chunk takes over a second to arrive, which is several of the client's polls."""
    grid, time = {"beta": "linspace(0.2, 0.5, 1000)"}, {"end": 149, "step": 1}
    study = sweep.Study("sir", grid=grid, time=time, outputs={"curve": "series(I)"})
    port = int(client.scheduler.address.rpartition(":")[2])
    with (
        ThreadPoolExecutor(1) as pool,
        throttled_link(port, bytes_per_second=500_000) as (slow_port, received),
        Client(f"tcp://127.0.0.1:{slow_port}", set_as_default=False) as far_client,
    ):
        cube = pool.submit(sweep.run, study, client=far_client, chunk_size=500).result(120)
    assert "Waiting for results to download" in capsys.readouterr().err
    assert_same_bits(cube, sweep.run(study))
    assert 0.5 < sum(received) / cube.curve.nbytes < 1.4


def without_odesweep(folder):
    """Options for a worker in an environment that has every package but odesweep."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "sweep" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    return {"python": folder / "bin/python", "env": os.environ | {"PYTHONPATH": ""}, "cwd": folder}


def beside_a_users_sweep_py(folder):
    folder.mkdir()
    (folder / "sweep.py").touch()
    return {"cwd": folder}


@pytest.fixture
def waiting_run(tmp_path, capsys, impatient):
    """A run that has said that its cluster has no worker; the scheduler's process and address."""
    with (
        ThreadPoolExecutor(1) as pool,
        scheduler() as (process, address),
        Client(address, set_as_default=False) as client,
    ):
        run = pool.submit(sweep.run, write_study(tmp_path), client=client)
        wait_for_notice(capsys, "a worker to join")
        yield run, process, address


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (without_odesweep, "odesweep: missing there"),
        (beside_a_users_sweep_py, "odesweep: hidden by .*sweep.py there"),
    ],
)
def test_a_late_worker_that_lacks_odesweep_is_named(tmp_path, waiting_run, options, message):
    run, _, address = waiting_run
    with worker(address, **options(tmp_path / "worker")) as process:
        with pytest.raises(sweep.RunError, match=f"(?s)the worker tcp://.*{message}"):
            run.result(120)
        assert process.poll() is None


def test_a_run_says_when_its_scheduler_stops_answering(waiting_run, capsys, monkeypatch):
    monkeypatch.setattr("sweep.engine.scheduling.cluster._SLOW_ANSWER_SECONDS", 1)
    run, process, _ = waiting_run
    process.send_signal(signal.SIGSTOP)
    try:
        wait_for_notice(capsys, "the Dask scheduler to answer")
    finally:
        process.kill()
    with pytest.raises(sweep.RunError, match="lost contact"):
        run.result(120)


def test_a_worker_that_dies_while_it_is_checked_does_not_end_the_run(
    tmp_path, client, capsys, monkeypatch
):
    monkeypatch.setattr(watchdog, "FIRST_NOTICE_SECONDS", 1)
    study = write_study(tmp_path)
    with (
        ThreadPoolExecutor(1) as pool,
        Client(client.scheduler.address, set_as_default=False) as own,
        worker(client.scheduler.address) as doomed,
    ):
        client.wait_for_workers(2)
        doomed.send_signal(signal.SIGSTOP)
        run = pool.submit(sweep.run, study, tmp_path / "cube.zarr", client=own)
        wait_for_notice(capsys, "the cluster to tell its versions")
        doomed.kill()
        run.result(120)
    assert_holds(tmp_path / "cube.zarr", study)


def test_a_bad_address_is_bad_input(tmp_path, capsys):
    assert sweep_command("run", write_study(tmp_path), "--scheduler", "pigeon://127.0.0.1:1") == 2
    assert "tcp://host:8786" in capsys.readouterr().err
    assert not (tmp_path / "study.zarr").exists()
