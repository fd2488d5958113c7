"""A trajectory as a picture, as a table in a file, or as text."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

import xarray as xr

from sweep.reporting.export.export import write_export
from sweep.reporting.members import flattened
from sweep.reporting.selection import check_names

# About a screenful.
_ROWS_SHOWN = 30


def write_table(path: Path, data: xr.Dataset, names: Sequence[str]) -> None:
    """NetCDF keeps the groups as dimensions. A table has a row a time and a column a member."""
    names = _or_all(data, names)
    is_netcdf = path.suffix.lower() == ".nc"
    write_export(
        data[[*names, "status"]] if is_netcdf else flattened(data, names), path, None, None
    )


def as_text(data: xr.Dataset, names: Sequence[str]) -> str:
    """A few evenly spaced rows, and the last."""
    table = flattened(data, _or_all(data, names))
    size = table.sizes["time"]
    # A round stride, so that round times stay round.
    strides = (digit * 10**power for power in count() for digit in (1, 2, 5))
    stride = next(stride for stride in strides if size <= stride * _ROWS_SHOWN)
    frame = table.isel(time=[*range(0, size - 1, stride), size - 1]).to_dataframe().reset_index()
    return str(frame.to_string(index=False, float_format="{:.6g}".format, line_width=100))


def described(data: xr.Dataset) -> str:
    """Such as "beta = 0.3, sample = 12"; empty for a study of one point."""
    values = {name: coord.item() for name, coord in data.coords.items() if not coord.dims}
    return ", ".join(
        f"{n} = {x:.6g}" if isinstance(x, float) else f"{n} = {x}" for n, x in values.items()
    )


def _or_all(data: xr.Dataset, names: Sequence[str]) -> list[str]:
    curves = data.drop_vars("status")
    check_names(curves, names)
    return list(names or map(str, curves.data_vars))
