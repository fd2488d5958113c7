"""The stochastic methods through `sweep.run` on one core, against rebop and a NumPy loop.

`python -m benchmarks.stochastic [SCALE]` prints the figures. SCALE multiplies the numbers of runs.
"""

import sys
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any

import numpy as np

import sweep
from benchmarks import timing

ROUNDS, END, DT = 7, 365, 0.25
BETA, GAMMA, FIRST_CASES = 0.25, 0.1, 10
# The large model is an SEIRS in this many groups, with four flows in each.
GROUPS, PER_GROUP, SIGMA, WANING = 16, 500, 0.3, 0.01
CONTACTS = BETA / (3 * PER_GROUP) * (abs(np.subtract.outer(*[np.arange(GROUPS)] * 2)) <= 1)

# A contestant runs once, and returns how many units of work that was.
Contestant = Callable[[], float]


def sir(population: int) -> sweep.Model:
    initial = {"S": population - FIRST_CASES, "I": FIRST_CASES}
    return sweep.Model("sir", parameters={"beta": BETA, "gamma": GAMMA}, initial=initial)


def seirs() -> sweep.Model:
    flows = {
        "infection[g]": "S[g] -> E[g]: b * S[g] * (I[g - 1] + I[g] + I[g + 1])",
        "onset[g]": "E[g] -> I[g]: sigma * E[g]",
        "recovery[g]": "I[g] -> R[g]: gamma * I[g]",
        "waning[g]": "R[g] -> S[g]: omega * R[g]",
    }
    parameters = {"b": CONTACTS[0, 0], "sigma": SIGMA, "gamma": GAMMA, "omega": WANING}
    initial = {"S[g]": PER_GROUP - FIRST_CASES, "I[g]": FIRST_CASES}
    return sweep.Model(groups={"g": GROUPS}, flows=flows, parameters=parameters, initial=initial)


def ours(model: sweep.Model, runs: int, dt: float | None = None) -> Contestant:
    """Its units are events, or for leaps, runs."""
    solver = {"method": "tau_leap", "dt": dt} if dt else {"method": "gillespie", "record": True}
    outputs = {"last": f"final({model.states[-1]})"}
    study = sweep.Study(
        model, solver=solver, sample={"n": runs}, time={"end": END}, outputs=outputs
    )

    def run() -> float:
        cube = sweep.run(study, workers=1, progress=False)
        # The last step of a run ends it, and is no event.
        return runs if dt else float(cube["solver_steps"].sum()) - runs

    return run


def with_rebop(reactions: list[Any], initial: dict[str, int], runs: int) -> Contestant | None:
    """Its Rust object, called directly. One run with a counter finds the events of each seed."""
    try:
        import rebop
    except ImportError:
        print("  rebop is not installed, and is skipped")
        return None

    def results(counter: list[str]) -> Callable[[], list[Any]]:
        system = rebop.Gillespie()
        for rate, takes, gives in reactions:
            system.add_reaction(rate, takes, gives + counter)
        system.gillespie.set_init(initial)
        options = {"params": {}, "sparse": len(initial) > 2, "var_names": counter or None}
        return lambda: [system.gillespie.run(END, 1, seed=s, **options)[1] for s in range(runs)]

    events, plain = sum(found["count"][-1] for found in results(["count"])()), results([])
    return lambda: plain() and events


def rebop_sir(population: int, runs: int) -> Contestant | None:
    reactions = [(BETA / population, ["S", "I"], ["I", "I"]), (GAMMA, ["I"], ["R"])]
    return with_rebop(reactions, {"S": population - FIRST_CASES, "I": FIRST_CASES}, runs)


def rebop_seirs(runs: int) -> Contestant | None:
    """With mass action alone, which is its fastest form: an infection for each pair of groups."""
    pairs = zip(*np.nonzero(CONTACTS), strict=True)
    reactions = [(CONTACTS[g, h], [f"S{g}", f"I{h}"], [f"E{g}", f"I{h}"]) for g, h in pairs]
    for source, target, rate in (("E", "I", SIGMA), ("I", "R", GAMMA), ("R", "S", WANING)):
        reactions += [(rate, [f"{source}{g}"], [f"{target}{g}"]) for g in range(GROUPS)]
    start = {"S": PER_GROUP - FIRST_CASES, "I": FIRST_CASES}
    initial = {f"{state}{g}": count for state, count in start.items() for g in range(GROUPS)}
    return with_rebop(reactions, initial, runs)


def numpy_sir(population: int, runs: int) -> Contestant:
    def run() -> float:
        random = np.random.default_rng(0)
        S, I = np.full(runs, population - FIRST_CASES), np.full(runs, FIRST_CASES)
        for _ in range(round(END / DT)):
            infections = random.binomial(S, -np.expm1(-BETA * DT / population * I))
            I += infections - random.binomial(I, -np.expm1(-GAMMA * DT))
            S -= infections
        return runs

    return run


def compare(title: str, unit: str, contestants: Mapping[str, Contestant | None]) -> None:
    present = {name: run for name, run in contestants.items() if run}
    work = {name: run() for name, run in present.items()}
    times = timing.interleaved(present, ROUNDS)
    costs = {name: median(times[name]) / work[name] for name in present}
    print(title)
    for name, cost in costs.items():
        figure = (
            f"{1e9 * cost:7.1f} ns an event" if unit == "event" else f"{1e6 * cost:7.1f} µs a run"
        )
        ratio, spread = cost / costs["odesweep"], timing.spread(times[name])
        print(f"  {name:10}{figure}, {ratio:4.1f} times ours (spread {spread:.0%})", flush=True)


def main() -> None:
    scale = float(sys.argv[1]) if sys.argv[1:] else 1.0
    timing.pin(timing.CORES[:1])

    def runs(count: float) -> int:
        return max(1, round(scale * count))

    for size in (1000, 10_000):
        both = {
            "odesweep": ours(sir(size), runs(2e8 / size)),
            "rebop": rebop_sir(size, runs(2e7 / size)),
        }
        compare(f"Exact SIR, N = {size:,}", "event", both)
    both = {"odesweep": ours(sir(10**6), runs(20_000), DT), "NumPy": numpy_sir(10**6, runs(4000))}
    compare(f"SIR in leaps of {DT}, N = 1,000,000", "run", both)
    both = {"odesweep": ours(seirs(), runs(512)), "rebop": rebop_seirs(runs(64))}
    compare(f"Exact SEIRS with {4 * GROUPS} flows", "event", both)
    compare(f"The same in leaps of {DT}", "run", {"odesweep": ours(seirs(), runs(512), DT)})


if __name__ == "__main__":
    main()
