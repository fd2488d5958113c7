"""An outcome as a table by scenario, for the report and for LaTeX."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from sweep.analysis import summaries
from sweep.analysis.noise.levels import noise_level
from sweep.analysis.samples.expressions import evaluated, groups_of
from sweep.analysis.samples.origin import time_origin
from sweep.analysis.samples.quantity import Quantity, absence_of
from sweep.errors import StudyError
from sweep.files.notes import reading_log
from sweep.reporting.outcomes import Outcome
from sweep.reporting.plots import labels
from sweep.reporting.plots.dates import date_text, fits_calendar
from sweep_kernels.status import Status

# Beyond this many values, statistics over the samples take too long to be worked out unasked.
MOST_UNASKED = 5 * 10**7
# Past these numbers of grid points, or of members, a table gives the range in place of each one.
_MOST_POINTS, _MOST_MEMBERS = 6, 60
_LEVEL, _ENDS = 0.95, (0.025, 0.975)
_COUNTS = ("draws", "never", "failed", "noise")
_NOISE = "may be only noise: set atol = 0 to resolve it"


@dataclass(frozen=True)
class TableCell:
    value: str = ""
    interval: str = ""
    remark: str = ""


@dataclass(frozen=True)
class OutcomeTable:
    """Its `blocks` are rows under a heading, which names a grid point or a group's member."""

    header: Sequence[str]
    blocks: dict[str, list[list[TableCell]]]


def outcome_table(cube: xr.Dataset, outcome: Outcome) -> OutcomeTable | str:
    """The value in each scenario and the change from the first; or why there is no table."""
    is_sampled = "sample" in outcome.dims
    if is_sampled and math.prod(cube.sizes[dim] for dim in outcome.dims) > MOST_UNASKED:
        return "There are too many values for a table here: use sweep summarize."
    try:
        with reading_log(discard=True):  # The table itself tells of noise.
            found, change = (_over_samples if is_sampled else _as_computed)(cube, outcome)
    except StudyError as refusal:
        return f"No table: {str(refusal).splitlines()[0].rstrip(':.')}."
    spanned = _spanned(cube, found["value"])
    if spanned and outcome.is_condition and not is_sampled:
        found = _ranges(found, spanned)[list(_COUNTS)].assign(value=found["value"].mean(spanned))
    else:
        found = _ranges(found, spanned)
    kind = ("Chance" if outcome.is_condition else "Mean") if is_sampled else "Value"
    header = [f"{kind}, over {' and '.join(spanned)}" if spanned else kind]
    change = None if change is None else _ranges(change, spanned)
    if "scenario" in found.dims:
        first = str(found["scenario"].values[0])
        header = ["Scenario", *header, *([] if change is None else [f"Change from {first}"])]
    number = partial(_number, digits=3 if is_sampled else 4 if outcome.dims else 7)
    write, absence = _writer(cube, outcome, number), absence_of([outcome.explanation])
    unit = " days" if outcome.is_time and time_origin(cube) else ""

    def row(place: dict[Hashable, int]) -> Iterator[TableCell]:
        if "scenario" in place:
            yield TableCell(str(found["scenario"].values[place["scenario"]]))
        yield _cell(found.isel(place), write, absence)
        if change is not None and place["scenario"]:
            own = change.isel(place | {"scenario": place["scenario"] - 1})
            yield _change_cell(own, lambda x: "+" * (x > 0) + number(x) + unit, absence, is_sampled)
        elif change is not None:
            yield TableCell()

    return _arranged(found, header, row)


def _over_samples(cube: xr.Dataset, outcome: Outcome) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The outcome's statistics, and those of each later scenario less the first, draw by draw."""
    draws = cube.sizes["sample"]
    if outcome.is_condition:
        found = summaries.probability(cube, outcome.text, drop_failed=True)
        low, high = found["probability_low"], found["probability_high"]
        return _statistics(found, found["probability"], low, high, draws), None
    quantity = Quantity.of(cube, outcome.text)
    own = summaries.summary_of(quantity, _ENDS, _LEVEL, drop_failed=True)
    low, high = (own["quantiles"].isel(quantile=end, drop=True) for end in (0, 1))
    found = _statistics(own, own["mean"], low, high, draws)
    if found.sizes.get("scenario", 1) == 1:
        return found, None
    first = str(cube["scenario"].values[0])
    fall = summaries.difference_of(quantity, first, None, _ENDS, _LEVEL, drop_failed=True)
    high, low = (-fall["quantiles"].isel(quantile=end, drop=True) for end in (0, 1))
    return found, _with_share(_statistics(fall, -fall["mean"], low, high, draws), found, outcome)


def _statistics(
    summary: xr.Dataset, value: xr.DataArray, low: xr.DataArray, high: xr.DataArray, draws: int
) -> xr.Dataset:
    used = summary["n"]
    never = summary.get("never", 0 * used)
    counts = {"draws": draws + 0 * used, "never": never, "failed": draws - used - never}
    noise = used * value.isnull()
    return xr.Dataset({"value": value, "low": low, "high": high, "noise": noise, **counts})


