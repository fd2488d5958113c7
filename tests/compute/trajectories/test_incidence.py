"""incidence(x, span), against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import sweep
from tests.compute.solving import METHODS, point, reference, sir, solve, statuses, value

DECAY = {"equations": {"x": "-k * x"}, "initial": {"x": 1}}
DAILY = {"time": {"step": 1}}


def decayed(time, span, k=0.5):
    begin = np.maximum(time - span, 0)
    return np.exp(-k * begin) * -np.expm1(-k * (time - begin)) / k


@pytest.fixture(scope="module")
def weekly_cases():
    def rate(t, y):
        infection = 0.3 * y[0] * y[1] / 1000
        return [-infection, infection - 0.1 * y[1]]

    path = reference(rate, 200, [999, 1]).sol
    return lambda t: quad(lambda s: -rate(s, path(s))[0], max(t - 7, 0), t, epsrel=1e-11)[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_series_keeps_its_relative_accuracy_far_below_the_total(method):
    spans, times = np.array([0.01, 1, 7, 500]), np.arange(201.0)
    keys = {"grid": {"span": spans}, "solver": {"method": method, "atol": 0}}
    output = "series(incidence(x, span))"
    found = value(end=200, outputs=output, parameters={"k": 0.5}, **DECAY, **DAILY, **keys)
    assert found[1, -1] < 1e-42
    np.testing.assert_allclose(found, decayed(times, spans[:, None]), rtol=1e-4)


def test_the_increase_has_its_own_error_control():
    """No state varies as the integrand does."""
    output = "series(incidence(exp(-0.5 * t)))"
    found = value({"x": "0"}, 40, output, initial={"x": 1e-9}, **DAILY)
    np.testing.assert_allclose(found, decayed(np.arange(41.0), 1), rtol=1e-5)


def test_uneven_saved_times_a_switch_and_arithmetic():
    times = np.array([0.5, 2.9, 3, 3.2, 4.5, 9, 10])
    output = "series(2 * incidence(1 if x > 3 else 0, 2) + incidence(1) * x)"
    found = value({"x": "1"}, 10, output, initial={"x": 0}, time={"at": times.tolist()})
    expected = 2 * np.clip(times - 3, 0, 2) + np.minimum(times, 1) * times
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_every_reduction_of_weekly_cases(weekly_cases):
    cases = "incidence(infection, 7)"
    outputs = {
        "series": f"series({cases})",
        "at": f"at({cases}, 30.5)",
        "final": f"final({cases})",
        "peak": f"peak({cases})",
        "when": f"peak_time({cases})",
        "late": f"peak({cases}, 150, 200)",
    }
    found = point(sir(initial={"S": 999, "I": 1}), 200, outputs, time={"step": 50})
    top = minimize_scalar(lambda t: -weekly_cases(t), (30, 40), tol=1e-10)
    assert found[0] == pytest.approx([weekly_cases(t) for t in range(0, 201, 50)], rel=2e-5)
    expected = [weekly_cases(30.5), weekly_cases(200), -top.fun, top.x, weekly_cases(150)]
    assert found[1:] == pytest.approx(expected, rel=2e-5)


def test_low_values_after_a_high_wave(weekly_cases):
    cases = "incidence(infection, 7)"
    outputs = {"over": f"first_time(t > 50 and {cases} < 1e-3)", "low": f"trough({cases}, 9, 200)"}
    over = brentq(lambda t: weekly_cases(t) - 1e-3, 50, 200)
    found = point(sir(initial={"S": 999, "I": 1}), 200, outputs)
    assert found == pytest.approx([over, weekly_cases(200)], rel=5e-5)


def test_a_peak_with_inputs_and_events():
    """The rate is 1, then 5 from t = 10.1 to 11.1, and is doubled from t = 10.6 on."""
    found = point(
        {"x": "gain * u"},
        20,
        {"peak": "peak(incidence(gain * u, 0.7))", "when": "peak_time(incidence(gain * u, 0.7))"},
        initial={"x": 0},
        parameters={"gain": 1},
        inputs={"u": {"time": [0, 10.1, 11.1], "value": [1, 5, 1], "interpolation": "step"}},
        events=[{"when": "x > 12.6", "set": {"gain": "2 * gain"}}],
    )
    assert found == pytest.approx([0.5 * 10 + 0.2 * 5, 11.1], rel=1e-9)


def test_derivatives():
    outputs = {
        "series": "derivative(series(incidence(x, 2)), k)",
        "elasticity": "elasticity(series(incidence(x, 2)), k)",
        "at": "derivative(at(incidence(x, 2), 9), k)",
        "peak": "derivative(peak(incidence(x, 2)), k)",
    }
    found = point(DECAY["equations"], 20, outputs, initial={"x": 1}, parameters={"k": 0.5}, **DAILY)
    times = np.arange(21.0)
    slope = decayed(times, 2, 0.5 + 1e-20j).imag / 1e-20
    np.testing.assert_allclose(found[0], slope, rtol=2e-5)
    np.testing.assert_allclose(found[1][1:], 0.5 * slope[1:] / decayed(times[1:], 2), rtol=2e-5)
    assert found[2:] == pytest.approx([slope[9], slope[2]], rel=2e-5)


def test_the_derivative_of_a_series_by_the_time_of_a_switch():
    output = "derivative(series(incidence(3 if t > begin else 0, 2)), begin)"
    found = value({"x": "0"}, 8, output, initial={"x": 1}, parameters={"begin": 3.5}, **DAILY)
    np.testing.assert_allclose(found, [0, 0, 0, 0, -3, -3, 0, 0, 0], atol=1e-12)


def test_bands_are_those_of_the_series():
    study = sweep.Study(
        sweep.Model(**DECAY, parameters={"k": 1}),
        sample={"n": 50, "parameters": {"k": "uniform(0.1, 1)"}},
        time={"end": 10, "step": 1},
        outputs={"cases": "bands(incidence(x, 3))"},
    )
    cube = sweep.run(study, progress=False)
    expected = decayed(np.arange(11.0), 3, cube.k.values[:, None]).mean(axis=0)
    np.testing.assert_allclose(cube.cases.sel(statistic="mean"), expected, rtol=1e-5)


def test_a_sliding_term_is_counted_at_its_effective_value():
    outputs = {"series": "series(incidence(v))", "peak": "peak(incidence(v), 50, 60)"}
    keys = {"definitions": {"v": "0.5 * I if I > 100 else 0"}, "initial": {"I": 1}}
    series, peak = point({"I": "0.2 * I - v"}, 60, outputs, time={"step": 30}, **keys)
    assert [*series, peak] == pytest.approx([0, 20, 20, 20], rel=1e-5)


@pytest.mark.parametrize("output", ["series(incidence(x, s))", "at(incidence(x, s), 1)"])
def test_a_swept_span_must_be_positive(output):
    keys = {"parameters": {"k": 1}, "grid": {"s": [-1, 0, 1]}}
    cube = solve(end=2, outputs=output, **DECAY, **DAILY, **keys)
    assert statuses(cube) == ["invalid_input", "invalid_input", "ok"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("incidence(x)", "Say which value is meant"),
        ("time_while(2 * incidence(x) > 0)", "compared with 0"),
        ("series(incidence(x, 0))", "not positive"),
        ("series(incidence(x, x))", "changes with time"),
        ("series(incidence(cumulative(x)))", "running total inside"),
        ("series(cumulative(incidence(x)))", "inside cumulative"),
        ("derivative(series(incidence(x, k)), k)", "by its span"),
    ],
)
def test_refusals(output, message):
    with pytest.raises(sweep.StudyError, match=message):
        solve(end=2, outputs=output, parameters={"k": 1}, **DECAY, **DAILY)
