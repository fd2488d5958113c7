import pytest

import sweep
from tests.model.helpers import refusal


def advice(term):
    return refusal(
        sweep.Model,
        {"S": f"-beta * S * {term}", "I": "-I"},
        parameters={"beta": 0.3, "tau": 2},
        definitions={"force": "beta * I"},
        inputs={"policy": {"time": [0, 9], "value": [1, 0]}},
    )


@pytest.mark.parametrize(
    ("term", "clues"),
    [
        ("I(t - tau)", ["is a delay", "write delay(I, tau)"]),
        ("force(t - 2 * tau - 1)", ["delay(force, tau)"]),
        ("policy(t - 7)", ["delay(policy, tau)"]),
        ("I(t + 1)", ["Only the past"]),
        ("I(t)", ["Write 'I' alone"]),
        ("I(0)", ['I_0 = "initial(I)"']),
        ("I(30)", ["at(I, time)"]),
        ("I(t / 2)", ["delay(I, tau) for a past one"]),
        ("beta(t)", ["'beta' is constant"]),
    ],
)
def test_a_value_at_a_time_is_not_told_to_multiply(term, clues):
    message = advice(term)
    assert all(clue in message for clue in clues)
    assert "* (...)" not in message


@pytest.mark.parametrize("term", ["I(1 - beta)", "beta(1 - t / 9)"])
def test_a_product_still_is(term):
    assert "* (...)' to multiply" in advice(term)


def test_an_output_is_told_of_at():
    assert "at(I, 30)" in refusal(sweep.Study, "sir", time={"end": 50}, outputs={"x": "I(30)"})
