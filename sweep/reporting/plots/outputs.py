"""The outputs of a cube as fields."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import xarray as xr

from sweep.analysis.samples.origin import holds_times, time_origin
from sweep.analysis.samples.quantity import absence_of
from sweep.engine.cube import study_of
from sweep.errors import StudyError
from sweep.reporting.plots.field import NO_VALUE, R0, STATUS, VALUE, Field, worst_of_samples
from sweep.reporting.plots.labels import OUTPUT, symbol
from sweep.reporting.selection import check_names
from sweep.study.functions import Meaning
from sweep.study.remarks import share_far_from_r0
from sweep_kernels.status import Status

BANDS = {"95% of samples": (0.025, 0.975), "50% of samples": (0.25, 0.75)}


def output_names(cube: xr.Dataset) -> list[str]:
    """The study's outputs; of a Dataset made otherwise, all the variables."""
    names = [str(name) for name in cube.data_vars]
    return [name for name in names if "expression" in cube[name].attrs] or names


def output_field(cube: xr.Dataset, names: Sequence[str]) -> Field:
    check_names(cube, names)
    values = together(cube, names)
    companions = {STATUS: "status"} if "status" in cube.variables else {}
    meanings = {
        name: Meaning.from_attrs(cube[name].attrs) for name in (*output_names(cube), *names)
    }
    r0 = [name for name, meaning in meanings.items() if meaning.is_threshold_number]
    # A picture of R0 itself has the line as its threshold.
    if r0 and not set(names) <= set(r0):
        companions[R0] = r0[0]
    layers = {
        layer: cube[name].variable
        for layer, name in companions.items()
        if set(cube[name].dims) <= set(values.dims)
    }
    thresholds = {meanings[name].critical_value for name in names}
    absences = {absence_of([cube[name].attrs.get("expression", "")]) for name in names}
    field = Field(
        values.to_dataset(name=VALUE).assign(layers),
        label=", ".join(map(symbol, names)) if len(names) <= 5 else "value",
        threshold=thresholds.pop() if len(thresholds) == 1 else None,
        origin=time_origin(cube),
        r0_note=_r0_note(cube) if R0 in layers else "",
        is_time=all(holds_times(cube[name]) for name in names),
        absence=absences.pop() if len(absences) == 1 else NO_VALUE,
    )
    if "statistic" not in values.dims:
        return field
    if "status" in cube and "sample" in (status := cube["status"]).dims:
        field = replace(field, layers=field.layers.assign({STATUS: worst_of_samples(status)}))
        field = field.noting_gaps(float((status != Status.OK.value).mean()))
    return _with_bands(field)


def _r0_note(cube: xr.Dataset) -> str:
    chosen = {str(name): coord.item() for name, coord in cube.coords.items() if not coord.dims}
    # A Dataset that has lost its study can still be drawn.
    with suppress(StudyError):
        if share_far_from_r0(study_of(cube), chosen):
            return "runs start far from the disease-free state: R0 does not tell if cases grow"
    return ""


def together(data: xr.Dataset, names: Sequence[str]) -> xr.DataArray:
    """One variable, or several along the dimension `OUTPUT`."""
    first = data[names[0]]
    for name in names:
        if data[name].dtype.kind not in "fiub":
            raise StudyError(f"'{name}' does not hold numbers")
        if set(data[name].dims) != set(first.dims):
            raise StudyError(
                f"'{names[0]}' and '{name}' have different dimensions\nDraw them one at a time."
            )
    if len(names) == 1:
        return first.astype(float, copy=False)
    if OUTPUT in data.coords:
        raise StudyError(f"a parameter is called '{OUTPUT}'\nDraw the outputs one at a time.")
    return data[list(names)].to_dataarray(OUTPUT).astype(float, copy=False)


def _with_bands(field: Field) -> Field:
    values, known = field.values, set(field.values["statistic"].values.tolist())
    ends = {span: [f"{100 * share:g}%" for share in shares] for span, shares in BANDS.items()}
    if not known.issuperset(["50%", *(end for pair in ends.values() for end in pair)]):
        return field
    spans = {
        span: (values.sel(statistic=low), values.sel(statistic=high))
        for span, (low, high) in ends.items()
    }
    median = field.layers.sel(statistic="50%", drop=True)
    return replace(field, layers=median, statistic="median").with_spans(spans)
