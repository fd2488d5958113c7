"""Work-precision curves of odesweep and its peers, and their ratios at equal measured error.

`python -m benchmarks.peers [WORKLOAD ...]` writes out/benchmarks/peers.json and a plot a workload.
"""

import argparse
import json
import math
import multiprocessing
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from matplotlib.figure import Figure

import sweep
from benchmarks import timing
from benchmarks.solvers import reference, solvers_for
from benchmarks.workloads import WORKLOADS, Array, Workload
from sweep.reporting.plots.precision import draw_work_precision

TOLERANCES = [10.0**-digits for digits in range(2, 14)]
TARGETS = (1e-3, 1e-6, 1e-8, 1e-10, 1e-12)
ROUNDS, ROUND_SECONDS, WHOLE_RUN_SECONDS, DEFAULT_RUN_SECONDS = 5, 0.03, 0.6, 0.2
# A solver that takes this long over the checked points is tried at no tighter tolerance.
SLOWEST_SECONDS = 1.0
WHOLE_RUN, DEFAULT_RUN = "odesweep run", "odesweep run, defaults"
# The errors at which the headline figures are read.
HEADLINE = (1e-6, 1e-10)


@dataclass
class Run:
    solver: str
    tolerance: float
    error: float
    set_up_seconds: float
    points: int
    seconds: float = 0.0
    spread: float = 0.0


def _prepare(
    work: Workload, exact: Array, packages: Sequence[str]
) -> tuple[list[Run], list[Callable[[], object]]]:
    runs, calls, checked = [], [], work.draw(len(exact))
    for name, make in solvers_for(work).items():
        if packages and not name.startswith(("odesweep auto", "odesweep default", *packages)):
            continue
        for tolerance in TOLERANCES:
            began = time.perf_counter()
            try:
                solve = make(work, tolerance)
                solve(checked[:1])
                set_up = time.perf_counter() - began
                error = timing.error_of(solve(checked), exact)
            except ImportError:
                print(f"  {name}: missing")
                break
            except RuntimeError:
                print(f"  {name}: failed at tolerance {tolerance:g}")
                continue
            each = (time.perf_counter() - began - set_up) / len(checked)
            points = _points_for(solve, work, each, name)
            runs.append(Run(name, tolerance, error, set_up, points))
            calls.append(partial(solve, work.draw(points)))
            if error < min(TARGETS) or each * max(points, len(checked)) > SLOWEST_SECONDS:
                break
    return runs, calls


def _points_for(solve: Callable[[Array], Array], work: Workload, each: float, name: str) -> int:
    """Enough for one round, in whole batches where the solver has them."""
    if each > ROUND_SECONDS / 256 and not name.startswith(("diffrax", "heyoka", "odesweep")):
        return max(8, int(ROUND_SECONDS / each))
    points = 256
    # Twice, as a short call is mostly overhead.
    for _ in range(2):
        each = timing.seconds(partial(solve, work.draw(points))) / points
        points = 256 * max(1, round(ROUND_SECONDS / each / 256))
    return points


def _whole_runs(work: Workload, kernel: list[Run], store: Path) -> list[tuple[Run, Any]]:
    """From the study to a durable Zarr store, drawing the parameters too, near an error of 1e-6."""
    found = []
    for run in kernel:
        if 1e-8 < run.error < 1e-4:
            points = int(run.points * WHOLE_RUN_SECONDS / ROUND_SECONDS)
            study = work.study(points, rtol=run.tolerance, atol=run.tolerance * work.small)
            call = partial(sweep.run, study, store, workers=1, progress=False)
            _remove(store)
            found.append(
                (Run(WHOLE_RUN, run.tolerance, run.error, timing.seconds(call), points), call)
            )
    return found


def _default_runs(work: Workload, kernel: list[Run]) -> list[tuple[Run, Any]]:
    """What a user gets: from the study to a cube in memory, with no setting but `rtol`."""
    found = []
    for run in kernel:
        points = int(run.points * DEFAULT_RUN_SECONDS / ROUND_SECONDS)
        call = partial(sweep.run, work.study(points, rtol=run.tolerance), workers=1, progress=False)
        found.append(
            (Run(DEFAULT_RUN, run.tolerance, run.error, timing.seconds(call), points), call)
        )
    return found


def _remove(store: Path) -> None:
    shutil.rmtree(store, ignore_errors=True)
    os.sync()


def measure(work: Workload, scratch: Path, packages: Sequence[str]) -> list[Run]:
    runs, calls = _prepare(work, reference(work, work.draw(work.checked)), packages)
    kernel = [run for run in runs if run.solver == "odesweep auto"]
    works: dict[object, Callable[[], object]] = dict(enumerate(calls))
    for run, call in _whole_runs(work, kernel, store := scratch / "cube.zarr"):
        works["untimed", len(runs)] = partial(_remove, store)
        works[len(runs)] = call
        runs.append(run)
    for run, call in _default_runs(work, [x for x in runs if x.solver == "odesweep default atol"]):
        works[len(runs)] = call
        runs.append(run)
    times = timing.interleaved(works, ROUNDS)
    for position, run in enumerate(runs):
        run.seconds = median(times[position]) / run.points
        run.spread = timing.spread(times[position])
    return runs


