"""Choose a cube's variables by name, and its points by their coordinates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.samples.origin import time_origin
from sweep.errors import StudyError, listing, suggest
from sweep.files.validation import as_date
from sweep.model.inputs import days

Selection = Mapping[str, Any]


def selected(data: xr.Dataset, select: Selection | None) -> xr.Dataset:
    """Each dimension cut to one value or a list of them. A number or a date picks the nearest."""
    if not isinstance(select, Mapping | None):
        raise StudyError(f'select should be like {{"beta": 0.3}}, not {select!r:.60}')
    for dim, wanted in (select or {}).items():
        check_dimension(dim, map(str, data.dims), "select")
        values = np.ravel(np.array(wanted, object))
        if dim == "time" and (origin := time_origin(data)):
            values = np.array([_as_days(value, origin) for value in values], object)
        positions = list(dict.fromkeys(_position(data[dim], value) for value in values))
        data = data.isel({dim: positions})
    if not all(data.sizes.values()):
        raise StudyError("the data is selected down to nothing")
    return data


def name_list(name: Any) -> list[str]:
    """None, one name or several as a list without repeats."""
    names = list(name) if isinstance(name, list | tuple) else [] if name is None else [name]
    if not all(isinstance(each, str) for each in names):
        raise StudyError(f"expected the name of an output, or a list of them, not {name!r:.60}")
    return list(dict.fromkeys(names))


def check_names(data: xr.Dataset, names: Sequence[str], others: Sequence[str] = ()) -> None:
    known = [*map(str, data.data_vars), *others]
    for name in names:
        if name not in known:
            fix = suggest(name, known, f"The choices are: {listing(known, most=30)}.")
            raise StudyError(f"there is no variable '{name}'\n{fix}")


def check_dimension(dim: object, dims: Iterable[str], option: str) -> None:
    if dim not in (known := list(dims)):
        fix = suggest(str(dim), known, f"The dimensions are: {listing(known) or 'none'}.")
        raise StudyError(f"{option}: there is no dimension '{dim}'\n{fix}")


def _as_days(value: object, origin: str) -> object:
    """A date as days from the origin; anything else as it is."""
    is_date = re.match(r"\d{4}-\d\d-\d\d", str(value))
    with suppress(ValueError):
        return days(as_date(value), origin) if is_date else value
    return value


def _position(coordinate: xr.DataArray, value: object) -> int:
    labels = coordinate.to_numpy()
    if labels.dtype.kind in "fiu":
        low, high = np.nanmin(labels), np.nanmax(labels)
        try:
            wanted = float(str(value))
        except ValueError:
            wanted = np.nan
        if low <= wanted <= high or np.isclose(wanted, [low, high], atol=0).any():
            return int(np.nanargmin(abs(labels - wanted)))
        fix = f"It runs from {low:g} to {high:g}."
    elif str(value) in (names := list(map(str, labels))):
        return names.index(str(value))
    else:
        fix = suggest(str(value), names, f"It has: {listing(names)}.")
    raise StudyError(f"{coordinate.name} has no '{value}'\n{fix}")
