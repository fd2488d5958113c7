"""[equilibrate], against closed forms."""

import pickle

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.compute.solving import statuses

TURNOVER = sweep.Model(
    {"x": "inflow - k * x", "made": "inflow"},
    parameters={"inflow": "2 * s", "s": 1, "k": 1},
    initial={"x": 9, "made": 7},
)


def run(model=TURNOVER, **keys):
    return sweep.run(sweep.Study(model, time={"end": 1, "step": 0.5}, **keys), progress=False)


def test_the_run_starts_from_rest_and_its_derivatives_know_it():
    outputs = {
        "x": "series(x)",
        "by_k": "derivative(series(x), k)",
        "by_before": "derivative(final(x), before)",
        "by_s": "elasticity(final(x), s)",
        "made": "final(made)",
        "end": "steady(x)",
        "needed": "threshold(before, final(x) - 3, 0.1, 9)",
    }
    cube = run(equilibrate={"s": "before * s"}, grid={"before": [0.5, 3]}, outputs=outputs)
    before, time = cube.before.values[:, np.newaxis], cube.time.values
    x = 2 + 2 * (before - 1) * np.exp(-time)
    assert cube.x.values == approx(x, rel=1e-6)
    assert cube.by_k.values == approx(-x - (x - 2) * time, rel=1e-5)
    assert cube.by_before.values == approx(2 / np.e, rel=1e-6)
    assert cube.by_s.values == approx(1, rel=1e-6)
    assert cube.made.values == approx(9)
    assert cube.end.values == approx(2)
    assert cube.needed.values == approx(1 + np.e / 2, rel=1e-5)


def test_scenarios_equilibrate_apart_and_set_states_afterwards():
    study = sweep.Study(
        TURNOVER,
        equilibrate={"k": "before", "then": {"x": "x + dose"}},
        scenarios={"a": {"before": 2, "dose": 0}, "b": {"before": 4, "dose": 3}},
        time={"end": 1},
        outputs={"x": "at(x, 0)", "by": "derivative(at(x, 0), dose)"},
    )
    cube = sweep.run(sweep.Study(sweep.run(pickle.loads(pickle.dumps(study)))))
    assert cube.x.values == approx([1, 3.5])
    assert cube.by.values == approx([1, 1])


def test_time_stands_still_meanwhile():
    events = [{"when": "t >= 0", "set": {"x": "x + 1"}}]
    model = sweep.Model({"x": "(2 if t < 0.7 else 0) - x"}, events=events)
    assert run(model, equilibrate={}, outputs={"x": "at(x, 0.5)"}).x == approx(2 + np.exp(-0.5))


def test_a_compiled_study_equilibrates_at_each_call():
    keys = {"equilibrate": {"k": 4}, "time": {"end": 1}, "outputs": {"x": "at(x, 0)"}}
    f = sweep.compile(sweep.Study(TURNOVER, **keys), ["s"])
    assert [f(s=s)["x"] for s in (1, 2, 4)] == approx([0.5, 1, 2])


@pytest.mark.filterwarnings("ignore")
def test_a_cycle_gives_no_start():
    model = {"x": "1 - (b + 1) * x + x^2 * y", "y": "b * x - x^2 * y"}
    cube = run(
        sweep.Model(model, parameters={"b": 1}),
        equilibrate={"b": "before"},
        grid={"before": [1.5, 3]},
        outputs={"y": "at(y, 0)"},
    )
    assert statuses(cube) == ["ok", "no_steady_state"]
    assert cube.y.values == approx([1.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"inflw": 0}, "Did you mean 'inflow'"),
        ({"x": 0}, r"is a state.*\n(.*\n)*.*\[equilibrate.then\]"),
        ({"k": "x"}, "changes with time"),
        ({"k": [1, 2]}, "should be one number"),
        ({"then": {"k": 1}}, "'k'"),
    ],
)
def test_bad_input(table, message):
    with pytest.raises(sweep.StudyError, match=message):
        run(equilibrate=table, outputs={"x": "final(x)"})


def test_a_likelihood_and_its_derivative_start_from_rest():
    data = {"time": [0, 1], "value": [1, 1], "predicted": "x", "noise": "normal(1)"}
    outputs = {"fit": "log_likelihood()", "slope": "derivative(log_likelihood(), before)"}
    keys = {"equilibrate": {"s": "before"}, "parameters": {"before": 3}, "data": {"x": data}}
    cube = run(outputs=outputs, **keys)
    misses = np.array([5, 1 + 4 / np.e])
    assert cube.fit == approx(-np.log(2 * np.pi) - misses @ misses / 2, rel=1e-6)
    assert cube.slope == approx(-misses @ [2, 2 / np.e], rel=1e-6)
    data["parameters"] = {"before": [0.5, 1]}
    cube = run(outputs={"fit": "log_likelihood()"}, **keys)
    assert cube.fit == approx(-np.log(2 * np.pi) - 0.5, rel=1e-6)
