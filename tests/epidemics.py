"""Epidemic models whose answers are known in closed form, and a short way to ask for outputs."""

import warnings

import numpy as np

import sweep


def model(infected, parameters, initial, keys=None, **equations):
    """Keywords that start with `_` are definitions."""
    return sweep.Model(
        infected=infected.split(),
        equations={name: text for name, text in equations.items() if name[0] != "_"},
        definitions={name[1:]: text for name, text in equations.items() if name[0] == "_"},
        parameters=parameters,
        initial=initial,
        **(keys or {}),
    )


def cube(model, *outputs, **keys):
    named = {f"x{i}": output for i, output in enumerate(outputs)}
    with warnings.catch_warnings():
        # Failed points are left to the test.
        warnings.filterwarnings("ignore", r"\d+ of \d+ points failed")
        return sweep.run(sweep.Study(model, outputs=named, **keys), progress=False)


def values(model, *outputs, **keys):
    """The outputs, of points that must all be ok."""
    found = cube(model, *outputs, **keys)
    assert (found.status == 1).all(), found.status.values
    results = [found[f"x{i}"].values[()] for i in range(len(outputs))]
    return results[0] if len(results) == 1 else results


VITAL = model(
    "I",
    {"beta": 0.3, "gamma": 0.09, "mu": 0.01, "N": 1},
    {"S": 0.99, "I": 0.01},
    S="mu * N - beta * S * I / N - mu * S",
    I="beta * S * I / N - (gamma + mu) * I",
    R="gamma * I - mu * R",
)

HOST_VECTOR = model(
    "Ih Iv",
    {"a": 0.3, "b": 0.5, "c": 0.4, "Lh": 2, "Lv": 300, "mh": 0.002, "mv": 0.1, "r": 0.05},
    {"Sh": 900, "Ih": 10, "Sv": 2000},
    _Nh="Sh + Ih",
    Sh="Lh - a * b * Sh * Iv / Nh + r * Ih - mh * Sh",
    Ih="a * b * Sh * Iv / Nh - (r + mh) * Ih",
    Sv="Lv - a * c * Sv * Ih / Nh - mv * Sv",
    Iv="a * c * Sv * Ih / Nh - mv * Iv",
)

# Treatment saturates. With N = 1 the equilibria solve beta (1 - I) = gamma + r / (1 + k I).
BACKWARD = model(
    "I",
    {"beta": 0.8, "gamma": 0.2, "r": 0.8, "k": 10},
    {"S": 0.9, "I": 0.1},
    _cure="gamma * I + r * I / (1 + k * I)",
    S="cure - beta * S * I",
    I="beta * S * I - cure",
)
BACKWARD_FOLD = (38 + np.sqrt(960)) / 121


def backward_roots(beta):
    roots = np.roots([10 * beta, beta - 10 * (beta - 0.2), 1 - beta])
    return np.sort([root.real for root in roots if not root.imag and root.real > 0])


# Rosenzweig and MacArthur's equations: S* = m h / (beta - m), and a Hopf point at K = h + 2 S*.
HOPF = model(
    "I",
    {"r": 1, "K": 2, "beta": 1, "h": 1, "m": 0.5},
    {"S": 0.5, "I": 0.1},
    S="r * S * (1 - S / K) - beta * S * I / (h + S)",
    I="beta * S * I / (h + S) - m * I",
)

STRAINS = model(
    "I J",
    {"b1": 0.6, "b2": 0.06, "g1": 0.19, "g2": 0.02, "mu": 0.01},
    {"S": 0.98, "I": 0.01, "J": 0.01},
    S="mu - (b1 * I + b2 * J + mu) * S",
    I="b1 * S * I - (g1 + mu) * I",
    J="b2 * S * J - (g2 + mu) * J",
    R="g1 * I + g2 * J - mu * R",
)


def age_model(contacts, sizes, births=True):
    """SEIR by age. R0 is q times the spectral radius of C, times 0.2 / (0.2 + mu) / (0.1 + mu)."""
    return sweep.Model(
        groups={"age": [f"{5 * i}-{5 * i + 4}" for i in range(len(sizes))]},
        infected=["E", "I"],
        equations={
            "S[age]": "mu * (N[age] - S[age]) - force[age] * S[age]",
            "E[age]": "force[age] * S[age] - (sigma + mu) * E[age]",
            "I[age]": "sigma * E[age] - (gamma + mu) * I[age]",
            "R[age]": "gamma * I[age] - mu * R[age]",
        },
        definitions={"force[age]": "q * sum(C[age, j] * I[j] / N[j] for j in age)"},
        parameters={
            "C[age, age]": np.asarray(contacts).tolist(),
            "N[age]": list(sizes),
            "q": 0.05,
            "sigma": 0.2,
            "gamma": 0.1,
            "mu": 0.001 * births,
        },
        initial={"S[age]": "N[age] - 1", "I[age]": 1},
    )
