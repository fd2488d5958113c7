"""The statistics that a bands() output has stored, in the form of a summary."""

import numpy as np
import xarray as xr

from sweep.analysis.noise.levels import FIX, noise_level
from sweep.analysis.samples.design import design_of
from sweep.analysis.samples.intervals import t_critical
from sweep.analysis.samples.origin import time_origin
from sweep.arrays import Floats
from sweep.engine.cube import require_status
from sweep.errors import StudyError, listing
from sweep.files.notes import warn
from sweep_kernels.status import Status


def is_bands(cube: xr.Dataset, name: object) -> bool:
    return isinstance(name, str) and name in cube.data_vars and "statistic" in cube[name].dims


def summary_of_bands(
    cube: xr.Dataset, name: str, shares: Floats, confidence: float, group: int, drop_failed: bool
) -> xr.Dataset:
    """`group` rows count as one draw in the mean's error."""
    stored, n = _without_noise(cube, name), _rows_used(cube, name, drop_failed)
    labels, known = [f"{100 * x:g}%" for x in shares], stored["statistic"].values.tolist()
    if lacking := [label for label in ("mean", "sd", *labels) if label not in known]:
        raise StudyError(
            f"'{name}' is bands(), which has not kept {listing(lacking)}\n"
            f"It has {listing(known)}. For others, save series()."
        )
    mean, sd = (stored.sel(statistic=label, drop=True) for label in ("mean", "sd"))
    error = sd / np.sqrt(n / group)
    half = error * n.copy(data=t_critical(confidence, n.values / group - 1))
    quantiles = stored.sel(statistic=labels).rename(statistic="quantile")
    found = {"mean": mean, "mean_error": error, "mean_low": mean - half, "mean_high": mean + half}
    found |= {"sd": sd, "n": n.broadcast_like(mean)}
    found |= {"quantiles": quantiles.assign_coords(quantile=shares)} if labels else {}
    attrs = {"output": name, "confidence": confidence}
    attrs |= {"origin": origin} if (origin := time_origin(cube)) else {}
    return xr.Dataset({key: x.drop_attrs(deep=False) for key, x in found.items()}, attrs=attrs)


def _rows_used(cube: xr.Dataset, name: str, drop_failed: bool) -> xr.DataArray:
    status, size = require_status(cube)["status"], design_of(cube).size
    if status.sizes.get("sample") != size:
        raise StudyError(
            f"'{name}' is bands(), which sums up all {size:,} samples\n"
            "To choose among them, save series()."
        )
    if (status == Status.NOT_RUN.value).any():
        raise StudyError(
            f"'{name}' is bands(), which needs all the samples\nRun the study again to finish them."
        )
    used = (status == Status.OK.value).sum("sample").compute()
    if (failed := status.size - int(used.sum())) and not drop_failed:
        raise StudyError(
            f"'{name}' is missing at {failed:,} of {status.size:,} points, which failed\n"
            "Mend the study, or leave them out with drop_failed=True (--drop-failed)."
        )
    return used


def _without_noise(cube: xr.Dataset, name: str) -> xr.DataArray:
    stored = cube[name].compute()
    if (noise := noise_level(cube, name)) is None:
        return stored
    level = noise.at(stored.variable, stored.coords.variables)
    is_low, statistic = (stored != 0) & (abs(stored) < level), stored["statistic"]
    # A small spread is noise only if the mean is.
    is_noise = is_low.where(statistic != "sd", (is_low & (statistic == "mean")).any("statistic"))
    if is_noise.any():
        warn(f"some statistics of '{name}' are NaN: they lie below the solver's floor\n{FIX}")
    return stored.where(~is_noise)
