"""The calendar date of time 0."""

import json

import xarray as xr


def time_origin(data: xr.Dataset) -> str | None:
    """That of a cube's study, or the one that a statistic has kept from its cube."""
    recorded = json.loads(data.attrs.get("study", "{}")).get("time", {})
    origin: str | None = data.attrs.get("origin") or recorded.get("origin")
    return origin
