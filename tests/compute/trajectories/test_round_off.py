"""Values near 0 that the floor or the round-off of a switch would decide."""

from math import isnan

import pytest

from tests.compute.solving import METHODS, point, sir, solve, statuses, value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("equations", "output", "expected"),
    [
        ({"x": "-x"}, "final(x * exp(t))", 1),
        ({"x": "-x"}, "integral(x / exp(-t))", 100),
        ({"x": "-x", "z": "z"}, "at(x * z, 90)", 1),
        ({"x": "-x", "z": "x * exp(t)"}, "final(z)", 101),
        ({"x": "-x", "z": "1 if x > 0 else 0"}, "final(z)", 101),
    ],
)
def test_a_tiny_state_that_still_matters(equations, output, expected, method):
    initial = dict.fromkeys(equations, 1)
    found = value(equations, 100, output, initial=initial, solver={"method": method})
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_state_that_only_approaches_zero_never_reaches_it(nonnegative):
    keys = {"initial": {"x": 1}, "nonnegative": nonnegative}
    assert isnan(value({"x": "-x"}, 200, "first_time(x <= 0)", **keys))
    assert statuses(solve({"x": "-x"}, 2000, "first_time(x <= 0)", **keys)) == [
        "lost_below_tolerance"
    ]


def test_a_needless_guard_does_not_fail_a_long_run():
    found = value({"x": "-x if x > 0 else 0"}, 2000, "integral(x)", initial={"x": 1})
    assert found == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("clock", ["t", "x"])
@pytest.mark.parametrize("tent", ["max(0, {g})", "({g} if {g} > 0 else 0)"])
def test_a_corner_at_zero_is_not_overshot(clock, tent):
    subject = "1e9 * " + tent.format(g=f"1 - abs({clock} - middle) / 0.3")
    grid = {"middle": [1.1, 2.3, 3.7, 4.9, 5.3, 7.7]}
    assert value({"x": "1"}, 9, f"trough({subject})", grid=grid).tolist() == [0] * 6


def test_a_state_slides_exactly_on_its_level():
    equations = {"S": "waning * V - v", "V": "v - waning * V"}
    keys = {"definitions": {"v": "7e17 if S > 0 else 0"}, "parameters": {"waning": 0.01}}
    assert point(equations, 100, {"S": "final(S)"}, initial={"S": 1.3e19}, **keys) == [0]


@pytest.mark.parametrize("clock", ["t", "x"])
@pytest.mark.parametrize("bump", ["exp(1 - 1 / (1 - u**2))", "sqrt(1 - u**2)"])
def test_a_bump_that_is_infinite_or_undefined_just_outside_its_guard(clock, bump):
    keys = {"definitions": {"u": f"({clock} - middle) / 0.3"}, "grid": {"middle": [1.1, 4.9, 7.7]}}
    found = value({"x": "1"}, 9, f"peak({bump} if u**2 < 1 else 0)", **keys)
    assert found == pytest.approx(1, rel=1e-6)


def test_a_ratio_of_two_states_that_start_at_zero():
    assert value({"x": "1 - t", "y": "1"}, 3, "peak(x / y)") == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    "infection",
    [
        "beta * S * I / 1e7 if I > 0 and S > 0 else 0",
        "(beta if I > 0 else 2 * beta) * S * I / 1e7",
    ],
)
def test_harmless_guards_and_products_do_not_fail_an_epidemic_that_dies_out(infection):
    keys = {"initial": {"S": 1e7, "I": 10}, "parameters": {"beta": 2, "gamma": 1}}
    outputs = {"cases": "peak(infection)", "contacts": "peak(I * R)"}
    guarded, plain = (
        point(sir(x, **keys), 3650, outputs) for x in (infection, "beta * S * I / 1e7")
    )
    assert guarded == pytest.approx(plain, rel=1e-5)
