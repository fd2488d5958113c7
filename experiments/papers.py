"""Reproduce the four papers: draw their figures, and set printed values beside computed ones.

Run with `python -m experiments.papers [FOLDER]`. Each paper's paper.toml lists what to do.
"""

import sys
import tomllib
from decimal import Decimal
from functools import cache
from pathlib import Path

import xarray as xr

import sweep

HERE = Path(__file__).parent
PAPERS = ("seiqrs", "seiqr", "psiqcr", "peiqhfrd")
HEADER = ("Paper", "Quantity", "Printed", "Computed", "Agrees")


def plan(paper: str) -> dict:
    return tomllib.loads((HERE / paper / "paper.toml").read_text(encoding="utf-8"))


@cache
def results(paper: str, study: str) -> xr.Dataset:
    cube = sweep.run(HERE / paper / f"{study}.toml", progress=False)
    if (cube.status != 1).any():
        raise sweep.RunError(f"points of {paper}/{study}.toml failed")
    return cube


def computed(paper: str, study: str, output: str) -> float:
    """A claim about several points counts only if it holds at all of them."""
    if output == "H2":
        return sweep.analyze(HERE / paper / f"{study}.toml").as_json()["castillo_chavez"]["H2"]
    return float(results(paper, study)[output].min())


def agrees(printed: str, value: float) -> bool:
    """To the last printed digit, which may have been cut off and not rounded."""
    last_digit = 10.0 ** min(Decimal(printed).as_tuple().exponent, -2)
    return abs(value - float(printed)) < last_digit


def comparison(paper: str) -> list[tuple[str, ...]]:
    rows = []
    for entry in plan(paper)["printed"]:
        printed, value = entry["printed"], computed(paper, entry["study"], entry["output"])
        if printed in ("yes", "no"):
            shown = "yes" if value else "no"
            is_same = shown == printed
        else:
            shown, is_same = f"{value + 0.0:.7g}", agrees(printed, value)
        rows.append((paper, entry["what"], printed, shown, "yes" if is_same else "**no**"))
    return rows


def table() -> str:
    rows = [HEADER, ["---"] * len(HEADER), *(row for paper in PAPERS for row in comparison(paper))]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def draw(paper: str, folder: Path) -> None:
    from matplotlib import pyplot

    def save(name: str, *what: object, **options: str) -> None:
        sweep.plot(*what, **options)
        pyplot.savefig(folder / f"{name}.png")
        pyplot.close()

    folder.mkdir(parents=True, exist_ok=True)
    for figure in plan(paper)["figures"]:
        name, study, output = (figure.pop(key) for key in ("file", "study", "output"))
        save(name, results(paper, study), output, **figure)
    analysis = sweep.analyze(paper)
    (folder / "analysis.txt").write_text(f"{analysis}\n", encoding="utf-8")
    save("elasticities", analysis)
    save("bifurcation", sweep.bifurcation(paper, plan(paper)["bifurcation"]))


def main(folder: Path) -> None:
    for paper in PAPERS:
        draw(paper, folder / paper)
    text = table()
    (folder / "table.md").write_text(text, encoding="utf-8")
    print(f"{text}\nThis table and the figures are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "out/papers"))
