"""Check PEtab problems: python -m benchmarks.petab_suite FOLDER [NAME ...]

FOLDER holds `test-suite/`, the version 1 SBML cases of github.com/PEtab-dev/petab_test_suite, and
`benchmarks/`, problems of github.com/Benchmarking-Initiative/Benchmark-Models-PEtab. A case must
give its solution's likelihood and simulations. A problem must give the likelihood in
`benchmarks/expected.csv`, where that has one; "own data" is the likelihood of the table of
simulations that comes with it, if that has the measurements' rows. Not all of those are up to date.
"""

import csv
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import petab.v1 as petab
import yaml

import sweep
from sweep.compute.likelihood.evaluation import Likelihood
from sweep.study.loading import load_study

TOLERANCE = 1e-3
REFERENCE = "negative_log_likelihood_at_nominal"
# Enough points to fill the lanes, for the time of one.
POINTS = 64


def log_likelihood(path: Path) -> float:
    return float(sweep.run(path).log_likelihood)


def simulations(path: Path) -> dict[str, np.ndarray]:
    study = load_study(path)
    rows = Likelihood(study.problem, study.observations, []).predictions(np.zeros((1, 0))).rows
    return {each.name: x[0] for each, (x, _) in zip(study.observations, rows, strict=True)}


def check_case(folder: Path) -> bool:
    path = folder / f"_{folder.name}.yaml"
    solution = yaml.safe_load((folder / f"_{folder.name}_solution.yaml").read_text())
    expected = petab.get_simulation_df(folder / solution["simulation_files"][0])
    found = simulations(path)
    worst = max(
        np.abs(found[name] - rows.simulation).max()
        for name, rows in expected.groupby("observableId")
    )
    error = abs(log_likelihood(path) - solution["llh"])
    passes = bool(error <= solution["tol_llh"] and worst <= solution["tol_simulations"])
    print(f"{folder.name}  likelihood off {error:.0e}, simulations {worst:.0e}  {verdict(passes)}")
    return passes


def from_simulated_data(path: Path) -> float:
    """What petab itself makes of the simulations that come with a problem; NaN if it cannot."""
    problem = petab.Problem.from_yaml(path)
    for table in path.parent.glob("simulat*.tsv"):
        simulated = petab.get_simulation_df(table)
        if len(simulated) == len(problem.measurement_df) and "simulation" in simulated:
            same_rows = problem.measurement_df.rename(columns={"measurement": "simulation"})
            same_rows["simulation"] = simulated.simulation.to_numpy()
            keys = ["observableId", "simulationConditionId", "time"]
            if (same_rows[keys].to_numpy() == simulated[keys].to_numpy()).all():
                tables = problem.observable_df, problem.parameter_df
                return -petab.calculate_llh(problem.measurement_df, same_rows, *tables)
    return np.nan


def seconds_a_point(path: Path) -> float:
    study = load_study(path)
    likelihood, points = Likelihood(study.problem, study.observations, []), np.zeros((POINTS, 0))
    likelihood.values(points[:1])
    began = time.process_time()
    likelihood.values(points)
    return (time.process_time() - began) / POINTS


def check_problem(folder: Path, reference: str) -> bool:
    path = next(iter(sorted(folder.glob("*.yaml"))))
    found = -log_likelihood(path)
    passes = bool(abs(found - float(reference)) <= TOLERANCE if reference else np.isfinite(found))
    print(
        f"{folder.name:28}{found:15.6f}{reference:>15}{from_simulated_data(path):15.6f}"
        f"{seconds_a_point(path) * 1e3:10.3f}  {verdict(passes) if reference or not passes else ''}"
    )
    return passes


def attempt(check: Callable[..., bool], folder: Path, *more: str) -> bool:
    try:
        return check(folder, *more)
    except sweep.StudyError as error:
        print(f"{folder.name}  FAIL, refused: {error}")
        return False


def verdict(passes: bool) -> str:
    return "pass" if passes else "FAIL"


def main(root: Path, names: list[str]) -> int:
    def is_chosen(name: str) -> bool:
        return not names or name.startswith(tuple(names))

    cases = sorted(x for x in (root / "test-suite").iterdir() if x.is_dir() and is_chosen(x.name))
    results = [attempt(check_case, folder) for folder in cases]
    print(f"{'':28}{'-log likelihood':>15}{'reference':>15}{'own data':>15}{'ms':>10}")
    with (root / "benchmarks" / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if is_chosen(row["problem"])]
    results += [
        attempt(check_problem, root / "benchmarks" / x["problem"], x[REFERENCE]) for x in rows
    ]
    print(f"{results.count(False)} of {len(results)} failed")
    return int(not all(results))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
