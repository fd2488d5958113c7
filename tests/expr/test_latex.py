import pytest

from sweep.expr import latex


@pytest.mark.parametrize(
    ("expression", "written"),
    [
        ("-betaH * S * I / N", r"-\frac{\beta_{\text{H}}\,S\,I}{N}"),
        ("ϕ * x1^2", r"\phi\,{x_{1}}^{2}"),
        ("latent_days * 1e-3", r"\text{latent\_days} \cdot 10^{-3}"),
        ("sum(C[i, j] for j in g)", r"\sum_{j \in g}\,C_{i,j}"),
        ("S[5%]", r"S_{\text{5\%}}"),
        ("50% off", r"\text{50\% off}"),
    ],
)
def test_formulas(expression, written):
    assert latex.formula(expression) == written.replace("10^", "{10}^")


def test_text_cannot_hold_a_command():
    assert latex.escaped(r"\input{a} β⁻¹") == (
        r"\textbackslash{}input\{a\} \ensuremath{\beta}\ensuremath{^{-1}}"
    )


def test_a_long_formula_breaks_without_loss():
    text = " + ".join(f"k * (x{i} - y{i})" for i in range(30))
    lines = latex.formula_lines(text, 40)
    assert len(lines) > 4
    assert "".join(line.removeprefix("{}") for line in lines) == latex.formula(text)
    assert all(line.count(r"\left") == line.count(r"\right") for line in lines)
