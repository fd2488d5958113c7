"""Reduce the dimension `sample` for a picture, in bounded memory."""

import math
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.reporting.plots.arrangement import Roles
from sweep.reporting.plots.field import (
    NOISE_LEVEL,
    R0,
    STATUS,
    VALUE,
    Field,
    evenly,
    worst_of_samples,
)
from sweep.reporting.plots.outputs import BANDS

# Quantiles need their draws in memory, so read at most 128 MiB of them.
_MOST_VALUES = 2**24
# With fewer, the ends of a 95% band would be visibly noisy.
_FEWEST_DRAWS = 1000
# More dots than this only cover each other.
MOST_DOTS = 5000


def loaded(field: Field, roles: Roles) -> Field:
    """The field in memory: with the mean of the samples on a map, and their bands on curves."""
    if "sample" not in field.sizes:
        return replace(field, layers=field.layers.compute())
    # R0 differs from draw to draw, so there is no single line R0 = 1.
    field = replace(field, layers=field.layers.drop_vars(R0, errors="ignore"))
    if roles.kind in ("map", "bars"):
        return _mean(field)
    field = _some_draws(field, roles)
    if roles.kind == "scatter":
        return field
    field = field.noting_gaps(float((~np.isfinite(field.values) & ~field.never).mean()))
    # A histogram tells of what never happens in each panel and colour.
    return (
        _bands(field.noting_never(float(field.never.mean()))) if roles.kind == "curves" else field
    )


def _some_draws(field: Field, roles: Roles) -> Field:
    size = field.sizes["sample"]
    room = _MOST_VALUES * size // math.prod(field.sizes.values())
    most = MOST_DOTS if roles.kind == "scatter" else max(_FEWEST_DRAWS, min(room, 10**6))
    if size > most:
        field = field.at({"sample": evenly(size, most)}).noting(f"{most:,} of {size:,} samples")
    return replace(field, layers=field.layers.compute())


def _mean(field: Field) -> Field:
    known = abs(field.values) < np.inf
    count = known.sum("sample")
    mean = field.values.where(known, 0).sum("sample") / count.where(count > 0)
    counts = {"@known": count, "@never": field.never.sum("sample")}
    layers = _without_samples(field).assign({VALUE: mean, **counts}).compute()
    size, (used, never) = field.values.size, (int(layers[name].sum()) for name in counts)
    field = field.noting_gaps((size - used - never) / size).noting_never(never / size)
    return replace(field, layers=layers, statistic="mean")


def _bands(field: Field) -> Field:
    shares = [0.5, *(share for pair in BANDS.values() for share in pair)]
    values = field.values.where(np.isfinite(field.values))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = values.quantile(shares, "sample", skipna=bool(values.isnull().any()))
    layers = _without_samples(field).assign({VALUE: found.sel(quantile=0.5, drop=True)})
    spans = {span: (found.sel(quantile=a), found.sel(quantile=b)) for span, (a, b) in BANDS.items()}
    return replace(field, layers=layers, statistic="median").with_spans(spans)


def _without_samples(field: Field) -> xr.Dataset:
    layers = field.layers.drop_dims("sample")
    if NOISE_LEVEL in field.layers and NOISE_LEVEL not in layers:
        layers = layers.assign({NOISE_LEVEL: field.layers[NOISE_LEVEL].mean("sample")})
    if STATUS not in field.layers:
        return layers
    return layers.assign({STATUS: worst_of_samples(field.layers[STATUS])})
