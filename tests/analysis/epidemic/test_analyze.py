import json
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from pytest import approx

import sweep
from sweep.cli import main
from tests.epidemics import BACKWARD, BACKWARD_FOLD, HOPF, VITAL, backward_roots


@pytest.fixture(scope="module")
def backward():
    return sweep.analyze(BACKWARD).as_json()


def test_both_endemic_equilibria_of_a_backward_bifurcation(backward):
    assert [x["state"]["I"] for x in backward["endemic"]] == approx(backward_roots(0.8)[::-1])
    assert [x["stable"] for x in backward["endemic"]] == [True, False]
    assert backward["bifurcation"]["direction"] == "backward"
    assert backward["bifurcation"]["bistable"] == approx([BACKWARD_FOLD, 1])
    assert backward["castillo_chavez"] == {"H1": True, "H2": False}


def test_the_starts_are_shared_between_the_stable_equilibria(backward):
    free, upper, lower = (
        x["share_of_starts"] for x in (backward["disease_free"], *backward["endemic"])
    )
    assert 0.02 < free < upper
    assert (free + upper, lower) == approx((1, 0))


def test_thresholds_say_on_which_side_the_disease_dies_out(backward):
    assert backward["thresholds"]["beta"] == {"value": approx(1), "dies_out": "below"}
    assert backward["thresholds"]["r"] == {"value": approx(0.6), "dies_out": "above"}
    assert backward["thresholds"]["gamma"] == {"value": None, "dies_out": None}
    assert list(backward["elasticities"]) == ["beta", "r", "gamma", "k"]


def test_the_command_derives_formulas_and_warns_of_the_initial_state(capsys):
    assert main(["analyze", "psiqcr", "--json", "--set", "beta=0.67"]) == 0
    found = json.loads(capsys.readouterr().out)
    symbols = {name: sympy.Symbol(name) for name in ("beta", "eta", "mu", "Pi")}
    written = sympy.sympify(found["formulas"]["R0"]["text"], symbols)
    by_hand = sympy.sympify("beta * eta / (eta + mu) / (phi + alpha + omega + mu + xi)", symbols)
    assert sympy.simplify(written - by_hand) == 0
    assert r"\beta" in found["formulas"]["F"]["latex"]
    radius = max(np.linalg.eigvals(found["F"] @ np.linalg.inv(found["V"])))
    assert found["R0"] == approx(radius) == approx(0.094506, abs=5e-7)
    assert found["populations"][0]["bound"] == approx(0.025)
    assert "outside the bound 0.025" in found["warnings"][0]
    assert found["castillo_chavez"] == {"H1": True, "H2": False}
    assert found["endemic"] == []


def test_routh_hurwitz_minors_are_those_of_the_hurwitz_matrix():
    found = sweep.analyze(VITAL).as_json()
    [endemic] = found["endemic"]
    a1, a2, a3 = endemic["routh_hurwitz"]["coefficients"]
    # Its Jacobian has the blocks [[-0.03, -0.1], [0.02, 0]] and -0.01.
    assert [1, a1, a2, a3] == approx(np.polymul([1, 0.03, 0.002], [1, 0.01]))
    assert endemic["routh_hurwitz"]["minors"] == approx([a1, a1 * a2 - a3, a3 * (a1 * a2 - a3)])
    assert found["castillo_chavez"] == {"H1": True, "H2": True}
    assert endemic["share_of_starts"] == 1
    assert set(found["positivity"].values()) == {"proved"}


def test_a_cycle_reaches_no_equilibrium():
    [endemic] = sweep.analyze(HOPF, {"K": 4}).as_json()["endemic"]
    assert (endemic["stable"], endemic["share_of_starts"]) == (False, 0)


def test_a_state_that_can_go_negative_is_named():
    leaking = sweep.Model(VITAL, equations={"R": "gamma * I - mu * R - 0.5 * S * I"})
    assert "R can go negative" in sweep.analyze(leaking).warnings[0]


def test_a_study_is_analysed_at_the_values_of_its_model(tmp_path, capsys):
    path = tmp_path / "study.toml"
    path.write_text(
        'model = "sir"\n[parameters]\ngamma = "1 / days"\n[grid]\nbeta = [1, 2]\ndays = [4, 5, 6]\n'
    )
    assert main(["analyze", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "R0 = 1.5," in printed and "beta = 0.3, days = 5" in printed
    assert sweep.analyze(path, {"days": 10}).elasticities == approx({"beta": 1, "days": 1})


def test_names_are_escaped_in_html():
    odd = sweep.Model(
        name="<b>",
        groups={"age": ["<5"]},
        infected=["I"],
        equations={
            "S[age]": "-b[age] * S[age] * I[age]",
            "I[age]": "(b[age] * S[age] - 1) * I[age]",
        },
        parameters={"b[age]": [2]},
        initial={"S[age]": 1},
    )
    page = ElementTree.fromstring(sweep.analyze(odd)._repr_html_().replace("<wbr>", ""))
    assert page.find("h3").text == "Analysis of <b>"
    assert "b[<5]" in "".join(page.itertext())


def test_bad_input(capsys):
    assert main(["analyze", "sir", "--set", "bta=1"]) == 2
    assert "Did you mean 'beta'" in capsys.readouterr().err
    with pytest.raises(sweep.StudyError, match="has no R0 at these values"):
        sweep.analyze("sir", {"gamma": 0})
