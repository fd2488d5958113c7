"""What a small call costs, and what derivatives and incidence add, on one core.

`python -m benchmarks.calls` prints the figures.
"""

from collections.abc import Callable
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

import sweep
from benchmarks import timing
from benchmarks.overheads import compare
from benchmarks.workloads import WORKLOADS
from sweep_kernels.compiler.link import Kernel

CALLS = 3000
TIME = {"end": 150, "step": 1}


def _beyond_kernel(call: Callable[[], object]) -> tuple[float, float]:
    """The median microseconds of a call inside the machine code, and outside it."""
    inside: list[float] = []
    machine_code = Kernel.__call__

    def clocked(*args: Any) -> None:
        began = perf_counter()
        machine_code(*args)
        inside.append(perf_counter() - began)

    with patch.object(Kernel, "__call__", clocked):
        whole = [timing.seconds(call) for _ in range(CALLS)]
    kernel = np.reshape(inside, (CALLS, -1)).sum(axis=1)
    return 1e6 * median(kernel), 1e6 * median(whole - kernel)


def compiled_calls() -> None:
    for label, outputs in {
        "a peak": {"peak": "peak(I)"},
        "a peak and a series": {"peak": "peak(I)", "I": "series(I)"},
        "and R0": {"peak": "peak(I)", "I": "series(I)", "R0": "R0()"},
    }.items():
        f = sweep.compile(sweep.Study("sir", time=TIME, outputs=outputs), ["beta", "gamma"])
        for points in (1, 16):
            beta = np.linspace(0.2, 0.4, points) if points > 1 else 0.3
            kernel, rest = _beyond_kernel(partial(f, beta=beta, gamma=0.1))
            print(
                f"  {label:22}{points:3} points: kernel {kernel:5.1f} µs, the rest {rest:5.1f} µs"
            )


def derivatives() -> None:
    """A daily series of I at 20,000 points, alone and with its derivatives by five parameters."""
    work, points = WORKLOADS["seiqrs"], 20_000
    seir = {"base": "seir", "parameters": {"E0": 1, "I0": 1}, "initial": {"E": "E0", "I": "I0"}}
    starts = {
        "parameters": {"S0": 999, "I0": 1, "V0": 1},
        "initial": {"S": "S0", "I": "I0", "R": "V0"},
    }
    cases = {
        "sir": (
            {"base": "sir", **starts},
            ["beta", "gamma", "S0", "I0", "V0"],
            {"beta": (0.2, 0.6)},
        ),
        "seir": (seir, ["beta", "sigma", "gamma", "E0", "I0"], {"beta": (0.2, 0.6)}),
        "seiqrs": ("seiqrs", ["beta1", "beta2", "sigma", "omega", "mu"], work.ranges),
    }
    for label, (model, by, ranges) in cases.items():
        random = np.random.default_rng(0)
        columns = {name: random.uniform(*ends, points) for name, ends in ranges.items()}
        alone = {"I": "series(I)"}
        slopes = {f"by {name}": f"derivative(series(I), {name})" for name in by}
        works = {}
        for name, outputs in {"series": alone, "with five derivatives": alone | slopes}.items():
            study = sweep.Study(model, time={"end": 365, "step": 1}, outputs=outputs)
            works[f"{label}: {name}"] = partial(sweep.compile(study, columns), **columns)
        compare(works)


def incidence() -> None:
    """A daily series of new infections, as a rate and as daily and weekly counts."""
    points, time = 20_000, {"end": 365, "step": 1}
    beta = np.random.default_rng(0).uniform(0.2, 0.6, points)
    for model in ("sir", "seir"):
        works = {}
        for x in ("infection", "incidence(infection)", "incidence(infection, 7)"):
            study = sweep.Study(model, time=time, outputs={"x": f"series({x})"})
            works[f"{model}: {x}"] = partial(sweep.compile(study, ["beta"]), beta=beta)
        compare(works)


def small_runs() -> None:
    for points in (1, 16, 128):
        grid, outputs = (
            {"beta": np.linspace(0.2, 0.4, points)},
            {"peak": "peak(I)", "I": "series(I)"},
        )
        run = partial(sweep.run, sweep.Study("sir", grid=grid, time=TIME, outputs=outputs))
        times = [timing.seconds(run) for _ in range(101)][1:]
        print(f"  {points:3} points: {1e3 * median(times):5.2f} ms")


def main() -> None:
    timing.pin(timing.CORES[:1])
    for part in (compiled_calls, derivatives, incidence, small_runs):
        print(part.__name__, flush=True)
        part()


if __name__ == "__main__":
    main()
