import numpy as np
import pytest
from pytest import approx

import sweep
from tests.epidemics import STRAINS, VITAL, cube, model, values

# The first strain takes over hosts of the second.
SUPERINFECTION = model(
    "I J", {"b1": 0.5, "b2": 0.6, "s": 1, "g1": 0.4, "g2": 0.1}, {"S": 0.9, "I": 0.04, "J": 0.06},
    S="g1 * I + g2 * J - (b1 * I + b2 * J) * S",
    I="b1 * (S + s * J) * I - g1 * I",
    J="b2 * S * J - s * b1 * I * J - g2 * J",
)  # fmt: skip


def test_competitive_exclusion():
    b1 = np.array([0.1, 0.3, 0.6])
    first, second, into_second, into_first = values(
        STRAINS, "R0(I)", "R0(J)", "invasion(I)", "invasion(J)", grid={"b1": b1}
    )
    assert first == approx(b1 / 0.2) and second == approx(2)
    assert into_second == approx(first / 2)
    # Where the first strain cannot persist, the second meets the disease-free state.
    assert into_first == approx(2 / np.maximum(first, 1))


def test_superinfection_in_a_closed_population():
    found = values(SUPERINFECTION, "invasion(I)", "invasion(J)", "elasticity(invasion(I), s)")
    assert found == approx([0.5 / 0.4, 0.6 * 0.8 / (0.1 + 0.5 * 0.2), 5 / 6])


def test_the_map_of_which_strain_wins_agrees_with_long_runs():
    winner, survivors = values(
        SUPERINFECTION,
        "(invasion(I) > 1) + 2 * (invasion(J) > 1)",
        "(final(I) > 1e-6) + 2 * (final(J) > 1e-6)",
        grid={"b1": [0.2, 0.55, 0.9], "b2": [0.05, 0.3, 1.5]},
        time={"end": 5000},
    )
    assert winner.tolist() == survivors.tolist() and set(winner.flat) == {0, 1, 2, 3}


def test_a_strain_is_named_by_any_of_its_states_or_by_a_group():
    strains = sweep.Model(
        groups={"k": ["a", "b", "c"]},
        infected=["E", "I", "Q"],
        equations={
            "S": "mu - sum(b[j] * I[j] for j in k) * S - mu * S",
            "E[k]": "b[k] * S * I[k] - (0.4 + mu) * E[k]",
            "I[k]": "0.4 * E[k] - (0.3 + mu) * I[k]",
            "Q[k]": "0.3 * I[k] - mu * Q[k]",
        },
        parameters={"b[k]": [1, 2, 1.5], "mu": 0.1},
        initial={"S": 0.97, "I[k]": 0.01},
    )
    outputs = "R0(E[k], I[k])", "R0(Q[k])", "R0(I)", "invasion(I[k])"
    own, by_quarantine, whole, invading = values(strains, *outputs)
    assert own == approx([2, 4, 3]) and by_quarantine == approx(own) and whole == approx(4)
    assert invading == approx([2 / 4, 4 / 3, 3 / 4])


def test_secondary_infections_count_toward_an_invasion():
    immunity = model(
        "I1 I2 J1 J2", {"b1": 2, "b2": 3, "c": 0.4, "g": 0.9, "mu": 0.1}, {"S": 0.9, "I1": 0.1},
        _f1="b1 * (I1 + J1)", _f2="b2 * (I2 + J2)",
        S="mu - (f1 + f2 + mu) * S",
        I1="f1 * S - (g + mu) * I1", I2="f2 * S - (g + mu) * I2",
        R1="g * I1 - (c * f2 + mu) * R1", R2="g * I2 - (c * f1 + mu) * R2",
        J1="c * f1 * R2 - (g + mu) * J1", J2="c * f2 * R1 - (g + mu) * J2",
    )  # fmt: skip
    assert values(immunity, "R0(I1)", "invasion(I1, J1)") == approx([2, 2 * (1 / 3 + 0.4 * 0.6)])


def test_the_coinfected_carry_the_invader_too():
    independent = model(
        "A B C", {"a": 2, "b": 4, "g": 1}, {"S": 0.9, "A": 0.05, "B": 0.05},
        _fa="a * (A + C)", _fb="b * (B + C)",
        S="g * (A + B) - (fa + fb) * S",
        A="fa * S - fb * A - g * A + g * C",
        B="fb * S - fa * B - g * B + g * C",
        C="fa * B + fb * A - 2 * g * C",
    )  # fmt: skip
    assert values(independent, "invasion(A)", "invasion(B)") == approx([2, 4])


def test_an_epidemic_that_burns_out_leaves_nothing_to_invade():
    assert np.isnan(values(STRAINS, "invasion(I)", parameters={"mu": 0}))


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("R0(S)", "The infected states are: I"),
        ("R0(2 * I)", "the name of an infected state"),
        ("invasion()", r"Write invasion\(state, \.\.\.\)"),
        ("invasion(I)", "no other strain"),
    ],
)
def test_refusals(output, message):
    with pytest.raises(sweep.StudyError, match=message):
        cube(VITAL, output)
