"""The problems that are timed.

Each is written twice: as a study, and as a plain function for the peers and the reference. The
function takes `(t, y, p, out, cos, exp)` and uses only indexing and arithmetic, so that NumPy,
Numba, JAX and heyoka can all run it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sweep

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Workload:
    """`ranges` are the swept parameters, uniform; `atol` is `rtol * small` for every solver.

    With `daily`, the result is that state on each day, and odesweep also finds its peak and the
    peak's time. Otherwise it is the final state. Errors are measured on `checked` points.
    `levels` is a value for each day, which the function finds after the swept parameters.
    """

    model: Any
    states: tuple[str, ...]
    rate: Callable[..., None]
    initial: tuple[float, ...]
    ranges: Mapping[str, tuple[float, float]]
    end: float
    small: float
    daily: str | None = None
    is_stiff: bool = False
    vector_rate: Callable[..., Any] | None = None
    checked: int = 200
    levels: tuple[float, ...] = ()

    def draw(self, count: int) -> Array:
        """One row a point. The first rows are the same for any count."""
        low, high = np.transpose(list(self.ranges.values()))
        return np.random.default_rng(0).uniform(low, high, (count, len(low)))

    @property
    def days(self) -> Array:
        return np.arange(self.end + 1.0)

    def outputs(self) -> dict[str, str]:
        if self.daily:
            return {name: f"{name}({self.daily})" for name in ("series", "peak", "peak_time")}
        return {f"final_{i}": f"final({name})" for i, name in enumerate(self.states)}

    def study(self, count: int, outputs: Mapping[str, str] | None = None, **solver: Any) -> Any:
        laws = {name: f"uniform({low}, {high})" for name, (low, high) in self.ranges.items()}
        return sweep.Study(
            self.model,
            sample={"method": "random", "n": count, "parameters": laws},
            time={"end": self.end, "step": 1 if self.daily else None},
            solver=solver,
            outputs=outputs or self.outputs(),
        )


def _seiqrs(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    S, E, I, Q, R = y[0], y[1], y[2], y[3], y[4]
    sigma, omega = p[2], p[3]
    infection = (p[0] * E + p[1] * I) / (S + E + I + Q + R) * S
    out[0] = 100 + 0.15 * R - 0.016 * S - infection
    out[1] = infection - (0.016 + sigma) * E
    out[2] = 0.7 * sigma * E - (0.017 + omega) * I
    out[3] = omega * I - 0.035 * Q
    out[4] = 0.3 * sigma * E + 0.015 * Q - 0.166 * R


def _peiqhfrd(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    P, E, I, Q, H, F, R, D = y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7]
    psi, phi, delta = p[1], p[2], p[3]
    infection = p[0] * (I + Q) / (P + E + I + Q + H + F + R + D) * P
    out[0] = 150 - 0.02 * P - infection
    out[1] = infection - (0.02 + psi + phi) * E
    out[2] = psi * E - (0.0676 + delta) * I
    out[3] = phi * E - 0.098 * Q
    out[4] = 0.032 * Q + delta * I - 0.0936 * H
    out[5] = 0.026 * I + 0.024 * H - 0.2096 * F
    out[6] = 0.046 * Q + 0.016 * H + 0.012 * F - 0.02 * R
    out[7] = 0.012 * H + 0.156 * F - 0.02 * D


def _seasonal(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    infection = p[0] * (1 + p[1] * cos(2 * pi / 365 * t)) * y[0] * y[2]
    out[0] = p[3] * y[3] - infection
    out[1] = infection - 0.25 * y[1]
    out[2] = 0.25 * y[1] - p[2] * y[2]
    out[3] = p[2] * y[2] - p[3] * y[3]


AGES = 16
_AGE = np.arange(AGES)
# Made up: most contacts are within one's own age group.
CONTACTS = 0.02 + 0.4 * np.exp(-np.abs(_AGE[:, None] - _AGE) / 1.5) * (1 - _AGE / 40)


def _by_age(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    for i in range(AGES):
        force = CONTACTS[i, 0] * y[2 * AGES]
        for j in range(1, AGES):
            force = force + CONTACTS[i, j] * y[2 * AGES + j]
        infection, onset = p[0] * force * y[i], p[1] * y[AGES + i]
        out[i] = -infection
        out[AGES + i] = infection - onset
        out[2 * AGES + i] = onset - p[2] * y[2 * AGES + i]
        out[3 * AGES + i] = p[2] * y[2 * AGES + i]


def _by_age_with_arrays(t: Any, y: Any, p: Any, xp: Any) -> Any:
    S, E, I, _ = y.reshape(4, AGES)
    infection, onset, recovery = p[0] * (CONTACTS @ I) * S, p[1] * E, p[2] * I
    return xp.concatenate([-infection, infection - onset, onset - recovery, recovery])


def _age_model() -> dict[str, Any]:
    return {
        "groups": {"age": [f"a{i}" for i in range(AGES)]},
        "equations": {
            "S[age]": "-infection[age]",
            "E[age]": "infection[age] - sigma * E[age]",
            "I[age]": "sigma * E[age] - gamma * I[age]",
            "R[age]": "gamma * I[age]",
        },
        "definitions": {"infection[age]": "q * sum(C[age, j] * I[j] for j in age) * S[age]"},
        "parameters": {"C[age, age]": CONTACTS},
        "initial": {"S[age]": 0.999, "I[age]": 0.001},
    }


def _lorenz(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    out[0] = p[0] * (y[1] - y[0])
    out[1] = y[0] * (p[1] - y[2]) - y[1]
    out[2] = y[0] * y[1] - p[2] * y[2]


def _robertson(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    first, second = p[0] * y[0] - p[2] * y[1] * y[2], p[1] * y[1] * y[1]
    out[0] = -first
    out[1] = first - second
    out[2] = second


def _repressilator(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    for i in range(3):
        out[i] = p[0] / (1 + y[3 + (i + 2) % 3] ** 2.3) + p[2] - y[i]
        out[3 + i] = p[1] * (y[i] - y[3 + i])


def _reactor(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    reaction = p[0] * (1 - y[0]) * exp(y[1] / (1 + y[1] / 20))
    out[0] = reaction - y[0]
    out[1] = p[1] * reaction - (1 + p[2]) * y[1]


STAGES, PATCHES = 20, 100


def _chain(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    infectious, leaving = y[1], STAGES * p[1]
    for i in range(2, STAGES + 1):
        infectious = infectious + y[i]
        out[i] = leaving * (y[i - 1] - y[i])
    out[0] = -p[0] * y[0] * infectious
    out[1] = p[0] * y[0] * infectious - leaving * y[1]
    out[STAGES + 1] = leaving * y[STAGES]


def _chain_model() -> dict[str, Any]:
    stages = [f"I{i}" for i in range(1, STAGES + 1)]
    return {
        "equations": {"S": "-infection", "I1": "infection - leaving * I1"}
        | {later: f"leaving * ({earlier} - {later})" for earlier, later in pairwise(stages)}
        | {"R": f"leaving * {stages[-1]}"},
        "definitions": {
            "infection": f"beta * S * ({' + '.join(stages)})",
            "leaving": f"{STAGES} * gamma",
        },
        "initial": {"S": 0.999, "I1": 0.001},
    }


def _ring(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    for i in range(PATCHES):
        own = y[PATCHES + i]
        beside = y[PATCHES + (i - 1) % PATCHES] + y[PATCHES + (i + 1) % PATCHES]
        infection = p[0] * y[i] * (own + p[2] * beside)
        out[i] = -infection
        out[PATCHES + i] = infection - p[1] * own
        out[2 * PATCHES + i] = p[1] * own


def _ring_with_arrays(t: Any, y: Any, p: Any, xp: Any) -> Any:
    S, I, _ = y.reshape(3, PATCHES)
    infection = p[0] * S * (I + p[2] * (xp.roll(I, 1) + xp.roll(I, -1)))
    return xp.concatenate([-infection, infection - p[1] * I, p[1] * I])


def _ring_model() -> dict[str, Any]:
    patches = range(PATCHES)
    beside = [f"I{(i - 1) % PATCHES} + I{(i + 1) % PATCHES}" for i in patches]
    return {
        "equations": {f"S{i}": f"-infection{i}" for i in patches}
        | {f"I{i}": f"infection{i} - gamma * I{i}" for i in patches}
        | {f"R{i}": f"gamma * I{i}" for i in patches},
        "definitions": {
            f"infection{i}": f"beta * S{i} * (I{i} + mixing * ({beside[i]}))" for i in patches
        },
        "initial": {f"S{i}": 1 for i in patches} | {"I0": 0.001},
    }


# Made up: contacts as a share of the usual ones, with a weekly rhythm and a slow wave.
_DAYS = np.arange(365)
_CONTACTS_BY_DAY = 0.8 + 0.15 * np.cos(_DAYS / 40) - 0.1 * (_DAYS % 7 >= 5)


def _policy(t: Any, y: Any, p: Any, out: Any, cos: Any, exp: Any) -> None:
    infection = p[0] * p[3] * y[0] * y[2]
    out[0] = -infection
    out[1] = infection - p[1] * y[1]
    out[2] = p[1] * y[1] - p[2] * y[2]
    out[3] = p[2] * y[2]


WORKLOADS = {
    "seiqrs": Workload(
        "seiqrs",
        tuple("SEIQR"),
        _seiqrs,
        (1990, 5, 5, 0, 0),
        {"beta1": (0.01, 0.5), "beta2": (0.01, 0.5), "sigma": (0.05, 0.3), "omega": (0.01, 0.2)},
        end=365,
        small=1,
    ),
    "peiqhfrd": Workload(
        "peiqhfrd",
        tuple("PEIQHFRD"),
        _peiqhfrd,
        (500000, 17000, 4000, 2000, 1000, 0, 6000, 5000),
        {"beta": (0.05, 1), "psi": (0.01, 0.2), "phi": (0.005, 0.1), "delta": (0.02, 0.2)},
        end=365,
        small=500,
        daily="I",
        checked=100,
    ),
    "seasonal": Workload(
        {
            "equations": {
                "S": "waning * R - infection",
                "E": "infection - 0.25 * E",
                "I": "0.25 * E - gamma * I",
                "R": "gamma * I - waning * R",
            },
            "definitions": {"infection": "beta * (1 + swing * cos(2 * pi / 365 * t)) * S * I"},
            "initial": {"S": 0.999, "I": 0.001},
        },
        tuple("SEIR"),
        _seasonal,
        (0.999, 0, 0.001, 0),
        {"beta": (0.3, 0.8), "swing": (0, 0.3), "gamma": (0.1, 0.2), "waning": (0.005, 0.02)},
        end=3650,
        small=1e-3,
        checked=32,
    ),
    "ages": Workload(
        _age_model(),
        tuple(f"{name}['a{i}']" for name in "SEIR" for i in range(AGES)),
        _by_age,
        tuple(np.repeat([0.999, 0, 0.001, 0], AGES)),
        {"q": (0.1, 0.6), "sigma": (0.1, 0.5), "gamma": (0.05, 0.25)},
        end=200,
        small=1e-3,
        vector_rate=_by_age_with_arrays,
        checked=64,
    ),
    "lorenz": Workload(
        {
            "equations": {"x": "s * (y - x)", "y": "x * (r - z) - y", "z": "x * y - b * z"},
            "initial": {"x": 1},
        },
        tuple("xyz"),
        _lorenz,
        (1, 0, 0),
        {"s": (5, 15), "r": (1, 30), "b": (1, 4)},
        end=2,
        small=1,
    ),
    "repressilator": Workload(
        {
            "equations": {
                f"m{i}": f"alpha / (1 + p{(i + 2) % 3}**2.3) + leak - m{i}" for i in range(3)
            }
            | {f"p{i}": f"beta * (m{i} - p{i})" for i in range(3)},
            "initial": {"m0": 1, "p0": 2, "p1": 1, "p2": 3},
        },
        ("m0", "m1", "m2", "p0", "p1", "p2"),
        _repressilator,
        (1, 0, 0, 2, 1, 3),
        {"alpha": (20, 200), "beta": (0.2, 2), "leak": (0.01, 0.2)},
        end=50,
        small=1,
        checked=64,
    ),
    "reactor": Workload(
        {
            "equations": {"c": "reaction - c", "T": "heat * reaction - (1 + cooling) * T"},
            "definitions": {"reaction": "Da * (1 - c) * exp(T / (1 + T / 20))"},
            "initial": {"c": 0.1, "T": 0.5},
        },
        ("c", "T"),
        _reactor,
        (0.1, 0.5),
        {"Da": (0.05, 0.3), "heat": (4, 8), "cooling": (0.5, 2)},
        end=10,
        small=0.1,
    ),
    "chain": Workload(
        _chain_model(),
        ("S", *(f"I{i}" for i in range(1, STAGES + 1)), "R"),
        _chain,
        (0.999, 0.001, *[0] * STAGES),
        {"beta": (0.2, 0.6), "gamma": (0.08, 0.16)},
        end=200,
        small=1e-3,
        checked=64,
    ),
    "ring": Workload(
        _ring_model(),
        tuple(f"{name}{i}" for name in "SIR" for i in range(PATCHES)),
        _ring,
        (*[1] * PATCHES, 0.001, *[0] * (2 * PATCHES - 1)),
        {"beta": (0.2, 0.5), "gamma": (0.08, 0.15), "mixing": (0.02, 0.2)},
        end=200,
        small=1e-3,
        vector_rate=_ring_with_arrays,
        checked=32,
    ),
    "policy": Workload(
        {
            "equations": {
                "S": "-infection",
                "E": "infection - sigma * E",
                "I": "sigma * E - gamma * I",
                "R": "gamma * I",
            },
            "definitions": {"infection": "beta * contacts * (0.5 if 60 <= t < 120 else 1) * S * I"},
            "inputs": {
                "contacts": {
                    "time": _DAYS.tolist(),
                    "value": _CONTACTS_BY_DAY.tolist(),
                    "interpolation": "step",
                }
            },
            "initial": {"S": 0.999, "I": 0.001},
        },
        tuple("SEIR"),
        _policy,
        (0.999, 0, 0.001, 0),
        {"beta": (0.2, 0.6), "sigma": (0.15, 0.4), "gamma": (0.1, 0.2)},
        end=365,
        small=1e-3,
        checked=16,
        levels=tuple(_CONTACTS_BY_DAY * np.where((_DAYS >= 60) & (_DAYS < 120), 0.5, 1)),
    ),
    "robertson": Workload(
        {
            "equations": {"a": "-first", "b": "first - second", "c": "second"},
            "definitions": {"first": "k1 * a - k3 * b * c", "second": "k2 * b * b"},
            "initial": {"a": 1},
        },
        tuple("abc"),
        _robertson,
        (1, 0, 0),
        {"k1": (0.004, 0.4), "k2": (3e6, 3e8), "k3": (1e3, 1e5)},
        end=1e5,
        small=1e-5,
        is_stiff=True,
        checked=100,
    ),
}
