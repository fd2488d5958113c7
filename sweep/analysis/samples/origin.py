"""The calendar date of time 0, and the outputs that count days from it."""

import json

import xarray as xr

from sweep.expr.syntax import parse
from sweep.files.source import Where

_TIMES = {"first_time", "peak_time"}


def time_origin(data: xr.Dataset) -> str | None:
    """That of a cube's study, or the one that a statistic has kept from its cube."""
    recorded = json.loads(data.attrs.get("study", "{}")).get("time", {})
    origin: str | None = data.attrs.get("origin") or recorded.get("origin")
    return origin


def holds_times(output: xr.DataArray) -> bool:
    """Whether its values are times of the run, and so dates if there is an origin."""
    tree = parse(output.attrs.get("expression") or "0", Where())
    return tree.kind == "call" and tree.text in _TIMES
