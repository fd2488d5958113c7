"""Read the Datasets that `fit` and `posterior` return."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.arrays import Floats
from sweep.errors import StudyError

DRAW_DIMENSIONS = ("chain", "draw")
LOG_LIKELIHOOD, LOG_POSTERIOR = "log_likelihood", "log_posterior"


def is_fitted(data: xr.Dataset) -> bool:
    """Whether this is a fit or a posterior. The store of one that is unfinished is refused."""
    if (kind := data.attrs.get("result")) not in ("fit", "posterior"):
        return False
    if "warnings" not in data.attrs:
        raise StudyError(f"this {kind} is not finished\nTo resume it, run: sweep {kind} STORE")
    return True


def is_posterior(result: xr.Dataset) -> bool:
    return bool(result.attrs["result"] == "posterior")


def maximised(result: xr.Dataset) -> str:
    """The name of the variable that a fit maximised."""
    return LOG_POSTERIOR if json.loads(result.attrs["settings"])["priors"] else LOG_LIKELIHOOD


def concerns_of(result: xr.Dataset) -> list[str]:
    """The warnings that it gave."""
    return list(json.loads(result.attrs["warnings"]))


def fitted_names(result: xr.Dataset) -> list[str]:
    """Of the parameters that it still has."""
    if is_posterior(result):
        return [name for name in json.loads(result.attrs["fitted"]) if name in result]
    return list(map(str, np.ravel(result["parameter"].values))) if "estimate" in result else []


def fitted_values(result: xr.Dataset, names: Sequence[str]) -> Floats:
    """A row for each draw, or one for the estimate."""
    for name in set(names) - set(fitted_names(result)):
        raise StudyError(f"this needs the parameter '{name}'\nKeep it when you select.")
    if is_posterior(result):
        return np.transpose([result[name].values.ravel() for name in names])
    return np.ravel(result["estimate"].values)[None, list(map(fitted_names(result).index, names))]


def as_cube(draws: xr.Dataset) -> xr.Dataset:
    """A posterior with its chains end to end along `sample`, as a sweep over its draws has them."""
    dims = [dim for dim in DRAW_DIMENSIONS if dim in draws.dims]
    flat = draws.drop_vars(DRAW_DIMENSIONS, errors="ignore").stack(sample=dims, create_index=False)
    return flat.drop_attrs(deep=False).assign_attrs(study=draws.attrs["study"])
