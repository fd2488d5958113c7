"""Indices, summaries and probabilities as fields."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from sweep.analysis.samples.origin import time_origin
from sweep.errors import StudyError
from sweep.reporting.plots.field import NO_VALUE, VALUE, Field
from sweep.reporting.plots.labels import OUTPUT, symbol
from sweep.reporting.plots.noise import NOISE_NOTE
from sweep.reporting.plots.outputs import BANDS, together
from sweep.reporting.selection import check_names

DOMINANT = "dominant"
# What is drawn unless a variable is named; the first of each ranks the parameters.
_USUAL = (
    ("ST", "S1"),
    ("prcc",),
    ("mu_star", "sigma"),
    ("probability",),
    ("mean",),
    ("elasticity",),
)
_WORDS = {
    "ST": "total index",
    "S1": "first-order index",
    "S2": "second-order index",
    "prcc": "PRCC",
    "mu_star": r"$\mu^*$",
    "sigma": r"$\sigma$",
    "mu": r"$\mu$",
}
_LIMITS = dict.fromkeys(("ST", "S1", "probability"), (0.0, 1.0)) | {"prcc": (-1.0, 1.0)}


def is_result(data: xr.Dataset) -> bool:
    return "output" in data.attrs and any(usual[0] in data for usual in _USUAL)


def elasticities(of_r0: Mapping[str, float]) -> xr.Dataset:
    """An analysis's elasticities in the form of the other indices."""
    if not of_r0:
        raise StudyError("R0 depends on no parameter, so it has no elasticities to draw")
    values = {"elasticity": ("parameter", list(of_r0.values()))}
    return xr.Dataset(values, {"parameter": list(of_r0)}, {"output": "R0"})


def result_field(result: xr.Dataset, names: Sequence[str]) -> Field:
    check_names(result, names, [DOMINANT] * ("parameter" in result.dims))
    usual = next(usual for usual in _USUAL if usual[0] in result)
    chosen = [name for name in names if name != DOMINANT] or [n for n in usual if n in result]
    if DOMINANT in names and len(chosen) + 1 == len(names) > 2:
        raise StudyError(f"'{DOMINANT}' ranks by one index, not by {len(chosen)}")
    values = together(result, chosen)
    if OUTPUT in values.dims:
        values[OUTPUT].attrs["typeset"] = _WORDS
    field = Field(
        values.to_dataset(name=VALUE),
        _label(chosen, str(result.attrs["output"])),
        threshold=_threshold(chosen[0], str(result.attrs["output"])),
        limits=_LIMITS.get(chosen[0]),
        origin=time_origin(result),
    )
    if "noise" in result.attrs and any(result[name].isnull().any() for name in result):
        field = field.noting(NOISE_NOTE)
    if "never" in result:
        never = result["never"]
        field = replace(field, absence=never.attrs["meaning"])
        share = float(never.mean()) / never.attrs["draws"]
        field = field.noting_gaps(share) if field.absence == NO_VALUE else field.noting_never(share)
    if not names and (bands := _bands(result)):
        label = field.label.removeprefix("mean of ")
        return replace(field, statistic="mean", label=label).with_spans(bands)
    if all(f"{name}_low" in result and f"{name}_high" in result for name in chosen):
        low, high = (together(result, [f"{n}_{end}" for n in chosen]) for end in ("low", "high"))
        level = result.attrs.get("confidence", 0.95)
        return field.with_spans({f"{100 * level:g}% confidence": (low, high)})
    return field


def dominant(field: Field) -> tuple[Field, list[str]]:
    """Which parameter has the largest index at each point, by position, and all their names."""
    values = abs(field.values.isel({OUTPUT: 0}, drop=True, missing_dims="ignore"))
    winner = values.fillna(-1).argmax("parameter")
    assert isinstance(winner, xr.DataArray)
    layers = winner.where(values.notnull().any("parameter")).to_dataset(name=VALUE)
    label = field.label.replace("Sobol' index", _WORDS["ST"]).replace("effect on", r"$\mu^*$ of")
    names = [symbol(name) for name in values["parameter"].values]
    return Field(layers, f"largest {label}", notes=field.notes, origin=field.origin), names


def _label(names: Sequence[str], output: str) -> str:
    # The scenarios of a difference are text, not names.
    quantity, colon, scenarios = output.partition(": ")
    of = symbol(quantity) + (colon + scenarios.replace(" - ", " − ")).replace("$", r"\$")
    if len(names) > 1:
        kind = "Sobol' index of" if names[0] in ("S1", "ST") else "statistics of"
        return f"{'effect on' if names[0].startswith('mu') else kind} {of}"
    if names[0] == "probability":
        return f"probability that {of}"
    return f"{_WORDS.get(names[0]) or symbol(names[0])} of {of}"


def _threshold(name: str, output: str) -> float | None:
    is_difference = ": " in output and name in ("mean", "quantiles")
    return (
        0.0
        if is_difference or name in ("prcc", "mu", "elasticity")
        else {"probability": 0.5}.get(name)
    )


def _bands(result: xr.Dataset) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """The usual bands if their quantiles are there, or else the widest that there is."""
    if "quantiles" not in result or result["quantile"].size < 2:
        return {}
    shares = result["quantile"].values
    bands = {span: pair for span, pair in BANDS.items() if np.isin(pair, shares).all()}
    low, high = shares.min(), shares.max()
    bands = bands or {f"{100 * low:g}% to {100 * high:g}% of samples": (low, high)}
    at = result["quantiles"]
    return {span: (at.sel(quantile=a), at.sel(quantile=b)) for span, (a, b) in bands.items()}
