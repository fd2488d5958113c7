import numpy as np
import pytest

import sweep
from tests.compute.solving import point
from tests.model.helpers import refusal
from tests.model.test_sbml import Document, make


def test_delays_in_math_have_the_past_that_sbml_gives_them(tmp_path):
    sbml, t = Document(tmp_path), np.arange(4.0)
    sbml.parameter("clock", rule="2 * time")
    sbml.parameter("set_at_start")
    make(sbml.model.createInitialAssignment(), Symbol="set_at_start", Math="clock + 1")
    sbml.parameter("twice", rule="2 * set_at_start")
    earlier = 3 * np.exp(-0.5 * np.maximum(t - 1.5, 0))
    expected = {
        "delay(A, 1.5)": earlier,
        "delay(A, 3 * k)": earlier,
        "delay(A, time / 2)": 3 * np.exp(-0.25 * t),
        "delay(clock, 1.5)": 2 * (t - 1.5),
        "delay(twice, 1.5)": 2 + 4 * np.minimum(t - 1.5, 0),
        "delay(rateOf(A), 1.5)": -0.5 * earlier * (t > 1.5),
        "delay(rateOf(clock), 1.5)": 2 + 0 * t,
    }
    for k, rule in enumerate(expected):
        sbml.parameter(f"x{k}", rule=rule)
    outputs = {f"y{k}": f"series(x{k})" for k in range(len(expected))}
    found = point(sbml.load(), 3, outputs, time={"step": 1})
    assert np.array(found) == pytest.approx(np.array(list(expected.values())), rel=1e-5)


@pytest.mark.parametrize("rule", ["delay(x, 1)", "delay(y, 1)"])
def test_a_circle_through_a_delay_is_refused(tmp_path, rule):
    sbml = Document(tmp_path)
    sbml.parameter("x", rule=rule)
    sbml.parameter("y", rule="2 * x")
    assert "circle" in refusal(sweep.Model, sbml.save())
