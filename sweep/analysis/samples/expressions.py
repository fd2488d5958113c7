"""Expressions of a cube's variables, such as "peak / 1000", "deaths[old]" or "sum(deaths)"."""

import json
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.samples.origin import time_origin
from sweep.errors import StudyError, listing, suggest
from sweep.expr.graph import Expr, node, substitute, total, walk
from sweep.expr.numeric import evaluate
from sweep.expr.operations import CONDITIONS
from sweep.expr.syntax import Syntax
from sweep.expr.tokens import tokenize
from sweep.files.source import Where
from sweep.model.binding import Binder, Formula, Scope
from sweep.model.groups import Groups, Indices, flat_name
from sweep.model.inputs import days
from sweep_kernels.status import Status

# The position that is taken along each of some group dimensions.
Members = dict[Hashable, int]


def bind_to_cube(cube: xr.Dataset, text: str) -> Expr:
    """The expression that `text` stands for. `leaves` tells which variables it reads."""
    known = [str(name) for name, v in cube.variables.items() if v.dtype.kind in "fiub"]
    if text in known:
        return _leaf(text, {})
    groups, names = groups_of(cube), {name: _leaf(name, {}) for name in known}
    if "[" in text:
        names = dict(_members(cube, known, groups)) | names
    scope = Scope(names, {"sum": lambda binder, tree: _sum(cube, binder, tree)})
    text = _with_days(text, time_origin(cube))
    return Formula.of(text, Where(), "the cube", Indices(Groups(groups))).bind(scope)


def _with_days(text: str, origin: str | None) -> str:
    """With each date as its days from the origin, which is what a time such as `alarm` holds."""
    for date in reversed([token for token in tokenize(text) if token.kind == "date"]):
        if origin is None:
            raise StudyError(
                f"the date {date.text} needs an origin, and the study's [time] has none\n"
                "Write the time as a number."
            )
        try:
            text = f"{text[: date.start]}({days(date.text, origin)!r}){text[date.end :]}"
        except ValueError:
            raise StudyError(f"there is no date {date.text}\nWrite year-month-day.") from None
    return text


def is_condition(cube: xr.Dataset, text: str) -> bool:
    """Whether the text is true or false at each point, and so one for `probability`."""
    return bind_to_cube(cube, text).op in CONDITIONS


def leaves(expression: Expr) -> dict[Expr, tuple[str, Members]]:
    """For each leaf, the variable that it reads, and at which members of its groups."""
    found = (part for part in walk([expression]) if part.op == "variable")
    return {leaf: (leaf.value[0], dict(leaf.value[1])) for leaf in found}


def groups_of(cube: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """The labels of each dimension that is one of the model's groups."""
    declared = json.loads(cube.attrs.get("study", "{}")).get("model", {}).get("groups", ())
    return {name: tuple(map(str, cube[name].values)) for name in declared if name in cube.dims}


def evaluated(cube: xr.Dataset, text: str) -> xr.DataArray:
    """The values of an expression at every point. They are lazy if the cube is."""
    if text in cube.data_vars:
        return cube[text]
    expression = bind_to_cube(cube, text)
    parts = {x: cube[name].isel(at, drop=True) for x, (name, at) in leaves(expression).items()}
    if not parts:
        raise StudyError(f"'{text}' uses no output\nThe variables are: {listing(map(str, cube))}.")
    if any("statistic" in part.dims for part in parts.values()):
        raise StudyError(
            f"cannot compute '{text}' from bands(), which keeps no single trajectories\n"
            "Put the arithmetic inside bands(), or save series()."
        )

    def compute(*arrays: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.asarray(
                evaluate([expression], dict(zip(parts, arrays, strict=True)))[0], float
            )

    values: xr.DataArray = xr.apply_ufunc(
        compute, *parts.values(), dask="parallelized", output_dtypes=[float], keep_attrs=False
    )
    values = values.assign_coords({name: cube.coords[name] for name in values.coords})
    # A comparison would turn the NaN of a failed point into a plain "no".
    if "status" in cube and set(cube["status"].dims) <= set(values.dims):
        return values.where(cube["status"] == Status.OK.value)
    return values


def _leaf(name: str, members: Members) -> Expr:
    return node("variable", value=(name, frozenset(members.items())))


def _members(
    cube: xr.Dataset, names: list[str], groups: dict[str, tuple[str, ...]]
) -> Iterator[tuple[str, Expr]]:
    """The leaves with names such as "deaths[old, north]"."""
    for name in names:
        dims = [dim for dim in map(str, cube.variables[name].dims) if dim in groups]
        for places in product(*(range(len(groups[dim])) for dim in dims)):
            labels = [groups[dim][place] for dim, place in zip(dims, places, strict=True)]
            yield flat_name(name, labels), _leaf(name, dict(zip(dims, places, strict=True)))


def _sum(cube: xr.Dataset, binder: Binder, tree: Syntax) -> Expr:
    """sum(x) over all the groups of x, sum(x, age) over one, or sum(x[a] for a in age)."""
    if not tree.args or tree.args[0].kind == "for":
        return binder.within(replace(binder.scope, functions={})).bind(tree)
    term, groups = binder.bind(tree.args[0]), binder.formula.indices.groups.labels
    parts = leaves(term)
    free = {
        leaf: [dim for dim in cube.variables[name].dims if dim in groups and dim not in members]
        for leaf, (name, members) in parts.items()
    }
    known = list(dict.fromkeys(str(dim) for dims in free.values() for dim in dims))
    if not known:
        fix = 'An output lies on a group if it is indexed by it, as in "final(D[age])".'
        raise binder.formula.error(tree, "a sum of something that lies on no group", fix)
    for arg in tree.args[1:]:
        if arg.kind != "name" or arg.text not in known:
            fix = suggest(arg.text, known, f"It can be summed over: {listing(known)}.")
            raise binder.formula.error(arg, "no such group to sum over", fix)
    summed = list(dict.fromkeys(arg.text for arg in tree.args[1:])) or known

    def at(places: tuple[int, ...]) -> Expr:
        chosen = list(zip(summed, places, strict=True))
        members = {
            leaf: _leaf(name, fixed | {dim: i for dim, i in chosen if dim in free[leaf]})
            for leaf, (name, fixed) in parts.items()
        }
        return substitute([term], members)[0]

    return total(map(at, product(*(range(len(groups[dim])) for dim in summed))))