def _as_computed(cube: xr.Dataset, outcome: Outcome) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The same for an outcome without samples, where each value counts as one draw."""
    value = evaluated(cube, outcome.text)
    has_status = set(cube["status"].dims) <= set(value.dims)
    has_failed = cube["status"] != Status.OK.value if has_status else value.isnull()
    noise = noise_level(cube, outcome.text) if outcome.text in cube else None
    level = noise.at(value.variable, cube.coords.variables) if noise else 0
    found = xr.Dataset(
        {
            "value": value,
            "draws": xr.ones_like(value, int),
            "never": value.isnull() & ~has_failed,
            "failed": value.isnull() & has_failed,
            "noise": (value != 0) & (abs(value) < level),
        }
    )
    if found.sizes.get("scenario", 1) == 1 or outcome.is_condition:
        return found, None
    first, later = found.isel(scenario=0, drop=True), found.isel(scenario=slice(1, None))
    failed = later["failed"] | first["failed"]
    change = later.assign(
        value=later["value"] - first["value"],
        never=(later["never"] | first["never"]) & ~failed,
        failed=failed,
        noise=later["noise"] & first["noise"],
    )
    return found, _with_share(change, found, outcome)


def _with_share(change: xr.Dataset, found: xr.Dataset, outcome: Outcome) -> xr.Dataset:
    """Add the change as a share of the first scenario's value, if both are of the same draws."""
    first = found["value"].isel(scenario=0, drop=True)
    is_complete = (change["never"] == 0) & (change["failed"] == 0)
    share = change["value"] / first.where(first > 0)
    return change if outcome.is_time else change.assign(share=share.where(is_complete))


def _spanned(cube: xr.Dataset, value: xr.DataArray) -> list[str]:
    """The dimensions that are too long to list."""
    dims = [str(dim) for dim, size in value.sizes.items() if dim != "scenario" and size > 1]
    groups = [dim for dim in dims if dim in groups_of(cube)]
    grid = [dim for dim in dims if dim not in groups]
    spanned = grid if math.prod(value.sizes[dim] for dim in grid) > _MOST_POINTS else []
    listed = math.prod(value.sizes[dim] for dim in dims if dim not in spanned)
    return dims if listed > _MOST_MEMBERS else spanned


def _ranges(found: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """In memory; over `dims`, with the `least` and the `most` in place of the value."""
    if not dims:
        return found.compute()
    value = found["value"]
    least, most = value.fillna(np.inf).min(dims), value.fillna(-np.inf).max(dims)
    return found[list(_COUNTS)].sum(dims).assign(least=least, most=most).compute()


def _arranged(
    found: xr.Dataset,
    header: list[str],
    row: Callable[[dict[Hashable, int]], Iterator[TableCell]],
) -> OutcomeTable:
    """A block of scenarios for each place along the other dimensions, or else a row for each."""
    dims = [dim for dim in found.dims if dim != "scenario"]
    blocks: dict[str, list[list[TableCell]]] = {}
    for positions in itertools.product(*(range(found.sizes[dim]) for dim in dims)):
        place = dict(zip(dims, positions, strict=True))
        name = ", ".join(_place_name(found[dim], at) for dim, at in place.items())
        if "scenario" in found.dims:
            scenarios = range(found.sizes["scenario"])
            blocks[name] = [list(row(place | {"scenario": i})) for i in scenarios]
        else:
            blocks.setdefault("", []).append([TableCell(name)] * bool(dims) + list(row(place)))
    return OutcomeTable([""] * bool(dims and "scenario" not in found.dims) + header, blocks)


def _place_name(coordinate: xr.DataArray, position: int) -> str:
    if coordinate.dtype.kind in "fiu":
        return f"{coordinate.name} = {labels.ticks(coordinate)[position]}"
    return f"{coordinate.name} {coordinate.values[position]}"


def _writer(
    cube: xr.Dataset, outcome: Outcome, number: Callable[[float], str]
) -> Callable[[float], str]:
    if outcome.is_condition:
        return _percent if "sample" in outcome.dims else _verdict
    if outcome.is_time and (origin := time_origin(cube)):
        return lambda x: date_text(origin, math.floor(x)) if fits_calendar(origin, x) else number(x)
    return number


def _cell(found: xr.Dataset, write: Callable[[float], str], absence: str) -> TableCell:
    known = {name: float(x) for name, x in found.items() if np.isfinite(x)}

    def span(low: str, high: str) -> str:
        ends = [write(known[low]), write(known[high])] if low in known and high in known else []
        return " to ".join(dict.fromkeys(ends))

    value = write(known["value"]) if "value" in known else span("least", "most")
    interval = "" if span("low", "high") == value else span("low", "high")
    if known.get("share"):
        value += f" ({'−' if known['share'] < 0 else '+'}{_percent(abs(known['share']))})"
    reasons = {"never": absence, "failed": "failed or not run", "noise": _NOISE}
    remarks = [
        words + f", in {known[name]:,.0f} of {known['draws']:,.0f}" * (known["draws"] > 1)
        for name, words in reasons.items()
        if known[name]
    ]
    return TableCell(value, interval, "; ".join(remarks))


def _change_cell(
    change: xr.Dataset, write: Callable[[float], str], absence: str, is_sampled: bool
) -> TableCell:
    """It says if it covers fewer draws, since it is then not the difference of the two means."""
    draws = int(change["draws"])
    used = draws - int(change["never"]) - int(change["failed"])
    if not (is_sampled and 0 < used < draws):
        return _cell(change, write, absence)
    cell = _cell(change.assign(never=0), write, absence)
    paired = f"over the {used:,} of {draws:,} draws that have a value in both scenarios"
    return replace(cell, remark="; ".join(filter(None, [paired, cell.remark])))


def _number(value: float, digits: int) -> str:
    is_count = 10 ** max(3, digits - 1) <= abs(value) < 1e12
    return f"{value:,.0f}".replace("-", "−") if is_count else labels.number(value, digits)


def _verdict(share: float) -> str:
    """Of a condition at one point, or at the points of a grid."""
    return {0.0: "no", 1.0: "yes"}.get(share) or f"at {_percent(share)} of the points"


def _percent(share: float) -> str:
    """With enough digits that only all is 100%, and only none is 0%."""
    digits = 2
    while digits < 7 and share != 1 and labels.number(100 * share, digits) == "100":
        digits += 1
    return f"{labels.number(100 * share, digits)}%"
