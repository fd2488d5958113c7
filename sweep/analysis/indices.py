"""The sensitivity indices that a cube's design was made for."""

from collections.abc import Callable

import xarray as xr

from sweep.analysis.morris import morris
from sweep.analysis.prcc import prcc
from sweep.analysis.samples.design import design_of
from sweep.analysis.sobol import sobol_indices


def fitting_indices(cube: xr.Dataset) -> Callable[..., xr.Dataset]:
    method = design_of(cube).settings.get("method", "")
    return {"saltelli": sobol_indices, "morris": morris}.get(method, prcc)
