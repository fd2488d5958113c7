"""Count the values that are missing, and refuse a statistic over them, saying why and where."""

import numpy as np
import xarray as xr

from sweep.analysis.samples import tiles
from sweep.analysis.samples.quantity import Quantity, Tile
from sweep.arrays import Floats
from sweep.engine.failures import Tally, failures
from sweep.errors import StudyError
from sweep_kernels.status import Status

# A status of our own, for a point that is ok and yet has no finite value.
_NO_VALUE = 255


class NoValueError(StudyError):
    """Every point ran well, but some have no value, as when an event never happens."""


def count_without_value(quantity: Quantity, tile: Tile) -> Floats:
    """For each column, the rows that ran well and yet have no finite value."""
    counts = [
        (~np.isfinite(quantity.read(tile, rows)) & quantity.has_run(tile, rows)).sum(axis=1)
        for rows in tiles.row_spans(quantity)
    ]
    return np.asarray(np.sum(counts, axis=0), float)


def missing_values_error(quantity: Quantity) -> StudyError:
    """An error that counts the missing values by cause. It reads the whole quantity to do so."""
    quantity = quantity.source
    total = Tally()
    for tile in tiles.tiles_of_points(quantity):
        for rows in tiles.row_spans(quantity):
            total += failures(_statuses(quantity, tile, rows))
    lines = [
        f"'{quantity.text}' is missing at {total.points - total.ok:,} of {total.points:,} points:"
    ]
    if total.not_run:
        lines.append(f"  {total.not_run:,} have not run yet: run the study again to finish them")
    if failed := tuple(cause for cause in total.causes if cause.code != _NO_VALUE):
        lines += Tally(causes=failed).describe().splitlines()[1:]
    lines += [
        f"  {cause.count:,} give NaN or infinity without having failed\n    where: {cause.where}"
        for cause in total.causes
        if cause.code == _NO_VALUE
    ]
    if not (failed or total.not_run):
        lines.append(
            "Summarize the rest with drop_failed=True (--drop-failed), "
            "or ask for the probability of a condition on it."
        )
        return NoValueError("\n".join(lines))
    lines.append(
        "Mend the study, or leave them out with drop_failed=True (--drop-failed); "
        "the result then describes only the rest."
    )
    return StudyError("\n".join(lines))


def _statuses(quantity: Quantity, tile: Tile, rows: slice) -> xr.Dataset:
    """A status for each point of a block: ok if it has all its values, else why it has not."""
    part = quantity.cube.isel({**tile, "sample": rows})
    dims = [*quantity.sizes, "sample"]
    with np.errstate(all="ignore"):
        known = np.isfinite(quantity.read(tile, rows)).reshape([part.sizes[dim] for dim in dims])
    complete = xr.DataArray(known, dims=dims).all(quantity.inner_dims)
    ok = Status.OK.value
    codes = xr.DataArray(ok if quantity.status is None else part["status"].variable.compute())
    status = codes.where(codes != ok, _NO_VALUE).where(~complete, ok).transpose(*complete.dims)
    coords = {name: c for name, c in part.coords.items() if set(c.dims) <= set(complete.dims)}
    return xr.Dataset({"status": status}, coords).compute()
