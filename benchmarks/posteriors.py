"""Two published posteriors against their reference values.

`python -m benchmarks.posteriors FOLDER` reads boarding_school_1978_reference.csv, lynx_hare.csv and
lynx_hare_reference.csv there. The first has the posterior of experiments/boarding_school by
quadrature; the others are from posteriordb, whose reference has 10,000 draws. A reference has the
columns parameter, mean, sd, q2.5, q50 and q97.5. The exit status is 1 if a figure is off.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd

import sweep

SCHOOL = Path(__file__).parents[1] / "experiments" / "boarding_school" / "study.toml"
# Of a few hundred figures, none should be off by so many standard errors.
MOST_ERRORS = 4
LYNX_HARE_NAMES = {
    **{f"theta[{i}]": name for i, name in enumerate(("alpha", "beta", "gamma", "delta"), 1)},
    "z_init[1]": "hare0",
    "z_init[2]": "lynx0",
    "sigma[1]": "hare_sd",
    "sigma[2]": "lynx_sd",
}


def lynx_hare(file: Path) -> sweep.Study:
    model = sweep.Model(
        {"hare": "(alpha - beta * lynx) * hare", "lynx": "(delta * hare - gamma) * lynx"},
        parameters=dict.fromkeys(("alpha", "beta", "gamma", "delta", "hare0", "lynx0"), 1),
        initial={"hare": "hare0", "lynx": "lynx0"},
    )
    pelts = {"file": str(file), "time": "t"}
    data = {
        name: pelts | {"value": name, "predicted": name, "noise": f"lognormal({name}_sd)"}
        for name in ("hare", "lynx")
    }
    priors = dict.fromkeys(("alpha", "gamma"), "normal(1, 0.5, min=0)")
    priors |= dict.fromkeys(("beta", "delta"), "normal(0.05, 0.05, min=0)")
    priors |= dict.fromkeys(("hare_sd", "lynx_sd"), "lognormal(meanlog=-1, sdlog=1)")
    priors |= dict.fromkeys(("hare0", "lynx0"), "lognormal(median=10, sdlog=1)")
    return sweep.Study(model, data=data, fit={"parameters": priors})


def misses(study: sweep.Study, reference: pd.DataFrame, size: float, seed: int) -> pd.DataFrame:
    """How far each figure is off, in standard errors. `size` is the reference's number of draws."""
    draws, rows = sweep.posterior(study, seed=seed), {}
    for name, known in reference.iterrows():
        values = draws[name].values
        bulk, tail = (
            math.sqrt(1 / draws[name].attrs[x] + 1 / size) for x in ("ess_bulk", "ess_tail")
        )
        squares = (values - known["mean"]) ** 2
        row = {"mean": (values.mean() - known["mean"]) / (known["sd"] * bulk)}
        row["sd"] = (squares.mean() - known["sd"] ** 2) / (squares.std() * tail)
        for share, error in ((0.025, tail), (0.5, bulk), (0.975, tail)):
            below = np.mean(values < known[column := f"q{100 * share:g}"])
            row[column] = (below - share) / (math.sqrt(share * (1 - share)) * error)
        rows[name] = row
    return pd.DataFrame(rows).T


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    problems = {
        "boarding_school_1978": (sweep.Study(SCHOOL), math.inf),
        "lynx_hare": (lynx_hare(arguments.folder / "lynx_hare.csv"), 10_000),
    }
    worst = 0.0
    for name, (study, size) in problems.items():
        reference = pd.read_csv(arguments.folder / f"{name}_reference.csv", index_col=0)
        reference = reference.rename(LYNX_HARE_NAMES)
        for seed in range(arguments.seeds):
            found = misses(study, reference, size, seed).to_numpy()
            largest, typical = abs(found).max(), np.sqrt(np.mean(found**2))
            worst = np.maximum(worst, largest)
            print(
                f"{name}, seed {seed}: {found.size} figures are off by {typical:.2f} standard "
                f"errors in the root mean square, and {largest:.2f} at most"
            )
    return int(not worst < MOST_ERRORS)


if __name__ == "__main__":
    raise SystemExit(main())
