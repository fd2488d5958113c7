"""The commands that messages advise work as they are printed, also with spaces in names."""

import re
import shlex
from pathlib import Path

import pytest

import sweep
from sweep.cli import main
from sweep.reporting.page import results
from tests.engine.running import STUDY, write_study


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(".", STUDY.replace("last =", '"at last" ='))


def told(capsys, *arguments, status=0):
    capsys.readouterr()
    assert main(arguments) == status
    return "".join(capsys.readouterr())


def follow(text):
    commands = re.findall(r": +sweep (.*)", text)
    assert commands
    for command in commands:
        assert main(shlex.split(command)) == 0, command


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc", "png", "pdf", "svg", "html"])
def test_a_file_that_is_not_a_store(capsys, suffix):
    Path("my results").mkdir()
    file = f"my results/out.{suffix}"
    advice = told(capsys, "run", "study.toml", "-o", file, status=2)
    told(capsys, "run", "study.toml", "-o", re.search(r"Name it (.*?\.zarr)", advice)[1])
    follow(advice)
    assert Path(file).stat().st_size


def test_a_new_study(capsys):
    follow(told(capsys, "new", "sir", "-o", "my flu.toml"))
    follow(Path("my flu.toml").read_text("utf-8"))
    assert Path("my flu.png").exists()


def test_a_new_study_that_is_printed(capsys):
    Path("sir.toml").write_text(text := told(capsys, "new", "sir", "-o", "-"), "utf-8")
    follow(text)
    assert " -o" in told(capsys, "new", "sir", status=2)


def test_an_unfinished_store(capsys):
    told(capsys, "run", "study.toml", "-o", "my store", "--shard", "0/2", "--chunk-size", "30")
    follow(told(capsys, "status", "my store"))
    assert sweep.status("my store").complete


def test_indices_that_the_report_leaves_out(monkeypatch):
    monkeypatch.setattr(results, "MOST_UNASKED", 0)
    cube = sweep.run("study.toml", "STORE")[["at last", "status"]]
    text = sweep.report(cube, "page.html").read_text("utf-8").replace("&#39;", "'")
    follow(re.search(r"For its sensitivity[^<]*", text)[0])
    assert Path("indices.png").exists()


def test_options_that_are_advised(capsys):
    write_study(
        ".", STUDY.replace("0.25\n", "0.05\n") + '[scenarios."do nothing"]\n[scenarios.other]\n'
    )
    told(capsys, "run", "study.toml")
    plot = ["plot", "study.zarr", "last", "--show", "prcc", "-o", "a.png"]
    advice = told(capsys, *plot, "--scenario", "do nothing", status=2)
    told(capsys, *plot, *shlex.split(re.search(r"Write (.*)\.", advice)[1]))

    advice = told(capsys, "export", "study.zarr", status=2)
    told(capsys, "export", "study.zarr", *advice.partition("as in: ")[2].split())

    advice = told(capsys, "summarize", "study.zarr", "curve")
    told(capsys, "summarize", "study.zarr", "curve", *advice.partition("save all with")[2].split())
    assert {"a.png", "results.csv", "FILE.csv"} <= {file.name for file in Path().iterdir()}


def test_a_warning_is_printed_once_and_plainly(capsys):
    Path("flat.toml").write_text(
        'model = "sir"\n[time]\nend = 9\nstep = 3\n[outputs]\nx = "series(integral(I))"\n'
    )
    text = told(capsys, "run", "flat.toml", "--dry-run")
    assert text.count("Warning: flat.toml, line 6: integral() is the total") == 1
    assert "UserWarning" not in text and ".py" not in text
