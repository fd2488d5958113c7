import json

import pandas as pd
import pytest

import sweep
from sweep.cli import main
from tests.analysis.samples.cubes import RAMP, UNIT


def store_of(folder, **sample):
    study = sweep.Study(
        RAMP,
        sample={"n": 1024, "parameters": {"a": UNIT, "b": UNIT}, **sample},
        scenarios={"plain": {"extra": 0}, "more": {"extra": 2}},
        time={"end": 2, "step": 1},
        outputs={"last": "final(y) + extra", "curve": "series(y)"},
    )
    sweep.run(study, folder / "cube.zarr")
    return str(folder / "cube.zarr")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return store_of(tmp_path_factory.mktemp("statistics"), method="saltelli", second_order=True)


def as_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_indices_at_one_place(store, capsys):
    found = as_json(capsys, "indices", store, "--select", "time=1", "--select", "scenario=more")
    assert [row["S1"] for row in found["last"][:2]] == pytest.approx([0.2, 0.8], abs=0.02)
    assert [row["S1"] for row in found["curve"][:2]] == pytest.approx([0.5, 0.5], abs=0.02)
    assert found["curve"][2]["S2"] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(("method", "column"), [("lhs", "p_value"), ("morris", "mu_star")])
def test_the_design_picks_the_indices(method, column, tmp_path, capsys):
    assert main(["indices", store_of(tmp_path, method=method)]) == 0
    title, header, *rows = capsys.readouterr().out.splitlines()
    assert (title, len(rows)) == ("last", 4)
    assert column in header.split()


def test_summaries_conditions_and_differences(store, capsys):
    found = as_json(capsys, "summarize", store, "last", "last > 3", "--quantile", "0.5")
    assert [row["50%"] for row in found["last"]] == pytest.approx([3, 5], abs=0.05)
    assert found["last > 3"][0]["probability"] == pytest.approx(0.5, abs=0.02)
    [[row]] = as_json(capsys, "summarize", store, "--scenario", "more", "--minus", "plain").values()
    assert row["mean"] == pytest.approx(2)


def test_a_csv_file_holds_every_number(store, tmp_path):
    assert main(["summarize", store, "last", "curve", "-o", str(tmp_path / "out.csv")]) == 0
    table = pd.read_csv(tmp_path / "out.csv").query("output == 'curve' and scenario == 'plain'")
    assert table["mean"].tolist() == pytest.approx([0, 1, 3], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lats"], "Did you mean 'last'"),
        (["--select", "tme=1"], "Did you mean 'time'"),
        (["--select", "time=9"], "runs from 0 to 2"),
        (["--minus", "plain"], "needs --scenario"),
        (["-o", "out.xlsx"], ".csv"),
    ],
)
def test_bad_arguments_exit_with_2(store, arguments, message, capsys):
    assert main(["summarize", store, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_label_in_a_csv_file_is_no_formula(store, tmp_path):
    assert main(["summarize", store, "+last", "-o", str(tmp_path / "out.csv")]) == 0
    assert set(pd.read_csv(tmp_path / "out.csv")["output"]) == {"'+last"}


def test_an_output_that_never_happens_stops_no_other(tmp_path, capsys):
    study = sweep.Study(
        RAMP,
        sample={"method": "lhs", "n": 200, "parameters": {"a": UNIT, "b": "choice(0)"}},
        time={"end": 1},
        outputs={"late": "first_time(y > 9)", "half": "first_time(y > 0.5)", "last": "final(y)"},
    )
    sweep.run(study, store := str(tmp_path / "cube.zarr"))
    assert main(["summarize", store]) == 0
    late, half, last = capsys.readouterr().out.split("\n\n")
    assert "never, in 200 of 200" in late
    assert "never, in 100 of 200" in half
    assert "never" not in last
    assert as_json(capsys, "summarize", store)["half"][0]["never"] == 100
    assert list(as_json(capsys, "indices", store)) == ["last"]
    assert main(["indices", store, "late"]) == 2


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """y = a t reaches 12 on days 12, 6, 4 and 3."""
    study = sweep.Study(
        sweep.Model({"y": "a + extra"}, parameters={"a": 1, "extra": 0}),
        sample={"table": {"a": [1, 2, 3, 4]}},
        scenarios={"plain": {}, "more": {"extra": 2}},
        time={"end": 14, "step": 7, "origin": "2021-03-01"},
        outputs={"alarm": "first_time(y > 12.001)", "band": "bands(y)", "curve": "series(y)"},
    )
    sweep.run(study, store := tmp_path_factory.mktemp("dated") / "cube.zarr")
    return str(store)


def test_bands_are_summarized_as_their_series_is(dated, capsys):
    found = as_json(capsys, "summarize", dated, "band", "curve", "--select", "time=2021-03-08")
    assert found["band"][0]["50%"] == pytest.approx(17.5)
    assert found["band"] == [pytest.approx(row) for row in found["curve"]]


@pytest.mark.parametrize(
    ("option", "words"),
    [("--quantile=0.1", "not kept 10%"), ("--select=sample=1", "all 4 samples")],
)
def test_what_bands_have_not_kept_is_refused(dated, capsys, option, words):
    assert main(["summarize", dated, "band", option]) == 2
    assert words in capsys.readouterr().err


def test_a_condition_may_have_a_date(dated, capsys):
    [rows] = as_json(capsys, "summarize", dated, "alarm < 2021-03-06").values()
    assert [row["probability"] for row in rows] == [0.5, 1]
    assert main(["summarize", dated, "alarm < 2021-02-30"]) == 2
    assert "no date 2021-02-30" in capsys.readouterr().err


def test_times_are_dates_in_text_and_days_in_json(dated, capsys):
    assert main(["summarize", dated, "alarm"]) == 0
    assert capsys.readouterr().out.splitlines()[2].split()[:2] == ["plain", "2021-03-07"]
    assert as_json(capsys, "summarize", dated, "alarm")["alarm"][0]["mean"] == pytest.approx(
        6.25, abs=0.001
    )
    assert main(["summarize", dated, "alarm", "--scenario", "plain"]) == 0
    assert "plain - scenario, in days" in capsys.readouterr().out
