import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from sweep.reporting.plots import labels


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("beta1", r"$β_{\mathrm{1}}$"),
        ("beta_h", r"$β_{\mathrm{h}}$"),
        ("betaH", r"$β_{\mathrm{H}}$"),
        ("βHosp2", r"$β_{\mathrm{Hosp2}}$"),
        ("ICU", "ICU"),
        ("Lambda", "$Λ$"),
        ("R0 >= 1e3", r"$R_{\mathrm{0}}$ ≥ 1e3"),
        ("peak_I", "peak $I$"),
        ("infectious_days", "infectious days"),
        ("pile", "pile"),
        ("C[a_b, $]", r"$C$[a_b, \$]"),
    ],
)
def test_names_are_typeset(name, label):
    assert labels.symbol(name) == label


def test_letters_that_look_different_stay_different():
    names = ["φ", "ϕ", "ε", "ϵ", "B", "Beta"]
    assert len({labels.symbol(name) for name in names}) == len(names)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.25, "0.25"), (-0.0, "0"), (12500.4, "12,500"), (-3e-7, "−3×10⁻⁷"), (1e9, "10⁹")],
)
def test_numbers(value, text):
    assert labels.number(value) == text


def test_close_values_get_the_digits_that_tell_them_apart():
    assert labels.ticks(xr.DataArray([1.00001, 1.00002], name="k")) == ["1.00001", "1.00002"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text("$\\_^{}%#&a1 \n[", max_size=12))
def test_any_text_can_be_drawn_beside_a_typeset_name(text):
    figure = Figure()
    drawn = figure.text(0, 0, f"{labels.symbol(text)} {labels.plain(text)} {labels.symbol('mu')}")
    assert drawn.get_window_extent().width > 0
