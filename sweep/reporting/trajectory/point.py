"""From a user's selection to one point of a study."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.results.contents import Contents
from sweep.errors import StudyError, listing
from sweep.reporting.selection import Selection, check_names, selected
from sweep.study.space import Design

# Rows of a sample that are drawn at a time, in search of one.
_ROWS_AT_ONCE = 2**18
# Another processor or SciPy may round a draw's last digits differently.
_SAME_DRAW = 1e-12
# A coordinate along `sample`, by which a row is followed through selections.
_ROW = "#row"


def points_of(contents: Contents) -> xr.Dataset:
    """The points of a study that has not been run, as a cube without results."""
    labels = {dim: contents.labels[dim].values for dim in contents.sizes if dim != "sample"}
    rows = {"sample": range(contents.sizes["sample"])} if "sample" in contents.sizes else {}
    return xr.Dataset(coords=labels | rows)


def chosen_point(
    cube: xr.Dataset, contents: Contents, select: Selection, extreme: tuple[str, int] | None
) -> tuple[xr.Dataset, dict[str, int]]:
    """The cube at one point, and that point's position along each dimension of the study.

    `extreme` is an output and a sign: of the selected points, that with the highest product wins.
    """
    is_whole_sample = cube.sizes.get("sample", 0) == contents.sizes.get("sample")
    if is_whole_sample:
        cube = cube.assign_coords({_ROW: ("sample", np.arange(cube.sizes["sample"]))})
    cube = _selected_exactly(cube, select)
    if extreme:
        cube = cube.isel(_place_of_extreme(cube, contents, *extreme))
    if open_dims := [dim for dim in contents.sizes if cube.sizes.get(dim, 1) > 1]:
        example = " ".join(f"--select {dim}={cube[dim].values[0]}" for dim in open_dims)
        raise StudyError(
            f"a trajectory is that of one point, and {listing(open_dims)} still "
            f"{'has' if len(open_dims) == 1 else 'have'} several values\n"
            f"Choose with {example} (select=), or with --highest OUTPUT (highest=)."
        )
    point = cube.isel({dim: 0 for dim in contents.sizes if dim in cube.dims})
    place = {dim: _position(point, contents, dim) for dim in contents.sizes if dim != "sample"}
    if design := contents.study.space.design:
        place["sample"] = _row(point, design, [draw.name for draw in contents.having("draw")])
    return point, place


def _selected_exactly(cube: xr.Dataset, select: Selection) -> xr.Dataset:
    """As `selected`, but a grid's NaN or infinity, which has no nearest value, can be named too."""
    rest = dict(select)
    for dim, wanted in select.items():
        texts = [str(value) for value in np.ravel(wanted)]
        is_special = dim in cube.indexes and texts in (["nan"], ["inf"], ["-inf"])
        if is_special and (found := _positions(cube[dim].to_numpy(), texts[0])):
            cube = cube.isel({dim: found[:1]})
            del rest[dim]
    return selected(cube, rest)


def _place_of_extreme(
    cube: xr.Dataset, contents: Contents, name: str, sign: int
) -> Mapping[Hashable, Any]:
    if not cube.data_vars:
        raise StudyError(f"a study has no values of '{name}' yet\nRun it, and pass its cube.")
    check_names(cube, [name])
    values = sign * cube[name].astype(float)
    if "statistic" in values.dims:
        raise StudyError(f"'{name}' holds bands, and no value for each draw\nName another output.")
    for dim, size in values.sizes.items():
        if size > 1 and dim not in (*contents.sizes, "time"):
            raise StudyError(
                f"'{name}' has a value for each {dim}\nChoose one with --select "
                f"{dim}={cube[dim].values[0]} (select=), or name an output that sums over them."
            )
    if values.isnull().all():
        raise StudyError(f"'{name}' has no value at any of these points")
    dims = [dim for dim in contents.sizes if dim in values.dims]
    values = values.fillna(-np.inf).max([dim for dim in values.dims if dim not in dims])
    position = np.unravel_index(int(values.data.argmax()), values.shape)
    return dict(zip(values.dims, position, strict=True))


def _positions(labels: NDArray[Any], value: object) -> list[int]:
    """Compared as text, so that a NaN is found."""
    return [at for at, label in enumerate(labels.tolist()) if str(label) == str(value)]


def _position(point: xr.Dataset, contents: Contents, dim: str) -> int:
    if dim in point.coords and (
        found := _positions(contents.labels[dim].values, point[dim].item())
    ):
        return found[0]
    raise StudyError(
        f"this selection no longer says which {dim} of the study it has\n"
        "Pass the whole cube, and choose the point with select=."
    )


def _row(point: xr.Dataset, design: Design, names: list[str]) -> int:
    """A cube does not label its samples, so one that was cut or sorted is known by its draws."""
    draws = {name: float(point[name]) for name in names if name in point.coords}

    def matches(start: int, stop: int) -> list[int]:
        columns, is_same = design.columns(start, stop), np.ones(stop - start, bool)
        for name, value in draws.items():
            is_same &= np.isclose(columns[name], value, _SAME_DRAW, 0, equal_nan=True)
        return [start + int(row) for row in np.flatnonzero(is_same)[:2]]

    if _ROW in point.coords:
        row = int(point[_ROW])
        # An unfinished store may not hold the draws yet.
        if all(map(np.isnan, draws.values())) or matches(row, row + 1):
            return row
    starts = range(0, design.size, _ROWS_AT_ONCE)
    rows = [row for at in starts for row in matches(at, min(at + _ROWS_AT_ONCE, design.size))]
    if len(rows) != 1:
        raise StudyError(
            "this selection no longer says which row of the sample it has\n"
            'Pass the whole cube, and choose the row with select={"sample": NUMBER}.'
        )
    return rows[0]
