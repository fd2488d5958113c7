import pytest

from tests.engine.running import (
    FAILING,
    chunk_files,
    snapshot,
    status_of,
    sweep_command,
    write_study,
)


@pytest.fixture
def store(tmp_path):
    """Half run."""
    sweep_command("run", write_study(tmp_path, FAILING), "--shard", "0/2", "--chunk-size", 30)
    return tmp_path / "study.zarr"


def test_status_tells_progress_and_failures_and_writes_nothing(store, capsys):
    before = snapshot(store)
    found = status_of(store, capsys)
    assert [found[key] for key in ("points", "ok", "failed", "not_run")] == [180, 60, 30, 90]
    assert (found["complete"], found["chunks"]) == (False, {"total": 6, "done": 3, "damaged": 0})
    [cause] = found["failures"]
    assert (cause["status"], cause["count"], cause["ranges"]["k"]) == ("blow_up", 30, [20, 20])
    assert sweep_command("status", store) == 0
    text = capsys.readouterr().out
    for part in ("50% of 180 points, 3 of 6 chunks", "where: k = 20", f"sweep run {store}"):
        assert part in text
    assert snapshot(store) == before


def test_status_finds_damage_unless_it_is_quick(store, capsys):
    sweep_command("run", store)
    assert status_of(store, capsys)["complete"]
    chunk_files(store, "curve")[0].write_bytes(b"cut")
    found = status_of(store, capsys)
    assert (found["complete"], found["chunks"]["damaged"], found["not_run"]) == (False, 1, 30)
    sweep_command("status", store, "--quick")
    assert "is complete" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["absent.zarr", "study.toml", "."])
def test_what_is_not_a_store_is_bad_input(tmp_path, capsys, name):
    write_study(tmp_path)
    assert sweep_command("status", tmp_path / name) == 2
    assert "store" in capsys.readouterr().err
