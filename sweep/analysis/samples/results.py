"""Gather the statistics of each tile into a Dataset."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.noise.levels import FIX
from sweep.analysis.samples.noise import SPOILT
from sweep.analysis.samples.origin import time_origin
from sweep.analysis.samples.quantity import Quantity, Tile
from sweep.arrays import Floats
from sweep.files.notes import warn

# One reading of a quantity: how to cut it, and what to make of each tile.
TilePass = tuple[Callable[[Quantity], Iterable[Tile]], Callable[[Tile], Mapping[str, Floats]]]


def gather(
    quantity: Quantity, labels: Mapping[str, Sequence[Any]], confidence: float, *passes: TilePass
) -> xr.Dataset:
    """Run each pass over its tiles, and put the arrays that they give into one Dataset.

    An array is shaped (columns, ...). Its further axes take their names and coordinates from
    `labels`, in order: with two labels, an array may have none, the first, or both. Each pass
    also gives `SPOILT`, which becomes a warning and the attribute `noise`.
    """
    filled = [_filled(quantity, *each) for each in passes]
    spoilt = np.any([arrays.pop(SPOILT) for arrays in filled], axis=0)
    arrays = {name: array for each in filled for name, array in each.items()}
    own = {name: list(labels)[: a.ndim - len(quantity.sizes)] for name, a in arrays.items()}
    coords: dict[Hashable, Any] = {dim: list(labels[dim]) for dims in own.values() for dim in dims}
    # A grid over a parameter called sigma must not displace the statistic of that name.
    taken = {*arrays, *coords}

    def renamed(*names: Hashable) -> list[Hashable]:
        return [f"{name}_" if name in taken else name for name in names]

    for name, coord in quantity.cube.coords.items():
        if set(coord.dims) <= set(quantity.sizes):
            coords[renamed(name)[0]] = (renamed(*coord.dims), coord.values, coord.attrs)
    variables = {name: ([*own[name], *renamed(*quantity.sizes)], a) for name, a in arrays.items()}
    attrs = {"output": quantity.text, "confidence": confidence}
    if "time" in coords and (origin := time_origin(quantity.cube)):
        attrs["origin"] = origin
    if spoilt.any():
        attrs["noise"] = _noise_notice(quantity, spoilt)
        warn(attrs["noise"])
    return xr.Dataset(variables, coords, attrs)


def _noise_notice(quantity: Quantity, spoilt: Any) -> str:
    """Says which cells have NaN because of noise, and how to get their values."""
    cells = f" in {spoilt.sum():,} of {spoilt.size:,} cells" * (spoilt.size > 1)
    if quantity.sizes.get("time", 1) > 1 and "time" in quantity.cube.coords:
        places = np.nonzero(spoilt)[list(quantity.sizes).index("time")]
        cells += f", first at time {quantity.cube['time'].values[places].min():g}"
    return (
        f"statistics of '{quantity.text}' are NaN{cells}: values lie below the solver's floor, "
        f"where they may be only noise\n{FIX}"
    )


def _filled(
    quantity: Quantity,
    tiles: Callable[[Quantity], Iterable[Tile]],
    statistics: Callable[[Tile], Mapping[str, Floats]],
) -> dict[str, Floats]:
    """Each statistic over all the tiles, with its own axes first and then the quantity's."""
    arrays: dict[str, Floats] = {}
    for tile in tiles(quantity):
        with np.errstate(all="ignore"):
            found = statistics(tile)
        for name, values in found.items():
            if name not in arrays:
                shape = (*values.shape[1:], *quantity.sizes.values())
                arrays[name] = np.empty(shape, int if name in ("n", "never") else float)
            place: tuple[Any, ...] = (..., *tile.values())
            target = arrays[name][place]
            target[...] = np.moveaxis(values, 0, -1).reshape(target.shape)
    return arrays
