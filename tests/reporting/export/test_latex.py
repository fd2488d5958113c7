import shutil
import subprocess

import pytest

import sweep
from sweep.cli import main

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
