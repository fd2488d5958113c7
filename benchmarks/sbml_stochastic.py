"""Run the stochastic cases of the SBML Test Suite (github.com/sbmlteam/sbml-test-suite).

    python -m benchmarks.sbml_stochastic FOLDER [CASE ...] [-n RUNS] [--seed SEED]

FOLDER holds one folder for each case, with the exact mean and standard deviation at each time.
The suite scores a sample's mean and variance, and gives each score a range. A right simulator
leaves that range now and then, and at several times in a row, as they share their realisations.
So a case with misses is run again on fresh realisations, and is wrong if it misses there too.

The range for the variance is that of a normal sample. In case 3 nearly every population has died
out by the end, and exact draws from its closed form miss that range at several times. Such a case
has a verdict of its own, and is wrong if it is also out of range by the score's own standard error.

The exit status is 1 if any case is wrong or refused.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sweep
from benchmarks.sbml_suite import expressions, listed, read_settings

HEAVY_TAILED = "out of range, as heavy tails explain"


class Misses(NamedTuple):
    """The scores that are out of their ranges; and how many of those heavy tails explain."""

    means: int
    variances: int
    explained: int

    @property
    def is_normal(self) -> bool:
        return self.means + self.variances - self.explained <= 1

    def __str__(self) -> str:
        tails = f" ({self.explained} within their own standard errors)" * bool(self.explained)
        return f"{self.means} means and {self.variances} variances miss{tails}"


def outside(scores: np.ndarray, limits: str) -> np.ndarray:
    low, high = map(float, listed(limits.strip("()")))
    return ~((low < scores) & (scores < high))


def misses(folder: Path, runs: int, seed: int) -> Misses:
    path = max(folder.glob(f"{folder.name}-sbml-l[23]*.xml"))
    settings = read_settings(folder / f"{folder.name}-settings.txt")
    results = folder / f"{folder.name}-results.csv"
    exact = np.genfromtxt(results, delimiter=",", names=True, deletechars="")
    names, texts = listed(settings["variables"]), expressions(path, settings)
    study = sweep.Study(
        path,
        solver={"method": "gillespie"},
        sample={"n": runs, "seed": seed},
        time={"at": exact[exact.dtype.names[0]]},
        outputs={f"v{i}": f"series({text})" for i, text in enumerate(texts)},
    )
    cube, counts = sweep.run(study, workers=1, progress=False), np.zeros(3, int)
    for i, name in enumerate(names):
        mean, deviation = exact[f"{name}-mean"], exact[f"{name}-sd"]
        errors, varies = cube[f"v{i}"].to_numpy() - mean, deviation > 0
        counts[0] += np.count_nonzero(~np.isclose(errors[:, ~varies], 0).all(axis=0))
        scaled = errors[:, varies] / deviation[varies]
        counts[0] += outside(np.sqrt(runs) * scaled.mean(0), settings["meanRange"]).sum()
        excess = np.sqrt(runs) * ((scaled**2).mean(0) - 1)
        is_missed = outside(excess / np.sqrt(2), settings["sdRange"])
        is_explained = is_missed & ~outside(excess / (scaled**2).std(0), settings["sdRange"])
        counts[1:] += is_missed.sum(), is_explained.sum()
    return Misses(*counts)


def run_case(folder: Path, runs: int, seed: int) -> tuple[str, str]:
    """The verdict, and its reason."""
    try:
        tries = [misses(folder, runs, seed)]
        if not tries[0].is_normal:
            tries.append(misses(folder, runs, seed + 1))
    except sweep.StudyError as error:
        return "refused", str(error).splitlines()[0]
    reason = "; then ".join(map(str, tries)) * any(tries[0])
    if not tries[-1].is_normal:
        return "wrong", reason
    return HEAVY_TAILED if tries[-1].means + tries[-1].variances > 1 else "passed", reason


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="case numbers; by default all")
    parser.add_argument("-n", type=int, default=10_000, help="realisations a case")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = [case.zfill(5) for case in arguments.cases]

    tally: Counter[str] = Counter()
    for case in cases or sorted(path.name for path in arguments.folder.glob("[0-9]" * 5)):
        verdict, reason = run_case(arguments.folder / case, arguments.n, arguments.seed)
        tally[verdict] += 1
        if reason:
            print(f"{case} {verdict}: {reason}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in sorted(tally.items())))
    return not set(tally) <= {"passed", HEAVY_TAILED}


if __name__ == "__main__":
    raise SystemExit(main())
