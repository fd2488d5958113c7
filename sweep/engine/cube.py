"""The public `open_cube`."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING

from sweep.engine.store import encoding
from sweep.engine.store.claims import check_format
from sweep.engine.store.storage import files_at
from sweep.errors import StudyError

if TYPE_CHECKING:
    import xarray as xr


def open_cube(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store lazily, finished or not. Points not yet run have status 0 and are NaN."""
    files = files_at(store)
    with files.explained(StudyError):
        attrs = encoding.attributes(files.read("zarr.json"))
        if attrs is None and not files.exists(""):
            raise StudyError(f"there is no store at {files.name}")
    if attrs is None or "odesweep_format" not in attrs:
        raise StudyError(
            f"{files.name} is not a cube that odesweep made\nMake one with `sweep run`."
        )
    check_format(attrs, files.name)

    import xarray as xr

    cube: xr.Dataset = xr.open_zarr(files.for_zarr(), decode_times=False, decode_timedelta=False)
    # The attribute that lists coordinates cannot hold a name with a space, such as "C[a, b]".
    cube = cube.set_coords(
        [
            name
            for name, found in cube.items()
            if " " in str(name) and "expression" not in found.attrs
        ]
    )
    # Zarr keeps no order, so restore the study's.
    outputs = [name for name in json.loads(attrs["study"]).get("outputs", ()) if name in cube]
    others = sorted(set(map(str, cube.data_vars)) - set(outputs))
    ordered = xr.Dataset({name: cube.variables[name] for name in outputs + others}, cube.coords)
    return ordered.assign_attrs(cube.attrs)
