"""Run the time-course cases of the SBML Test Suite (github.com/sbmlteam/sbml-test-suite).

    python -m benchmarks.sbml_suite FOLDER [CASE ...]

FOLDER holds one folder for each case. A case passes, is refused with a reason, fails with a
status, or is wrong. The exit status is 1 if any is wrong, or if one that FOLDER/cases.csv marks as
in scope does not pass.
"""

import argparse
import csv
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np

import sweep

SOLVER = {"rtol": 1e-10, "max_steps": 10**6}
UNSUPPORTED = {"AlgebraicRule", "EventWithDelay", "FastReaction", "RandomEventExecution", "comp"}


def read_settings(path: Path) -> dict[str, str]:
    pairs = (line.partition(":") for line in path.read_text().splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}


def listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def expressions(path: Path, settings: dict[str, str]) -> list[str]:
    """What the case reports. A species' id is its amount or its concentration, as it declares."""
    document = libsbml.readSBMLFromFile(str(path))
    model, texts = document.getModel(), []
    for name in listed(settings["variables"]):
        text = f"`{name}`"
        if species := model.getSpecies(name):
            place = model.getCompartment(species.getCompartment())
            has_size = place.getSpatialDimensionsAsDouble() != 0
            if species.getHasOnlySubstanceUnits():
                text += f" / `{place.getId()}`" * (name in listed(settings["concentration"]))
            elif has_size and name in listed(settings["amount"]):
                text += f" * `{place.getId()}`"
        texts.append(text)
    return texts


def run_case(folder: Path) -> tuple[str, str]:
    """The verdict, and its reason."""
    path = max(folder.glob(f"{folder.name}-sbml-l[23]*.xml"))
    settings = read_settings(folder / f"{folder.name}-settings.txt")
    try:
        model = sweep.Model(path)
        if not settings["duration"]:
            return "skipped", "not a time course"
        start, steps = float(settings["start"]), int(settings["steps"])
        times = start + float(settings["duration"]) * np.arange(steps + 1) / steps
        texts = expressions(path, settings)
        outputs = {f"v{i}": f"series({text})" for i, text in enumerate(texts)}
        study = sweep.Study(model, time={"at": times}, solver=SOLVER, outputs=outputs)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            cube = sweep.run(study, workers=1, progress=False)
    except sweep.StudyError as error:
        return "refused", str(error).splitlines()[0]
    if (status := int(cube.status)) != 1:
        return "failed", cube.status.attrs["flag_meanings"].split()[status]

    results = folder / f"{folder.name}-results.csv"
    expected = np.loadtxt(results, delimiter=",", skiprows=1, ndmin=2)[:, 1:]
    found = np.column_stack([cube[name] for name in outputs])
    tolerances = {"rtol": float(settings["relative"]), "atol": float(settings["absolute"])}
    misses = np.argwhere(~np.isclose(found, expected, equal_nan=True, **tolerances))
    if not len(misses):
        return "passed", ""
    row, column = misses[0]
    ours, theirs = found[row, column], expected[row, column]
    return "wrong", f"{texts[column]} at t = {times[row]:g} is {ours:.8g}, not {theirs:.8g}"


def is_in_scope(row: dict[str, str]) -> bool:
    """cases.csv leaves out every case with delay(), also those that need nothing else."""
    tags = {tag.partition(":")[0] for tag in f"{row['component_tags']} {row['test_tags']}".split()}
    return row["in_scope"] == "1" or ("CSymbolDelay" in tags and tags.isdisjoint(UNSUPPORTED))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="case numbers; by default all")
    arguments = parser.parse_args()
    index = arguments.folder / "cases.csv"
    rows = csv.DictReader(index.read_text().splitlines()) if index.exists() else []
    scopes = {row["case"]: "in scope" if is_in_scope(row) else "out of scope" for row in rows}
    cases = [case.zfill(5) for case in arguments.cases]

    tally: Counter[tuple[str, str]] = Counter()
    for case in cases or sorted(path.name for path in arguments.folder.glob("[0-9]" * 5)):
        verdict, reason = run_case(arguments.folder / case)
        scope = scopes.get(case, "unmarked")
        tally[scope, verdict] += 1
        if verdict != "passed":
            print(f"{case} ({scope}) {verdict}: {reason}", flush=True)
    for (scope, verdict), count in sorted(tally.items()):
        print(f"{scope}: {count} {verdict}")
    return any(v == "wrong" or (scope == "in scope" and v != "passed") for scope, v in tally)


if __name__ == "__main__":
    raise SystemExit(main())
