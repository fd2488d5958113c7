"""The rows of the parameter table that are estimated, as entries of [fit.parameters]."""

import math
from typing import Any

from sweep.files.notes import warn
from sweep.study.petab.tables import TableRow

_ON_SCALE = "parameterScale"
_FORMS = {
    "uniform": "uniform({!r}, {!r})",
    "normal": "normal({!r}, {!r})",
    "laplace": "laplace({!r}, {!r})",
    "lognormal": "lognormal(meanlog={!r}, sdlog={!r})",
    "loglaplace": "loglaplace({!r}, {!r})",
}


def is_estimated(row: TableRow) -> bool:
    return bool(row["estimate"] == 1 and row.get("lowerBound", 0) != row.get("upperBound"))


def fit_entry(name: str, row: TableRow) -> dict[str, Any]:
    scale = row["parameterScale"]
    low = float(row.get("lowerBound", -math.inf))
    high = float(row.get("upperBound", math.inf))
    entry: dict[str, Any] = {"scale": "linear" if scale == "lin" else scale}
    entry |= {key: x for key, x in (("min", low), ("max", high)) if math.isfinite(x)}
    is_bounded = math.isfinite(high - low) and (scale == "lin" or low > 0)
    if prior := _distribution(row, "objective"):
        is_on_scale = row.get("objectivePriorType", _ON_SCALE).startswith(_ON_SCALE)
        entry |= {"prior": prior, "density_on_scale": is_on_scale}
    elif not is_bounded:
        entry["prior"] = _vague(row)
        warn(f"'{name}' has no finite range and no prior, so its prior is {entry['prior']}")
    if start := _distribution(row, "initialization"):
        entry["start"] = start
    elif prior and is_bounded:
        entry["start"] = f"{'' if scale == 'lin' else 'log'}uniform({low!r}, {high!r})"
    return entry


def _distribution(row: TableRow, purpose: str) -> str | None:
    """That of the value itself; None for the default, which is flat on the scale."""
    if f"{purpose}PriorParameters" not in row:
        return None
    first, second = map(float, str(row[f"{purpose}PriorParameters"]).split(";"))
    kind = row.get(f"{purpose}PriorType", f"{_ON_SCALE}Uniform")
    family = kind.removeprefix(_ON_SCALE).lower()
    if not kind.startswith(_ON_SCALE) or row["parameterScale"] == "lin":
        return _FORMS[family].format(first, second)
    base = 10.0 if row["parameterScale"] == "log10" else math.e
    if family == "uniform":
        return f"loguniform({base**first!r}, {base**second!r})"
    return _FORMS[f"log{family}"].format(first * math.log(base), second * math.log(base))


def _vague(row: TableRow) -> str:
    """A flat prior on an endless range cannot be drawn from. This has the heaviest usual tails."""
    nominal = float(row.get("nominalValue", 0))
    return f"cauchy({nominal!r}, {abs(nominal) or 1.0!r})"
