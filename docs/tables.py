"""Write the manual's tables of functions from their declarations: `python -m docs.tables`."""

import re
from pathlib import Path

from sweep.compute import variations
from sweep.compute.long_run import functions as long_run
from sweep.compute.trajectories import reductions
from sweep.epidemic import functions
from sweep.study.data import functions as data

_TABLES = {
    "reductions": reductions,
    "variations": variations,
    "long_run": long_run,
    "epidemic": functions,
    "data": data,
}
_PLACE = re.compile(r"(<!-- functions: (\w+) -->\n\n)(?:\|.*\n)*")


def with_tables(page: str) -> str:
    """The page with a current table under each `<!-- functions: NAME -->`."""

    def table(place: re.Match[str]) -> str:
        rows = (f"| `{each.signature}` | {each.doc} |\n" for each in _TABLES[place[2]].FUNCTIONS)
        return f"{place[1]}| Function | Value |\n|---|---|\n{''.join(rows)}"

    return _PLACE.sub(table, page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(with_tables(path.read_text("utf-8")), "utf-8", newline="\n")