def curves_of(runs: list[Run]) -> dict[str, list[tuple[float, float]]]:
    curves: dict[str, list[tuple[float, float]]] = {}
    for run in runs:
        curves.setdefault(run.solver, []).append((run.error, run.seconds))
    return curves


def _on_one_of_all_cores(name: str, run: Run, core: int, start: Any, results: Any) -> None:
    timing.pin([core])
    work = WORKLOADS[name]
    call = partial(solvers_for(work)[run.solver](work, run.tolerance), work.draw(run.points))
    call()
    start.wait()
    results.put(median(timing.seconds(call) for _ in range(3 * ROUNDS)) / run.points)


def on_all_cores(name: str, runs: list[Run]) -> dict[str, float]:
    """Seconds a point with one process a core, for each package's best run within 1e-6."""
    best: dict[str, Run] = {}
    for run in sorted(runs, key=lambda run: run.seconds):
        if run.error <= 1e-6 and not run.solver.startswith(WHOLE_RUN):
            best.setdefault(run.solver.split()[0], run)
    context, found = multiprocessing.get_context("spawn"), {}
    for run in best.values():
        start, results = context.Barrier(len(timing.CORES)), context.Queue()
        for core in timing.CORES:
            arguments = (name, run, core, start, results)
            context.Process(target=_on_one_of_all_cores, args=arguments, daemon=True).start()
        found[run.solver] = 1 / sum(1 / results.get(timeout=600) for _ in timing.CORES)
    return found


def print_table(runs: list[Run], all_cores: dict[str, float]) -> None:
    curves = curves_of(runs)
    heads = "".join(f"{target:>20.0e}" for target in TARGETS)
    print(f"  {'µs (÷ odesweep auto)':28}{heads}{'all cores':>11}{'set-up s':>10}{'spread':>8}")
    for solver, curve in curves.items():
        cells = ""
        for target in TARGETS:
            cost, own = (timing.time_at(target, c) for c in (curve, curves["odesweep auto"]))
            is_known = cost and own and (solver != WHOLE_RUN or target == 1e-6)
            cells += f"{f'{1e6 * cost:.2f} ({cost / own:.2f})' if is_known else '-':>20}"
        own_runs = [run for run in runs if run.solver == solver]
        parallel = f"{1e6 * all_cores[solver]:.2f}" if solver in all_cores else ""
        set_up = max(run.set_up_seconds for run in own_runs)
        spread = median(run.spread for run in own_runs)
        print(f"  {solver:28}{cells}{parallel:>11}{set_up:10.1f}{spread:8.0%}", flush=True)


def lead(runs: list[Run], error: float) -> float:
    """How many times as long the fastest peer takes as a default run; NaN if either falls short."""
    costs = {solver: timing.time_at(error, curve) for solver, curve in curves_of(runs).items()}
    peers = [cost for solver, cost in costs.items() if cost and not solver.startswith("odesweep")]
    return min(peers, default=math.nan) / (costs[DEFAULT_RUN] or math.nan)


def print_headline(measured: dict[str, list[Run]]) -> None:
    for error in HEADLINE:
        leads = {name: lead(runs, error) for name, runs in measured.items()}
        print(f"Fastest peer ÷ sweep.run with default settings, at an error of {error:.0e}")
        print("  " + ", ".join(f"{name} {ratio:.2f}" for name, ratio in leads.items()))
        known = [x for name, x in leads.items() if x > 0 and not WORKLOADS[name].is_stiff]
        if known:
            print(
                f"  not stiff: geometric mean {geometric_mean(known):.2f}, worst {min(known):.2f}"
            )


def plot(name: str, runs: list[Run], path: Path) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    ax = figure.add_subplot(title=f"{name}, one core")
    draw_work_precision(ax, curves_of([run for run in runs if run.error < 0.1]))
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of: {', '.join(WORKLOADS)}")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--peers", nargs="+", default=(), help="only these, and only our defaults")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    peers = ("heyoka", "diffrax", "jax", "numbalsoda", "libroadrunner")
    results: dict[str, Any] = {"machine": timing.machine(*peers)}
    print(results["machine"])
    timing.pin(timing.CORES[:1])
    with tempfile.TemporaryDirectory(dir=arguments.output) as scratch:
        # A cold cache, so that the set-up times include compiling.
        os.environ["ODESWEEP_CACHE_DIR"] = scratch
        measured = {}
        for name in arguments.workloads or WORKLOADS:
            print(name, flush=True)
            runs = measured[name] = measure(WORKLOADS[name], Path(scratch), arguments.peers)
            timing.pin(timing.CORES)
            all_cores = on_all_cores(name, runs)
            timing.pin(timing.CORES[:1])
            print_table(runs, all_cores)
            plot(name, runs, arguments.output / f"{name}.png")
            results[name] = {"runs": [asdict(run) for run in runs], "all_cores": all_cores}
            (arguments.output / "peers.json").write_text(json.dumps(results, indent=1))
    print_headline(measured)


if __name__ == "__main__":
    main()
