"""Slips that are easy to make are understood or refused, never ignored."""

import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

import sweep
from sweep.model.loading import load_model
from tests.engine.running import sweep_command
from tests.model.helpers import rates, refusal

AGES = ["0-19", "20-64", "65+"]
STUDY = 'model = "sir"\n[grid]\nbeta = [0.2, 0.3]\n[outputs]\nR0 = "R0()"\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="study.toml", encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return name


def indexed(key, value, labels=AGES):
    value = {"file": saved(value, "a.csv")} if isinstance(value, str) else value
    model = sweep.Model({"y": 0}, groups={"age": labels}, parameters={key: value})
    return load_model(model).keys()["parameters"][key]


@pytest.mark.parametrize(
    "given",
    [
        "65+,20-64,0-19\n9,8,7\n6,5,4\n3,2,1",
        "65+,9,8,7\n20-64,6,5,4\n0-19,3,2,1",
        ",65+,20-64,0-19\n0,9,8,7\n1,6,5,4\n2,3,2,1",
        ",V1,V2,V3\n65+ y,9,8,7\n20-64 y,6,5,4\n0-19 y,3,2,1",
        pd.DataFrame([[9, 8, 7], [6, 5, 4], [3, 2, 1]], columns=AGES[::-1]),
    ],
)
def test_the_unlabelled_side_of_a_matrix_follows_the_other(given):
    assert indexed("C[age, age]", given) == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        ("65+ years,3\n20-64 years,2\n0-19 years,1", AGES),
        ("65 to 100,3\n20 to 65,2\n0 to 20,1", AGES),
        ("under 20,1\n20 to 64,2\n65 and over,3", AGES),
        ("The old,3\nThe young,1\nThe rest,2", ["young", "rest", "old"]),
    ],
)
def test_members_are_recognised_under_other_spellings(rows, labels):
    assert indexed("N[age]", f"age,pop\n{rows}", labels) == [1, 2, 3]


def test_labels_that_partly_show_another_order_are_refused():
    assert "do not fit" in refusal(indexed, "N[age]", "65 and over,3\n20 to 64,2\nchildren,1")


def test_a_misspelt_override_is_refused_unless_something_uses_it():
    assert "mean 'gamma'" in refusal(sweep.Model, "sir", parameters={"gama": 0.5})
    assert "mean 'infection'" in refusal(sweep.Model, "sir", definitions={"infecton": "S"})
    assert rates(sweep.Model("sir", parameters={"gamma2": 1, "gamma": "gamma2"}))["R"] == 10
    model = {"base": "sir", "parameters": {"beta2": 1, "cost": 2}}
    assert "mean 'beta'" in refusal(sweep.Study, model, outputs={"x": "cost"})
    assert "outputs x" in repr(sweep.Study(model, outputs={"x": "beta2"}))


def test_a_function_must_agree_with_the_names_given():
    def f(t, y, beta, gamma=0.1):
        S, I = y
        return [-beta * S * I, beta * S * I - gamma * I]

    def g(t, y, p):
        beta, gamma = p
        return f(t, y, beta, gamma)

    make, start = sweep.Model.from_function, {"S": 0.99, "I": 0.01}
    assert "mean 'gamma'" in refusal(make, f, start, {"beta": 0.3, "gama": 0.2})
    assert "does: S, I." in refusal(make, f, {"I": 0.01, "S": 0.99}, {"beta": 0.3})
    assert "does: beta, gamma." in refusal(make, g, start, {"gamma": 0.1, "beta": 0.3})


@pytest.mark.parametrize("changes", [False, True])
def test_rates_taken_at_the_start_are_noted(capsys, changes):
    rate = "beta * S * I / N" + " * (1 + sin(t))" * changes
    saved(f'[model]\nbase="sir"\ndefinitions.infection="{rate}"\n[outputs]\nr="R0()"\nb="beta"')
    assert sweep_command("run", "study.toml") == 0
    assert ("Note on r: taken with the rates at the start" in capsys.readouterr().out) == changes
    assert ("comment" in sweep.run("study.toml").r.attrs) == changes


@pytest.mark.parametrize("index", [[0, 2], pd.to_datetime(["2020-03-01", "2020-03-03"])])
def test_an_input_may_be_a_series(index):
    assert rates(sweep.Model({"y": "u"}, inputs={"u": pd.Series([1, 5], index)}), 1) == {"y": 3}


@pytest.mark.parametrize("origin", ["2021-03-01", "2019-03-01"])
def test_dated_data_outside_the_run_are_refused(origin):
    inputs = {"u": {"time": ["2020-03-01", "2020-03-03"], "value": [1, 5]}}
    model, time = sweep.Model({"y": "u"}, inputs=inputs), {"origin": origin, "end": 9}
    assert "outside the run" in refusal(sweep.Study, model, time=time, outputs={"y": "final(y)"})


def test_accents_in_a_chinese_code_page_are_refused():
    assert "UTF-8" in refusal(sweep.run, saved(STUDY + '[scenarios."fermé"]', encoding="gbk"))


def test_a_study_file_and_a_store_stand_for_their_study():
    study = sweep.Study(saved(STUDY), grid={"beta": [0.5]})
    sweep.run(study, "x.zarr")
    assert sweep.run("x.zarr").R0.values == pytest.approx([5])
    found = sweep.analyze("x.zarr")
    again = pickle.loads(pickle.dumps(found))
    assert (again.R0, repr(again), again.as_json()) == (found.R0, repr(found), found.as_json())


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        (["-o", "res.csv"], "sweep export res.zarr -o res.csv"),
        (["--set", "beta=0.2"], "--set beta: the study sweeps"),
        (["--set", "gama=0.2"], "--set gama: "),
        (["--set", "gamma=1+"], "--set gamma: "),
    ],
)
def test_a_bad_option_is_named(capsys, flags, hint):
    assert sweep_command("run", saved(STUDY), *flags) != 0
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize("extra", ["weight", "log_lik.1"])
def test_a_spare_column_of_draws_points_to_columns(extra):
    saved(f"gamma,{extra}\n0.1,1\n0.2,2\n", "draws.csv")
    assert "columns = [" in refusal(sweep.run, saved(STUDY + '[sample]\nfile = "draws.csv"'))


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (STUDY + "[definitions]\nx = 1", "[model.definitions]"),
        (STUDY.replace("[0.2, 0.3]", '"logspace(-2, 0, 3)"'), "geomspace"),
        (STUDY + "[model.parameters]\ngamma = 1", "base = "),
        ('[grid]\nbeta = [1]\nmodel = "sir"', "Move it to the first line"),
        (STUDY + 'top = "max(I)"', "peak(I)"),
    ],
)
def test_hints(text, hint):
    assert hint in refusal(sweep.run, saved(text))


def test_an_sbml_file_shows_how_to_name_the_infected():
    pytest.importorskip("libsbml")
    saved(
        '<?xml version="1.0" encoding="UTF-8"?><sbml level="3" version="2" '
        'xmlns="http://www.sbml.org/sbml/level3/version2/core"><model><listOfParameters>'
        '<parameter id="x" value="1" constant="false"/></listOfParameters><listOfRules>'
        '<rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>x</ci>'
        "</math></rateRule></listOfRules></model></sbml>",
        "m.xml",
    )
    assert re.search(r'model = "m.xml"\s+infected = \[', str(sweep.analyze("m.xml")))
