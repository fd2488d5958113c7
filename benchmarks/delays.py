"""A sweep of a delayed SIR model against jitcdde, on one core and at equal error.

`python -m benchmarks.delays [POINTS]` prints the figures. jitcdde needs a C compiler.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from tempfile import TemporaryDirectory

import numpy as np
from scipy.integrate import solve_ivp

import sweep
from benchmarks import timing

GAMMA, INITIAL, LONGEST_DELAY = 0.1, (0.999, 0.001), 10.0
TIMES = np.arange(20.0, 201.0, 20.0)
# The peer solves this many of the points, and errors are measured on them.
COMPARED = 24
ROUNDS = 3
Solve = Callable[[np.ndarray, np.ndarray], np.ndarray]


def reference(beta: float, tau: float) -> np.ndarray:
    """By the method of steps: over one delay, the past is a known function."""
    pieces, y = [lambda t: INITIAL], INITIAL
    for span in pairwise(np.arange(0, TIMES[-1] + 2 * tau, tau)):

        def rate(t: float, y: np.ndarray, past: Callable = pieces[-1]) -> list[float]:
            infection = beta * y[0] * past(t - tau)[1]
            return [-infection, infection - GAMMA * y[1]]

        found = solve_ivp(rate, span, y, "DOP853", rtol=1e-13, atol=1e-18, dense_output=True)
        pieces.append(found.sol)
        y = found.y[:, -1]
    return np.array([pieces[1 + int(t / tau)](t)[1] for t in TIMES])


def ours(rtol: float) -> Solve:
    model = sweep.Model(
        {"S": "-infection", "I": "infection - gamma * I"},
        definitions={"infection": "beta * S * delay(I, tau)"},
        parameters={"beta": 0.3, "gamma": GAMMA, "tau": 1},
        initial=dict(zip("SI", INITIAL, strict=True)),
    )
    time, outputs = {"start": 0, "at": TIMES}, {"I": "series(I)"}
    study = sweep.Study(model, time=time, solver={"rtol": rtol}, outputs=outputs)
    compiled = sweep.compile(study, ["beta", "tau"])
    return lambda betas, taus: compiled(beta=betas, tau=taus)["I"]


def peer() -> Callable[[float], Solve]:
    """Compiled once, with both parameters left open."""
    import symengine
    from jitcdde import jitcdde, t, y

    beta, tau = symengine.symbols("beta tau")
    infection = beta * y(0) * y(1, t - tau)
    rates = [-infection, infection - GAMMA * y(1)]
    dde = jitcdde(rates, control_pars=[beta, tau], max_delay=LONGEST_DELAY, verbose=False)
    # It builds with setuptools, which would read this project's pyproject.toml.
    with TemporaryDirectory() as folder, chdir(folder):
        dde.compile_C(simplify=False)

    def one(rtol: float, *values: float) -> list[float]:
        dde.purge_past()
        dde.constant_past(INITIAL)
        dde.set_parameters(*values)
        dde.set_integration_parameters(rtol=rtol, atol=1e-9 * rtol, first_step=0.01)
        dde.adjust_diff(1e-8)
        return [dde.integrate(time)[1] for time in TIMES]

    return lambda rtol: (
        lambda *columns: np.array([one(rtol, *x) for x in zip(*columns, strict=True)])
    )


def curve(
    name: str, solver: Callable[[float], Solve], columns: np.ndarray, exact: np.ndarray
) -> list[tuple[float, float]]:
    """The error and the microseconds a point, at each tolerance."""
    pairs = []
    for rtol in 10.0 ** -np.arange(3, 10):
        work = partial(solver(rtol), *columns)
        error = timing.error_of(work()[:COMPARED], exact)
        cost = 1e6 * min(timing.seconds(work) for _ in range(ROUNDS)) / columns.shape[1]
        print(f"{name:9} rtol {rtol:.0e}  error {error:.1e}  {cost:9.1f} µs a point", flush=True)
        pairs.append((error, cost))
    return pairs


def main(points: int = 20_000) -> None:
    timing.pin(timing.CORES[:1])
    warnings.simplefilter("ignore")
    columns = np.random.default_rng(0).uniform((0.2, 1), (0.6, LONGEST_DELAY), (points, 2)).T.copy()
    exact = np.array([reference(*row) for row in columns.T[:COMPARED]])
    own = curve("odesweep", ours, columns, exact)
    if not find_spec("jitcdde"):
        print("jitcdde is not installed")
        return
    theirs = curve("jitcdde", peer(), columns[:, :COMPARED], exact)
    for error in (1e-4, 1e-6):
        mine, other = (timing.time_at(error, pairs) for pairs in (own, theirs))
        verdict = f"{other / mine:.0f} times as fast" if mine and other else "not reached by both"
        print(f"At an error of {error:.0e}: {verdict}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
