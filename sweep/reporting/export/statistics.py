"""Indices and summaries as text, as JSON and as CSV. Each Dataset names its `output`."""

import json
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.samples.origin import holds_times, time_origin
from sweep.reporting.saving import inert, replacing

# About a screenful.
_MOST_ROWS = 60
# The heading of the column that says in how many draws an output has no value.
_REMARK = "left out"
# The statistics of a time that are times themselves, unlike its spread.
_LOCATIONS = ("mean", "mean_low", "mean_high", "quantiles")


def as_text(results: Sequence[xr.Dataset]) -> str:
    frames = _by_output([_with_absence_in_words(result) for result in results])
    return "\n\n".join(f"{name}\n{_text(part)}" for name, parts in frames.items() for part in parts)


def with_dates(summary: xr.Dataset, cube: xr.Dataset) -> xr.Dataset:
    """A summary of this cube for `as_text`, with its times as dates if the study has an origin."""
    if (origin := time_origin(cube)) is None:
        return summary
    as_dates = np.vectorize(lambda days: _date(origin, days), otypes=[object])
    if "time" in summary.coords and (summary["time"] % 1 == 0).all():
        summary = summary.assign_coords(time=(summary["time"].dims, as_dates(summary["time"])))
    name, is_difference, _ = summary.attrs["output"].partition(": ")
    if name not in cube or not holds_times(cube[name]):
        return summary
    if is_difference:
        return summary.assign_attrs(output=f"{summary.attrs['output']}, in days")
    dated = {x: (summary[x].dims, as_dates(summary[x])) for x in _LOCATIONS if x in summary}
    title = f"{name}, with mean_error and sd in days" if summary["n"].any() else name
    return summary.assign(dated).assign_attrs(output=title)


def _date(origin: str, days: float) -> str:
    if math.isnan(days):
        return "NaN"
    try:
        return f"{datetime.fromisoformat(origin) + timedelta(days=float(days)):%Y-%m-%d}"
    except OverflowError:
        return _number(days)


def as_json(results: Sequence[xr.Dataset]) -> str:
    frames = _by_output(results)
    records = {name: [r for p in parts for r in _records(p)] for name, parts in frames.items()}
    return json.dumps(records, indent=2)


def write_csv(results: Sequence[xr.Dataset], path: Path) -> None:
    joined = {name: pd.concat(parts) for name, parts in _by_output(results).items()}
    whole = pd.concat(joined, names=["output"]).reset_index("output")
    for name in whole.select_dtypes(exclude="number"):
        whole[name] = whole[name].map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    with replacing(path) as draft:
        whole.to_csv(draft, index=False)


def absence(never: xr.DataArray, count: int) -> str:
    """One count of a summary's `never` in words, such as "never, in 200 of 200"."""
    return f"{never.attrs['meaning']}, in {count:,} of {never.attrs['draws']:,}" if count else ""


def _with_absence_in_words(result: xr.Dataset) -> xr.Dataset:
    if "never" not in result:
        return result
    never = result["never"]
    words = [absence(never, count) for count in never.values.flat]
    column = xr.Variable(never.dims, np.reshape(words, never.shape))
    # Without any value, the statistics would be a row of NaN.
    kept = list(result.drop_vars("never")) if result["n"].any() else ["n"]
    return result[kept].assign({_REMARK: column})


def _by_output(results: Sequence[xr.Dataset]) -> dict[str, list[Any]]:
    return {result.attrs["output"]: _frames(result) for result in results}


def _frames(result: xr.Dataset) -> list[Any]:
    """One table, or two if there are pairwise indices."""
    if "quantiles" in result:
        each = result["quantiles"].groupby("quantile")
        columns = {f"{100 * share:g}%": at.isel(quantile=0, drop=True) for share, at in each}
        result = result.drop_dims("quantile").assign(columns)
    result = result[sorted(result, key=lambda name: name in ("n", "never", _REMARK))]
    if "S2" not in result:
        return [_frame(result)]
    pairs = _frame(result[["S2", "S2_low", "S2_high", "n"]])
    place = {name: position for position, name in enumerate(result["parameter"].values)}
    upper = pairs["parameter"].map(place) < pairs["parameter_2"].map(place)
    return [_frame(result.drop_dims("parameter_2")), pairs[upper]]


def _frame(result: xr.Dataset) -> Any:
    if not result.dims:
        return result.expand_dims("row").to_dataframe().reset_index(drop=True)
    order = sorted(map(str, result.dims), key=lambda dim: dim in ("parameter", "parameter_2"))
    return result.to_dataframe(order).reset_index()


def _records(frame: Any) -> Any:
    finite = frame.replace([float("inf"), float("-inf")], float("nan"))
    return finite.astype(object).where(finite.notna(), None).to_dict("records")


def _number(value: float) -> str:
    """Four digits, but a count of people is easier to read whole than with an exponent."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:.4g}"


def _text(frame: Any) -> str:
    text: str = frame.head(_MOST_ROWS).to_string(index=False, float_format=_number)
    if len(frame) > _MOST_ROWS:
        more = len(frame) - _MOST_ROWS
        text += f"\nand {more:,} more rows: choose with --select, or save all with -o FILE.csv"
    return text
