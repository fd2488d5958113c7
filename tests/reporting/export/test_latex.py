import shutil
import subprocess

import pytest

import sweep
from sweep.cli import main
from sweep.reporting.export.balances import implied_equations
from sweep.reporting.models import study_behind
from tests.epidemic.test_stating import VACCINATION

AWKWARD = sweep.Model(
    flows={"loss[age]": "S[age] ->: Λ * S[age]^2^k if t < 3 and not k > 1 else floor(abs(率))"},
    groups={"age": ["*y%", "m & #$~^"]},
    parameters={"Λ": 1e-7, "k": 1, "率": 2} | {f"p_{i}_é": i for i in range(50)},
    events=[{"when": "t >= 3", "set": {"k": "k + 1"}}],
    description=r"100% <odd> \input{x} ñ ő Ж «a» ° ± ² ½ µ",
)


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("latex")
    study = sweep.Study(
        "sir",
        scenarios={"none": {}, "50% & more": {"gamma": 0.2}},
        sample={"method": "lhs", "n": 1000, "parameters": {"beta": "uniform(0.2, 0.4)"}},
        outputs={"R0": "R0()"},
    )
    sweep.run(study, store := str(folder / "cube.zarr"))
    assert main(["export", store, "R0 > 3", "-o", str(folder / "run.tex")]) == 0
    with pytest.warns(RuntimeWarning, match="no letters such as Ж, 率"):
        sweep.export(AWKWARD, folder / "awkward.tex")
    return folder


def test_it_has_the_equations_parameters_analysis_and_outcomes(documents):
    text = (documents / "run.tex").read_text("utf-8")
    assert r"\frac{\mathrm{d}R}{\mathrm{d}t} &= \gamma\,I" in text
    assert r"$\beta$ & $0.3$ & uniform(0.2, 0.4) \\" in text
    assert r"R_{0} &= \frac{\beta}{\gamma}" in text
    assert r"50\% \& more & 1.5 {[}1.0" in text
    assert r"none & 50\% {[}47\% to 53\%]" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
@pytest.mark.parametrize("name", ["run", "awkward"])
def test_it_compiles(documents, name):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    done = subprocess.run(command, cwd=documents, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stdout[-800:]


def test_a_model_has_no_outputs_to_choose(tmp_path):
    with pytest.raises(sweep.StudyError, match="no results"):
        sweep.export("sir", tmp_path / "sir.tex", "R0")


def test_flows_give_their_equations_and_new_infections_go_by_name(tmp_path):
    sweep.export(sweep.Model(**VACCINATION, disease_free={"S[age]": "N[age]"}), tmp_path / "v.tex")
    text = (tmp_path / "v.tex").read_text("utf-8").replace(r"\text{age}", "a")
    assert r"\frac{\mathrm{d}V_{a}}{\mathrm{d}t} &= \nu\,S_{a}" in text
    assert r"\frac{\mathrm{d}S_{a}}{\mathrm{d}t} &= -\lambda_{a}\,S_{a} - \nu\,S_{a}" in text
    assert r"$I_{\text{60+}}$ & $\text{infection}_{\text{60+}}$ \\" in text
    assert "(...)" not in text


def test_long_new_infections_without_a_name_are_typeset_whole(tmp_path):
    force = "beta * susceptibility[age] * sum(contacts[age, j] * I[j] / (N[j] - R[j]) for j in age)"
    model = sweep.Model(
        {
            "S[age]": f"-{force} * S[age]",
            "P[age]": f"-{force} * P[age]",
            "I[age]": f"{force} * (S[age] + P[age]) - I[age]",
            "R[age]": "I[age]",
        },
        groups=VACCINATION["groups"],
        infected=["I"],
        parameters={"beta": 1, "susceptibility[age]": 1, "contacts[age, age]": 1, "N[age]": 9},
        disease_free={"S[age]": 5, "P[age]": 4},
    )
    sweep.export(model, tmp_path / "long.tex")
    table = (tmp_path / "long.tex").read_text("utf-8").split("state & new infections")[1]
    assert table.split("bottomrule")[0].count(r"\text{contacts}_") == 3 * 3 * 2


def test_members_that_differ_get_an_equation_each():
    flows = {"ageing[age]": "S[age] -> S[age + 1]: a * S[age]", "pair": "2 A -> B: A^2 - B"}
    model = sweep.Model(flows=flows, groups={"age": 2}, parameters={"a": 1})
    assert implied_equations(study_behind(model).model.system, flows) == {
        "S[1]": "- ageing[1]",
        "S[2]": "ageing[1] - ageing[2]",
        "A": "- 2 * (A^2 - B)",
        "B": "(A^2 - B)",
    }
