"""Reductions between two times."""

from math import cos, exp, pi, sin

import pytest

import sweep
from tests.compute.solving import METHODS, point, solve, statuses

WAVE = {"equations": {"x": "a * cos(t)"}, "end": 20, "initial": {"x": 0}}


def on_wave(outputs, parameters=None, **keys):
    named = {f"x{i}": text for i, text in enumerate(outputs)}
    model = sweep.Model(
        WAVE["equations"], initial={"x": 0}, parameters={"a": 1, **(parameters or {})}
    )
    return point(model, 20, named, **keys)


@pytest.mark.parametrize("method", METHODS)
def test_each_reduction(method):
    expected = {
        "peak(x, 2, 7)": sin(2),
        "peak_time(x, 2, 7)": 2,
        "peak(x, 3, 7)": sin(7),
        "peak_time(x, 3, 7)": 7,
        "peak_time(x, 3, 9)": 2.5 * pi,
        "trough(x, 0.5, 3)": sin(3),
        "integral(x, 2, 7)": cos(2) - cos(7),
        "time_while(x > 0, 2, 7)": 5 - pi,
    }
    found = on_wave(expected, solver={"method": method, "rtol": 1e-8})
    assert found == pytest.approx(list(expected.values()), rel=1e-5)
    assert (found[1], found[3]) == (2, 7)


def test_a_nonlinear_subject_and_a_computed_window():
    found = on_wave(["peak(exp(x), 3, 7)", "trough(x, peak_time(x, 0, 3), peak_time(x, 0, 3) + 1)"])
    assert found == pytest.approx([exp(sin(7)), cos(1)], rel=2e-5)


def test_a_window_holds_a_jump_at_its_end_as_at_does():
    outputs = {"peak": "peak(x, 1, 5)", "at": "at(x, 5)", "after": "trough(x, 5, 6)"}
    events = [{"when": "t >= 5", "set": {"x": "x + 10"}}]
    found = point({"x": "1"}, 9, outputs, initial={"x": 0}, events=events)
    assert found == pytest.approx([15, 15, 15], rel=1e-12)


def test_derivatives_by_a_parameter_and_by_the_ends():
    expected = {
        "derivative(peak(x, low, high), a)": sin(7),
        "derivative(peak(x, low, high), high)": cos(7),
        "derivative(peak(x, low, high), low)": 0,
        "derivative(peak_time(x, low, high), high)": 1,
        "derivative(trough(x, low, high), a)": -1,
        "derivative(trough(x, low, 4), low)": 0,
        "derivative(peak(x, low, 4), low)": cos(3),
        "derivative(integral(x, low, high), low)": -sin(3),
        "derivative(time_while(x > 0, low, high), high)": 1,
    }
    found = on_wave(expected, {"low": 3, "high": 7})
    assert found == pytest.approx(list(expected.values()), abs=2e-5)


def test_a_swept_window_must_lie_in_the_run():
    keys = {"parameters": {"a": 1}, "grid": {"low": [-1, 1, 5, 6]}}
    cube = solve(outputs="integral(x, low, 5)", **WAVE, **keys)
    assert statuses(cube) == ["invalid_input", "ok", "invalid_input", "invalid_input"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("peak(x, 5, 2)", "an empty window"),
        ("integral(x, 5, 21)", "outside the run"),
        ("peak(x, 5)", r"peak\(x, from, to\)"),
    ],
)
def test_refusals(output, message):
    with pytest.raises(sweep.StudyError, match=message):
        on_wave([output])
